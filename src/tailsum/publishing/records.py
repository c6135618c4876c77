"""Merged results as the renderers read them, and the statistics that the papers print."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tailsum import storage
from tailsum.result import no_hits

Z95 = 1.959964


@dataclass(frozen=True)
class Record:
    """One estimate: the fields of a `Result`, with its problem and its place in an artefact."""

    label: str
    x: float
    quantity: str
    threshold: float
    method: str
    n: int
    value: float
    log_value: float
    rel_error: float
    cv: float
    seconds: float
    warnings: list[str]
    settings: dict[str, float]

    @property
    def no_hits(self) -> bool:
        return no_hits(self.log_value, self.rel_error)

    @property
    def wnrv(self) -> float:
        """Work-normalised relative variance."""
        return self.rel_error**2 * self.seconds

    def log_statistic(self, name: str) -> float | None:
        """The log of a statistic that scales with the estimate, and so may underflow."""
        factors = {"estimate": 1.0, "sd": self.cv, "ci95_halfwidth": Z95 * self.rel_error}
        if name not in factors:
            return None
        return self.log_value + (math.log(factors[name]) if factors[name] else -math.inf)

    def statistic(self, name: str, baseline: "Record | None", per: int | None = None) -> float:
        """A statistic by its name in the config; NaN where it is undefined."""
        if name == "seconds":
            return self.seconds * (per / self.n if per and self.n else 1)
        if name == "theta":
            return self.settings.get("theta", math.nan)
        if self.no_hits:
            return math.nan
        if name == "estimate":
            return self.value
        if (log_value := self.log_statistic(name)) is not None:
            return math.exp(log_value)
        if name in ("efficiency", "rel_deviation"):
            assert baseline is not None
            ratio = math.exp(min(self.log_value - baseline.log_value, 709))
            if baseline.no_hits:
                return math.nan
            if name == "rel_deviation":
                return ratio - 1
            return baseline.wnrv / self.wnrv / ratio**2 if ratio else math.nan
        return 100 * self.rel_error if name == "rel_error_pct" else getattr(self, name)


def load_records(path: str | Path) -> list[Record]:
    """The records that a merge stored."""
    return [Record(**fields) for fields in storage.load(path, "results")]


def load_truths(paths: Iterable[str]) -> dict[tuple[str, str, str, float], Record]:
    """True values by paper, artefact, quantity and threshold, from `<paper>/reference.json`."""
    return {
        (Path(path).parent.name, record.label, record.quantity, record.threshold): record
        for path in paths
        for record in load_records(path)
    }


def series(records: Iterable[Record]) -> dict[str, list[Record]]:
    """The records by their labels."""
    grouped: dict[str, list[Record]] = {}
    for record in records:
        grouped.setdefault(record.label, []).append(record)
    return grouped


def fitted_line(records: Sequence[Record]) -> tuple[float, float]:
    """The slope and intercept of log relative error against log x, by least squares."""
    x, y = [math.log(r.x) for r in records], [math.log(r.rel_error) for r in records]
    return statistics.linear_regression(x, y)
