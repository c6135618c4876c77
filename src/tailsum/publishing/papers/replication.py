"""All results of a run, gathered for the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from tailsum import notation
from tailsum.experiments.artefact import Artefact
from tailsum.publishing.frames import beside_truths, load_results, load_truths
from tailsum.publishing.measures import fitted_line
from tailsum.publishing.papers import reprints
from tailsum.publishing.papers.extras_statistics import summarise
from tailsum.publishing.papers.extras_verdicts import Claim, judge_claim
from tailsum.publishing.papers.printed import beside_printed, read_printed
from tailsum.publishing.papers.readings import Reading, read_otherwise
from tailsum.publishing.papers.verdicts import judge


class FigureCheck(NamedTuple):
    """A number that goes with a figure."""

    figure: Artefact
    what: str
    printed: str
    rerun: str


@dataclass(frozen=True)
class Replication:
    """`papers` gives each paper's authors and subject.

    `estimates` has a row for each estimate of the tables, with the columns of `load_results`,
    `judge` and `reprints.mark`. `originals` maps an artefact that repeats another to that one.
    """

    papers: Mapping[str, tuple[str, str]]
    artefacts: Sequence[Artefact]
    estimates: pd.DataFrame
    originals: Mapping[Artefact, Artefact]
    figure_checks: Sequence[FigureCheck]
    readings: Sequence[Reading]
    claims: Sequence[Claim]

    @property
    def distinct(self) -> pd.DataFrame:
        """The estimates without the reprints."""
        return self.estimates[self.estimates.reprint_of == ""]

    def repeats(self, original: Artefact) -> list[Artefact]:
        return [repeat for repeat, first in self.originals.items() if first is original]

    def shown_in(self, table: Artefact) -> pd.DataFrame:
        """A table's rows, and those that its repeats add to it, threshold by threshold."""
        anchors = [artefact.anchor for artefact in (table, *self.repeats(table))]
        rows = self.estimates[self.estimates.anchor.isin(anchors)]
        rows = rows[(rows.reprint_of == "") | ~rows.duplicated(reprints.SIMULATION)]
        return rows.sort_values("x", key=lambda x: pd.Series(x.factorize()[0]), kind="stable")

    def title(self, artefact: Artefact) -> str:
        return f"{self.papers[artefact.owner][0]}, {artefact.title}"


def gather(
    papers: Mapping[str, tuple[str, str]],
    artefacts: Sequence[Artefact],
    merged: Sequence[str],
    published: str,
) -> Replication:
    """Read the merged files, which match `artefacts` one to one and include the references."""
    files, printed = dict(zip(artefacts, merged, strict=True)), read_printed(published)
    truths = load_truths(path for artefact, path in files.items() if artefact.kind == "reference")
    shown = [artefact for artefact in files if artefact.kind in ("table", "figure")]
    figures = {a: load_results(files[a]) for a in shown if a.kind == "figure"}
    estimates = judged_estimates(files, truths, printed)
    named = {artefact.anchor: artefact for artefact in shown}
    repeated = estimates[estimates.reprint_of != ""].groupby("anchor").reprint_of.first()
    originals = {named[repeat]: named[first] for repeat, first in repeated.items()}
    originals |= reprints.repeated_figures(figures)
    checks = [
        check
        for figure, frame in figures.items()
        if figure not in originals
        for check in _figure_checks(figure, frame, truths)
    ]
    readings = [read_otherwise(a, estimates, truths) for a in shown if a.layout.get("reading")]
    claims = judged_claims(files, printed)
    return Replication(papers, shown, estimates, originals, checks, readings, claims)


def judged_estimates(
    files: Mapping[Artefact, str], truths: pd.DataFrame, printed: pd.DataFrame
) -> pd.DataFrame:
    """The `estimates` of a `Replication`, from the merged file of each artefact."""
    tables = (_in_table(a, load_results(path)) for a, path in files.items() if a.kind == "table")
    estimates = beside_truths(pd.concat(tables, ignore_index=True), truths)
    return reprints.mark(judge(beside_printed(estimates, printed)))


def judged_claims(files: Mapping[Artefact, str], printed: pd.DataFrame) -> list[Claim]:
    return [
        judge_claim(a, summarise(a, load_results(path), printed))
        for a, path in files.items()
        if a.kind == "extra"
    ]


def _in_table(table: Artefact, runs: pd.DataFrame) -> pd.DataFrame:
    """The runs, with their place and what the config says of the printed table."""
    layout = table.layout
    return runs.assign(
        paper=table.owner,
        artefact=table.name,
        table=table.number,
        anchor=table.anchor,
        printed_n=layout["n"],
        errors_are_fractions=layout["printed_errors_are_fractions"],
        shown_failing=[layout["runs"][label]["shown_failing"] for label in runs.label],
    )


def _figure_checks(figure: Artefact, data: pd.DataFrame, truths: pd.DataFrame) -> list[FigureCheck]:
    layout, found = figure.layout, []
    if layout["kind"] == "convergence":
        for label, points in data.groupby("label", sort=False):
            if (slope := layout["runs"][label]["printed_slope"]) is not None:
                found.append((f"slope, {label}", f"{slope:g}", f"{fitted_line(points)[0]:.2f}"))
    elif layout["kind"] == "sweep" and layout["printed_minimum"]:
        best, (at, error) = data.loc[data.rel_error.idxmin()], layout["printed_minimum"]
        rerun = "no hits" if best.no_hits else f"{best.rel_error:.0%} at {best.x:g}"
        found.append(
            (f"least relative error, at {layout['symbol']}", f"{error:.0%} at {at:g}", rerun)
        )
    elif layout["kind"] == "conditional_path":
        rate, event = data.acceptance_rate[0], ("cdf", layout["threshold"])
        truth = notation.from_log(truths.log_value[figure.owner, figure.name, *event], 5)
        for what, key, form, rerun in (
            ("acceptance rate", "printed_rate", ".1%", f"{rate:.1%}"),
            ("probability of the event", "printed_probability", "g", truth),
        ):
            if layout[key] is not None:
                found.append((what, format(layout[key], form), rerun))
    return [FigureCheck(figure, *check) for check in found]
