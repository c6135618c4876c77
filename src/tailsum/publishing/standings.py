"""The leaderboard's numbers: each method's true error and cost on each problem."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, geometric_mean
from typing import NamedTuple

from tailsum import notation
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.records import Record, load_records, load_truths


class Score(NamedTuple):
    """Means over the seeds; errors are relative, as root mean squares."""

    n: int
    true_error: float
    reported_error: float
    seconds: float
    wnrv: float
    warned: float


class Row(NamedTuple):
    """One problem, named after the first table that has it."""

    paper: str
    table: int
    quantity: str
    threshold: float
    scores: dict[str, Score]


@dataclass(frozen=True)
class Standings:
    caption: str
    methods: Sequence[str]
    challenger: str
    rows: Sequence[Row]

    def best_other(self, row: Row) -> str:
        return min(
            (m for m in row.scores if m != self.challenger), key=lambda m: row.scores[m].wnrv
        )

    def gain(self, row: Row) -> float | None:
        """The WNRV of the best other method over the challenger's."""
        if self.challenger not in row.scores:
            return None
        return row.scores[self.best_other(row)].wnrv / row.scores[self.challenger].wnrv

    def summary(self) -> str:
        gains = [gain for row in self.rows if (gain := self.gain(row)) is not None]
        if not gains:
            return f"{self.challenger} serves none of the problems."
        return (
            f"On the {len(gains)} problems that it serves, {self.challenger} is better than the "
            f"best other method by a factor of {notation.significant(geometric_mean(gains), 2)} in "
            f"the geometric mean, and worse on {sum(gain < 1 for gain in gains)}."
        )


def score(runs: Sequence[Record], truth: Record) -> Score:
    """No error can be shown to be below the truth's own."""
    ratios = [
        math.exp(min(run.log_value - truth.log_value, 100)) if run.value >= 0 else 0 for run in runs
    ]
    true = max(math.sqrt(fmean((ratio - 1) ** 2 for ratio in ratios)), truth.rel_error)
    reported = math.sqrt(fmean(run.rel_error**2 for run in runs))
    counted = max(true, min(reported, 1)) if len(runs) == 1 else true
    seconds, warned = fmean(run.seconds for run in runs), fmean(bool(run.warnings) for run in runs)
    return Score(runs[0].n, true, reported, seconds, counted**2 * seconds, warned)


def load_standings(artefact: Artefact, merged: str, references: Sequence[str]) -> Standings:
    """From an edition's merged runs and the papers' merged references."""
    runs: dict[float, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in load_records(merged):
        runs[record.x][record.label].append(record)
    layout, truths, rows = artefact.layout, load_truths(references), []
    for index, (paper, table, quantity, threshold) in enumerate(layout["problems"]):
        truth = truths[paper, table, quantity, threshold]
        scores = {method: score(records, truth) for method, records in runs[index].items()}
        if set(scores) - {layout["challenger"]}:
            rows.append(Row(paper, int(table.split("_")[1]), quantity, threshold, scores))
    return Standings(artefact.caption, layout["methods"], layout["challenger"], rows)
