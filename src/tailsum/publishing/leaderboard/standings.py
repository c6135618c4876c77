"""The leaderboard's numbers: each method's true error and cost on each problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np
import pandas as pd

from tailsum import notation
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.frames import load_results, load_truths

_SAMPLERS = {"random": "random points", "sobol": "Sobol points"}


@dataclass(frozen=True)
class Standings:
    """`scores` has a row for each problem and method: that of the method's best variant.

    A problem is named after the first table that has it. Its numbers are means over the seeds;
    errors are relative, as root mean squares.
    """

    caption: str
    methods: Sequence[str]
    challenger: str
    scores: pd.DataFrame

    def duels(self) -> pd.DataFrame:
        """For each problem the best other method's score, the challenger's as `own_`, and `gain`.

        The gain is the other's WNRV over the challenger's, and NaN where that does not serve.
        """
        is_own = self.scores.method == self.challenger
        others, own = self.scores[~is_own], self.scores[is_own].set_index("problem")
        best = others.loc[others.groupby("problem").wnrv.idxmin()]
        duels = best.join(own.add_prefix("own_"), on="problem")
        return duels.assign(gain=duels.wnrv / duels.own_wnrv)

    def summary(self) -> str:
        """The wins, the losses, and what they measure."""
        duels = self.duels().dropna(subset="gain")
        if duels.empty:
            return f"{self.challenger} serves none of the problems."
        lost = duels[duels.gain < 1]
        text = (
            f"Against the best other method on each of the {len(duels)} problems that it serves, "
            f"{self.challenger} wins {len(duels) - len(lost)} and loses {len(lost)}. Its gain is a "
            f"factor of {notation.significant(geometric_mean(duels.gain), 2)} in the geometric "
            "mean."
        )
        if not lost.empty:
            worst = lost.loc[lost.gain.idxmin()]
            victors = ", ".join(f"{n} to {name}" for name, n in lost.method.value_counts().items())
            text += (
                f" It loses {victors}. The worst loss is by a factor of "
                f"{notation.significant(1 / worst.gain, 2)}, to {worst.method} ({worst.variant}) "
                f"on {worst.title}."
            )
        seeds = duels.seeds.max()
        runs = "single short runs, where set-up weighs heavily" if seeds == 1 else f"{seeds} runs"
        return (
            f"{text} The measure is the work-normalised variance of {runs}. Each method counts in "
            "its best variant. The headline measure, CPU time to a true error of 1% and of 0.1%, "
            "is in docs/performance.md."
        )


def load_standings(artefact: Artefact, merged: str, references: Sequence[str]) -> Standings:
    """From an edition's merged runs and the papers' merged references."""
    layout, truths = artefact.layout, load_truths(references)
    problems = pd.DataFrame(layout["problems"], columns=truths.index.names)
    problems = problems.join(truths[["log_value", "rel_error"]], on=truths.index.names)
    problems["table"] = problems.artefact.str.split("_").str[1].astype(int)
    problems["title"] = [
        f"{p.paper} {p.table}: {p.quantity} at {notation.short(p.threshold)}"
        for p in problems.itertuples()
    ]
    runs = load_results(merged).rename(columns={"x": "problem"})
    scores = _scores(runs, problems).join(_entries(layout["entries"]), on="label")
    scores = scores.loc[scores.groupby(["problem", "method"], sort=False).wnrv.idxmin()]
    scores = scores.join(problems.drop(columns=["log_value", "rel_error"]), on="problem")
    contested = scores.problem.isin(scores.problem[scores.method != layout["challenger"]])
    return Standings(artefact.caption, layout["methods"], layout["challenger"], scores[contested])


def _entries(entries: dict[str, dict]) -> pd.DataFrame:
    """By label: the method, `sampler`, `order` and `options`, and those three in words."""
    rows = {}
    for label, entry in entries.items():
        options = " ".join(f"{key}={value}" for key, value in entry.get("options", {}).items())
        order = "" if entry["order"] == "given" else f"terms by {entry['order']} variance"
        variant = ", ".join(filter(None, [_SAMPLERS[entry["sampler"]], order, options]))
        rows[label] = entry | {"options": options, "variant": variant}
    return pd.DataFrame.from_dict(rows, orient="index")


def _scores(runs: pd.DataFrame, truths: pd.DataFrame) -> pd.DataFrame:
    """A row for each problem and entry. No error can be shown to be below the truth's own."""
    log_ratio = (runs.log_value - runs.problem.map(truths.log_value)).clip(upper=100)
    ratio = log_ratio.map(math.exp).where(runs.value >= 0, 0)
    runs = runs.assign(true=(ratio - 1) ** 2, own=runs.rel_error**2, warned=runs.warnings != "")
    grouped = runs.groupby(["problem", "label"], sort=False)
    scores = grouped[["true", "own", "seconds", "warned"]].mean()
    scores = scores.assign(n=grouped.n.first(), seeds=grouped.size()).reset_index()
    true = np.maximum(np.sqrt(scores.pop("true")), scores.problem.map(truths.rel_error))
    reported = np.sqrt(scores.pop("own"))
    counted = np.fmax(true, reported.clip(upper=1)).where(scores.seeds == 1, true)
    return scores.assign(true_error=true, reported_error=reported, wnrv=counted**2 * scores.seconds)
