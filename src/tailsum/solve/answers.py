"""Estimates for some of the entries of a question, on their way to becoming results."""

from typing import NamedTuple, Self

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.integrator import Run
from tailsum.estimate import Estimate
from tailsum.solve.diagnostics import ROUNDED


class Answers(NamedTuple):
    """Row k of `estimate` answers entry `indices[k]` of a question.

    Attributes
    ----------
    indices : (rows,) array
    estimate : Estimate
    unmet : (rows,) bool array
        Where the work limit came before the tolerance.
    quantiles : (rows,) array, optional
        At levels, the quantiles less the offset. Contributions to a shortfall start from them.
    """

    indices: Indices
    estimate: Estimate
    unmet: np.ndarray
    quantiles: Floats | None = None

    @classmethod
    def met(cls, indices: Indices, estimate: Estimate, quantiles: Floats | None = None) -> Self:
        """Answers that no work limit has cut short."""
        return cls(indices, estimate, np.zeros(indices.size, bool), quantiles)

    def warned(self, *warnings: str) -> Self:
        return self._replace(estimate=self.estimate.warned(*warnings))

    def take(self, rows: np.ndarray) -> Self:
        quantiles = None if self.quantiles is None else self.quantiles[rows]
        return type(self)(self.indices[rows], self.estimate.take(rows), self.unmet[rows], quantiles)

    def within(self, members: Indices) -> Self:
        """For a longer question, of which this one had the entries `members`."""
        return self._replace(indices=members[self.indices])

    def repeated(self, where: Indices) -> Self:
        """For a question with repeats, whose entry i is entry `where[i]` of this one."""
        row_of = np.full(where.size, -1)
        row_of[self.indices] = np.arange(self.indices.size)
        answered = np.flatnonzero(row_of[where] >= 0)
        return self.take(row_of[where[answered]])._replace(indices=answered)


class BandOutcome(NamedTuple):
    """What became of one band: its answers, and the entries that another run is to try."""

    answers: Answers | None = None
    retried: Indices = np.empty(0, np.int64)


def concluded(run: Run, answers: Answers, met: np.ndarray) -> BandOutcome:
    """The `answers` that a finished run keeps, with its warnings.

    Their `unmet` marks every error above the tolerance. It stays only if the work limit is why.
    """
    verdict = run.verdict(met, answers.estimate)
    retried = answers.indices[verdict.retried]
    if not verdict.kept.any():
        return BandOutcome(None, retried)
    answers = answers if verdict.kept.all() else answers.take(verdict.kept)
    answers = answers.warned(*verdict.warnings)
    if not verdict.at_limit and (answers.unmet & np.isfinite(answers.estimate.error)).any():
        answers = Answers.met(answers.indices, answers.estimate.warned(ROUNDED), answers.quantiles)
    return BandOutcome(answers, retried)
