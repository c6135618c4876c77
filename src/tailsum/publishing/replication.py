"""All results of a run, gathered for the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tailsum import notation, storage
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.printed import read_printed
from tailsum.publishing.records import Record, fitted_line, load_records, load_truths, series
from tailsum.publishing.verdicts import Comparison

#: An estimate is wrong beyond FAR standard errors, and sound within NEAR if it is this PRECISE.
FAR, NEAR, PRECISE = 5, 3, 0.02


class Share(NamedTuple):
    """`some` out of `total`."""

    some: int
    total: int

    def __str__(self) -> str:
        percent = f" ({self.some / self.total:.0%})" if self.total else ""
        return f"{self.some} of {self.total}{percent}"


class FigureCheck(NamedTuple):
    """A number that goes with a figure."""

    figure: Artefact
    what: str
    printed: str
    rerun: str


@dataclass(frozen=True)
class Replication:
    """`papers` gives each paper's authors and subject."""

    papers: Mapping[str, tuple[str, str]]
    artefacts: Sequence[Artefact]
    comparisons: Sequence[Comparison]
    figure_checks: Sequence[FigureCheck]

    def of_table(self, table: Artefact) -> list[Comparison]:
        return [c for c in self.comparisons if c.table is table]

    def standing(self, *standings: str) -> list[Comparison]:
        return [c for c in self.comparisons if c.standing in standings]

    def title(self, artefact: Artefact) -> str:
        return f"{self.papers[artefact.owner][0]}, {artefact.title}"

    def warning_rates(self) -> tuple[Share, Share]:
        """How many wrong estimates carry a warning, and how many sound ones.

        A simulation that two papers share counts once, and one without hits counts as wrong.
        """
        distinct = {
            (c.rerun.method, c.rerun.threshold, c.truth.log_value): c for c in self.comparisons
        }
        simulated = [c for c in distinct.values() if c.rerun.n]
        wrong = [c for c in simulated if c.distance > FAR]
        sound = [c for c in simulated if c.distance <= NEAR and c.rerun.rel_error < PRECISE]
        first, second = (
            Share(sum(bool(c.rerun.warnings) for c in g), len(g)) for g in (wrong, sound)
        )
        return first, second


def gather(
    papers: Mapping[str, tuple[str, str]],
    artefacts: Sequence[Artefact],
    merged: Sequence[str],
    published: str,
) -> Replication:
    """Read the merged files, which match `artefacts` one to one and include the references."""
    files, printed = dict(zip(artefacts, merged, strict=True)), read_printed(published)
    truths = load_truths(path for artefact, path in files.items() if artefact.kind == "reference")
    comparisons, checks = [], []
    for artefact, path in files.items():
        if artefact.kind == "figure":
            checks += _figure_checks(artefact, path, truths)
        for rerun in load_records(path) if artefact.kind == "table" else ():
            problem = rerun.quantity, rerun.threshold
            stated = printed.get((artefact.owner, artefact.number, *problem, rerun.method), {})
            truth = truths[artefact.owner, artefact.name, *problem]
            comparisons.append(Comparison(artefact, rerun, truth, stated))
    shown = [artefact for artefact in artefacts if artefact.kind in ("table", "figure")]
    return Replication(papers, shown, comparisons, checks)


def _figure_checks(figure: Artefact, path: str, truths: Mapping[Any, Record]) -> list[FigureCheck]:
    layout, found = figure.layout, []
    if layout["kind"] == "convergence":
        for label, points in series(load_records(path)).items():
            if (slope := layout["runs"][label]["printed_slope"]) is not None:
                found.append((f"slope, {label}", f"{slope:g}", f"{fitted_line(points)[0]:.2f}"))
    elif layout["kind"] == "sweep" and layout["printed_minimum"]:
        best, (at, error) = (
            min(load_records(path), key=lambda r: r.rel_error),
            layout["printed_minimum"],
        )
        rerun = "no hits" if best.no_hits else f"{best.rel_error:.0%} at {best.x:g}"
        found.append(
            (f"least relative error, at {layout['symbol']}", f"{error:.0%} at {at:g}", rerun)
        )
    elif layout["kind"] == "conditional_path":
        rate = storage.load(path, "results")[0]["acceptance_rate"]
        truth = notation.from_log(
            truths[figure.owner, figure.name, "cdf", layout["threshold"]].log_value, 5
        )
        for what, key, form, rerun in (
            ("acceptance rate", "printed_rate", ".1%", f"{rate:.1%}"),
            ("probability of the event", "printed_probability", "g", truth),
        ):
            if layout[key] is not None:
                found.append((what, format(layout[key], form), rerun))
    return [FigureCheck(figure, *check) for check in found]
