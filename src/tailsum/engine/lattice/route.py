"""Puts the lattice ahead of sampling, for the models where it is the quicker."""

from collections.abc import Callable, Iterator

import numpy as np

from tailsum._types import Floats
from tailsum.engine.ladder import Effort
from tailsum.engine.lattice.solving import Lattice
from tailsum.engine.lattice.summands import Summands
from tailsum.engine.solving import Answerer, Answers
from tailsum.estimate import Estimate
from tailsum.models import CompoundSum, LogEllipticalSum, Model
from tailsum.models.quantities import Payoff

#: Fewer terms are sampled, or put on a grid, in a few milliseconds.
_FEWEST_TERMS = 8
#: Sampling takes about so many seconds, and so many more a term, while sd² / rtol is at most _TAME.
#: Beyond that its time grows in proportion.
_SECONDS, _TERM_SECONDS, _TAME = 5e-3, 4e-5, 20.0
#: The share of the work limit that the lattice may spend in vain.
_SHARE = 0.25
#: Sampling what occurs takes so many times as long.
_COMPOUND = 30.0


class _LatticeFirst:
    """Passes on to `lines` whatever the lattice declines."""

    def __init__(self, lattice: Lattice, offset: float, lines: Answerer) -> None:
        self._lattice, self._offset, self._lines = lattice, offset, lines

    def at_thresholds(self, payoff: Payoff, right: bool, x: Floats) -> Iterator[Answers]:
        found = self._lattice.at_levels(payoff, right, np.log(x))
        return _completed(found, 0.0, lambda run: self._lines.at_thresholds(payoff, right, x[run]))

    def at_probabilities(
        self, right: bool, shortfall: bool | None, log_p: Floats
    ) -> Iterator[Answers]:
        found, levels = self._lattice.at_probabilities(right, shortfall, log_p)
        with np.errstate(over="ignore"):
            quantiles = np.exp(levels)
        return _completed(
            found,
            self._offset,
            lambda run: self._lines.at_probabilities(right, shortfall, log_p[run]),
            quantiles,
        )


def lattice_first(model: Model, effort: Effort, lines: Answerer) -> Answerer:
    lattice = lattice_of(model, effort)
    return lines if lattice is None else _LatticeFirst(lattice, model.offset, lines)


def lattice_of(model: Model, effort: Effort) -> Lattice | None:
    """It gets as much nominal time for a point as sampling is likely to need."""
    sizes = model.sizes if isinstance(model, CompoundSum) else model
    if not (isinstance(sizes, LogEllipticalSum) and sizes.radial is None and effort.rtol):
        return None
    if (sizes is model and model.sd.size < _FEWEST_TERMS) or not (
        model.plain and sizes.independent
    ):
        return None
    sampling = _SECONDS + _TERM_SECONDS * model.sd.size
    sampling *= max(float(model.sd.max()) ** 2 / effort.rtol / _TAME, 1)
    if isinstance(model, CompoundSum):
        counts = {"rates" if model.poisson else "probabilities": model.counts[model.active]}
        summands = Summands(sizes.location[model.possible], model.sd, **counts)
        sampling *= _COMPOUND
    else:
        summands = Summands(sizes.location, sizes.sd)
    return Lattice(summands, effort.rtol, min(sampling, _SHARE * effort.seconds))


def _completed(
    found: Estimate,
    offset: float,
    sample: Callable[[np.ndarray], Iterator[Answers]],
    quantiles: Floats | None = None,
) -> Iterator[Answers]:
    """Each run of neighbouring points, from the lattice or else from `sample`."""
    known = np.isfinite(found.error)
    for run in np.split(np.arange(known.size), np.flatnonzero(np.diff(known)) + 1):
        if known[run[0]]:
            answers = Answers.met(run, found.take(run)).shifted(offset)
            yield answers if quantiles is None else answers._replace(quantiles=quantiles[run])
        else:
            yield from (part._replace(indices=run[part.indices]) for part in sample(run))
