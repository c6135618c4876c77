"""What a study's report says, whatever format it is written in."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from importlib.metadata import version

import numpy as np
import pandas as pd

from tailsum.experiments.artefact import Artefact
from tailsum.experiments.profile import MEASURES
from tailsum.publishing.studies.breakdown import breakdowns
from tailsum.publishing.studies.cells import Naming
from tailsum.publishing.studies.distribution import without_invisible_warnings
from tailsum.publishing.studies.headline import headline
from tailsum.publishing.studies.percentiles import percentile_table, tabulated
from tailsum.publishing.studies.plain_words import cautions
from tailsum.publishing.studies.profile import figure_of, percentile_of, places
from tailsum.publishing.studies.questions import question, question_table


class Report:
    """Made from the results of the study's own questions, and the settled figures of its profile.

    `libraries` has the versions that made those, by name, for each set of them that was used.

    Attributes
    ----------
    study, profile : mapping
        The layouts of the two artefacts; see `experiments.studies`.
    figures : DataFrame
        The settled figures that the report shows.
    headline : list of Paragraph
    percentiles : Table
    stressed : set of Fraction
        The percentiles of the headline and those that the study asks for.
    breakdowns : list of Breakdown
    asked : DataFrame
        The answers that are not in the table of percentiles. `questions` is their table.
    cautions : list of Caution
    """

    def __init__(
        self,
        study: Artefact,
        profile: Artefact,
        asked: pd.DataFrame,
        figures: pd.DataFrame,
        libraries: Sequence[Mapping[str, str]],
    ) -> None:
        self.study, self.profile = study.layout, profile.layout
        in_db, of_holdings = self.study["in_db"], self.profile["risk_from"] == "today"
        label = self.study["label"] or ("The portfolio's value" if of_holdings else "The sum")
        self.naming = naming = Naming(label, self.study["unit"])
        versions = dict.fromkeys(" ".join(pair) for used in libraries for pair in used.items())
        self.software = [f"tailsum {version('tailsum')}", *versions]

        if not self.profile["has_mean"]:  # the headline says why a shortfall is missing
            figures = figures[~(np.isinf(figures.value) & figures.quantity.str.contains("short"))]
        self.figures = figures = without_invisible_warnings(figures)
        self.stressed = self._stressed(asked)
        self.percentiles = percentile_table(figures, self.profile, naming, self.stressed)
        self.breakdowns = list(breakdowns(figures, self.profile))
        self.headline = headline(figures, self.profile, naming, self.breakdowns)

        self.asked = asked if in_db else self._not_tabulated(asked)
        self.questions = question_table(self.asked, naming, in_db) if len(self.asked) else None
        own = (
            (f"“{question(run.quantity, run.x, naming, in_db)}” by {run.method}", run.warning_list)
            for run in self.asked[self.asked.warnings != ""].itertuples()
        )
        self.cautions = cautions([*places(figures), *own])

    def _stressed(self, asked: pd.DataFrame) -> set[Fraction]:
        level = self.profile["level"]
        posed = [(MEASURES[tail][0], level) for tail in self.profile["tails"]]
        posed += zip(asked.quantity, asked.x, strict=True)
        return {p for pair in posed if (p := percentile_of(*pair)) is not None}

    def _not_tabulated(self, asked: pd.DataFrame) -> pd.DataFrame:
        """Methods that are compared keep all their answers, and so does an answer that warns."""
        if {*asked.label} != {"auto"}:
            return asked
        shown = {row.figure for rows in tabulated(self.figures) for row in rows.values()}
        tabulated_too = [figure_of(run.quantity, run.x) in shown for run in asked.itertuples()]
        return asked[~np.array(tabulated_too) | (asked.warnings != "")]

    @property
    def warning_count(self) -> int:
        return len(self.study["notes"]) + len(self.cautions)

    @property
    def about_margins(self) -> str:
        note = (
            "± is the 95% margin of the computation, shown unless it is below a millionth. It says "
            "nothing of errors in the model."
        )
        note += " Values are in linear units, not dB." * self.study["in_db"]
        return note + " † marks a warning." * bool(self.cautions)
