"""The contest's numbers: each method's CPU time to each true error, and who gains on whom."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailsum import notation
from tailsum.experiments.leaderboard import MULTIFACTOR
from tailsum.experiments.shards.timing import TARGETS
from tailsum.publishing.leaderboard.stored import Record, load_stored
from tailsum.publishing.leaderboard.times import Steps, Time, time_to
from tailsum.publishing.leaderboard.truths import combined_truths
from tailsum.simulation.task import ENGINE

#: The two ways in which tailsum's own engine enters, and what they are called.
ENGINE_ENTRIES = {"auto": "the default call", ENGINE: "line sampling alone"}
#: A problem counts for a target only if its truth is so many times finer.
FINER = 3
#: The titles of the sets of problems that join others.
PAPERS, EVERYTHING = "All papers", "All problems"
_SAMPLERS = {"random": "random points", "sobol": "Sobol points", "": ""}


@dataclass(frozen=True)
class Standings:
    """A contest, worked out.

    Attributes
    ----------
    layout
        As `experiments.leaderboard` makes it.
    problems
        By a problem's index: `paper`, `table`, `model`, `quantity`, `threshold`, `title`, and the
        columns of `combined_truths`. A problem is named after the first table that has it.
    times
        A row for each `problem`, `method` and `target`: the fields of a `Time`, for the method's
        quickest `variant`. A target for which the truth is too rough has no row.
    last_steps
        A row for each problem and method: the last step of the variant that is quickest to 0.1%.
    """

    layout: Mapping[str, Any]
    problems: pd.DataFrame
    times: pd.DataFrame
    last_steps: pd.DataFrame

    @property
    def challengers(self) -> list[str]:
        """The methods that are compared with the rest. The engine is shown in both its entries."""
        named = self.layout["challengers"]
        engine = [m for m in ENGINE_ENTRIES if m in self.layout["methods"]]
        return list(dict.fromkeys(named + engine * (named[0] in engine)))

    @property
    def rival_groups(self) -> dict[str, list[str]]:
        """The groups of methods whose best a challenger is compared with, by their titles."""
        rivals = [
            m for m in self.layout["methods"] if m not in (*self.challengers, *ENGINE_ENTRIES)
        ]
        groups = {"the papers' best method": [m for m in rivals if m not in self.layout["later"]]}
        if set(rivals) & set(self.layout["later"]):
            groups["the best of all rivals"] = rivals
        if "auto" in self.layout["methods"] and "auto" not in self.challengers:
            groups["tailsum's default call"] = ["auto"]
        return groups

    @property
    def sets(self) -> dict[str, list[int]]:
        """The problems of each paper, and of the sets that join them, by their titles."""
        listed = self.layout["sets"]
        sets = {title: indices for name, title, indices in listed if name != MULTIFACTOR}
        if len(sets) > 1:
            sets[PAPERS] = sorted({i for indices in sets.values() for i in indices})
        for title, indices in ((t, i) for name, t, i in listed if name == MULTIFACTOR):
            sets |= {title: indices} | ({EVERYTHING: list(self.problems.index)} if sets else {})
        return sets

    def duels(self, challenger: str, group: str) -> pd.DataFrame:
        """For each problem and target: the quickest of the group, the challenger as `own_`, `gain`.

        The gain is the rival's time over the challenger's. It is 0 or infinite if only one of the
        two gets there, and there is no row if neither does.
        """
        key = ["problem", "target"]
        rivals = self.times[self.times.method.isin(self.rival_groups[group])]
        best = rivals.sort_values("seconds", kind="stable").drop_duplicates(key).set_index(key)
        best["at_best_rate"] = rivals.groupby(key).at_best_rate.min()
        own = self.times[self.times.method == challenger].set_index(key).add_prefix("own_")
        duels = best.join(own, how="inner").sort_index(ascending=[True, False]).reset_index()
        duels = duels[np.isfinite(duels.seconds) | np.isfinite(duels.own_seconds)]
        return duels.assign(gain=duels.seconds / duels.own_seconds)

    @cached_property
    def gains(self) -> pd.DataFrame:
        """A row for each challenger, group, set of problems and target; see `_summary`."""
        rows = []
        for challenger in self.challengers:
            for group in self.rival_groups:
                duels = self.duels(challenger, group)
                for title, indices in self.sets.items():
                    for target, own in duels[duels.problem.isin(indices)].groupby(
                        "target", sort=False
                    ):
                        place = {"challenger": challenger, "against": group, "problems_of": title}
                        rows.append(place | {"target": target} | _summary(own))
        return pd.DataFrame(rows)

    def ratios(self) -> pd.DataFrame:
        """`times`, with each as a `ratio` to the least of any method on its problem and target."""
        least = self.times.groupby(["problem", "target"]).seconds.transform("min")
        return self.times.assign(ratio=self.times.seconds / least)[np.isfinite(least)]


def _summary(duels: pd.DataFrame) -> dict[str, Any]:
    """The geometric means leave out the problems on which only one side gets there."""
    finite = duels[(duels.gain > 0) & (duels.gain < math.inf)]

    def mean(gains: pd.Series) -> float:
        return statistics.geometric_mean(gains) if len(gains) else math.nan

    return {
        "problems": len(duels),
        "median_gain": statistics.median(duels.gain),
        "geometric_mean_gain": mean(finite.gain),
        "lost": int((duels.gain < 1).sum()),
        "least_gain": duels.gain.min(),
        "least_finite_gain": finite.gain.min(),
        "extrapolated": int((duels.extrapolated | duels.own_extrapolated).sum()),
        "only_the_rival_arrives": int((duels.gain == 0).sum()),
        "no_rival_arrives": int((duels.gain == math.inf).sum()),
        "geometric_mean_gain_if_rivals_converge_at_best": mean(
            finite.at_best_rate / finite.own_seconds
        ),
    }


def method_name(method: str) -> str:
    """For readers. A user's method goes by its class."""
    return ENGINE_ENTRIES.get(method, method.rpartition(":")[2]).removeprefix("the ")


def load_standings(merged: str | Path, references: Sequence[str | Path] = ()) -> Standings:
    """From a contest's merged results. See `load_stored` for the `references`."""
    layout, entries, truths = load_stored(merged, references)
    problems = _problems(layout).join(combined_truths(truths), how="inner")
    known = problems[np.isfinite(problems.log_value)]
    entries = [entry for entry in entries if entry["x"] in known.index]
    # Cores differ, and a shared one changes its pace. All times are taken to the median pace.
    yardsticks = [seconds for entry in entries for seconds in entry["steps"]["yardstick"]]
    pace = statistics.median(yardsticks) if yardsticks else 1.0
    log_truths, resolution = known.log_value.to_dict(), (FINER * known.rel_error).to_dict()
    times, last_steps = [], []
    for entry in entries:
        steps = _steps(entry, log_truths[entry["x"]], pace)
        place = {"problem": entry["x"], "method": entry["label"], "variant": _variant(entry)}
        found = {target: time_to(target, steps) for target in TARGETS}
        judged = [target for target in TARGETS if resolution[entry["x"]] <= target]
        times += [place | {"target": target} | found[target]._asdict() for target in judged]
        last_steps.append(
            place | _last_step(entry, steps) | {"seconds_to_target": found[TARGETS[1]].seconds}
        )
    columns = ["problem", "method", "variant", "target", *Time._fields]
    by_time = pd.DataFrame(times, columns=columns).sort_values("seconds", kind="stable")
    quickest = by_time.drop_duplicates(key := ["problem", "method", "target"]).sort_index()
    quickest["at_best_rate"] = by_time.groupby(key).at_best_rate.transform("min")
    by_rank = pd.DataFrame(last_steps).sort_values(
        ["seconds_to_target", "true_error"], kind="stable"
    )
    best = (
        by_rank.drop_duplicates(["problem", "method"])
        .sort_index()
        .drop(columns="seconds_to_target")
    )
    return Standings(layout, problems, quickest, best)


def _problems(layout: Mapping[str, Any]) -> pd.DataFrame:
    problems = pd.DataFrame(layout["problems"], columns=["paper", "table", "quantity", "threshold"])
    problems = problems.assign(table=problems.table.str.split("_").str[1].astype(int))
    problems["model"], titles = layout["models"], {name: title for name, title, _ in layout["sets"]}
    problems["title"] = [
        (p.model if p.paper == MULTIFACTOR else f"{titles[p.paper]}, Table {p.table}")
        + f": {p.quantity} at {notation.short(p.threshold)}"
        for p in problems.itertuples()
    ]
    return problems


def _steps(entry: Record, log_truth: float, pace: float) -> Steps:
    stored = {name: np.array(values, dtype=float) for name, values in entry["steps"].items()}
    # The mean squared error is the squared bias plus the variance between the seeds.
    bias = np.array([math.expm1(min(log - log_truth, 100)) for log in stored["log_mean"]])
    errors = np.sqrt(bias**2 + ((1 + bias) * stored["spread"]) ** 2)
    seconds = stored["seconds"] * pace / stored["yardstick"]
    rtol = stored["rtol"] if entry["label"] == "auto" else None
    return Steps(stored["n"], seconds, errors, entry["sampler"] == "sobol", rtol)


def _last_step(entry: Record, steps: Steps) -> dict[str, Any]:
    """With what the entry is. If no step had a hit from every seed, its numbers are NaN."""
    stored = entry["steps"] | {"true_error": steps.errors, "seconds": steps.seconds}
    names = "n true_error reported_error seconds warned".split()
    last = {name: stored[name][-1] if steps.n.size else math.nan for name in names}
    last["wnrv"] = last["true_error"] ** 2 * last["seconds"]
    form = {key: entry[key] for key in ("sampler", "order", "complement")}
    return last | form | {"options": _options(entry)}


def _options(entry: Record) -> str:
    return " ".join(f"{key}={value}" for key, value in entry["options"].items())


def _variant(entry: Record) -> str:
    order = "" if entry["order"] == "given" else f"terms by {entry['order']} variance"
    parts = _SAMPLERS[entry["sampler"]], order, _options(entry), "other tail" * entry["complement"]
    return ", ".join(filter(None, parts))
