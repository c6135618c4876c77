"""Scenarios beyond a threshold, by sampling importance resampling (Rubin 1988) of lines.

A line's weight is its importance ratio times the normal mass of its pieces beyond the threshold.
Lines are chosen in proportion to their weights, and each gives one scenario, at a t from the normal
law on those pieces. The scenarios approach exact draws as the pool's effective size outgrows their
number.

Only the weights of the pool are kept. The chosen lines are drawn again from the same points.
"""

from typing import NamedTuple, cast

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.engine.budget import Budget
from tailsum.engine.floats import HUGE, TINY
from tailsum.engine.form import Form
from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling.integrator import planner_for
from tailsum.engine.line_sampling.lines import LineBlock, Piece, WeightedLines, log_mass_of
from tailsum.engine.line_sampling.sample_size import Sampling
from tailsum.engine.line_sampling.samplers import Sampler
from tailsum.engine.line_sampling.strata import LineStratum
from tailsum.kernels.normal import log_ndtr, ndtri_exp
from tailsum.sampling.points import SobolPoints, block_size

#: The pool grows by between these factors in a round.
_LEAST_GROWTH, _GREATEST_GROWTH = 1.3, 8.0
#: The first round has at most so many lines, and each stratum has at least so many in any round.
_MOST_FIRST_LINES, _FEWEST_LINES = 2**14, 64
#: Rival samplers are tried before a pool of more nominal seconds than this.
_LONG = 0.1
#: This part of the strata's shares of a round follows their weights so far.
_MEASURED_SHARE = 0.8
#: Whatever the work limit, the pool may have this many times the lines that are wanted of it.
_LEAST_LIMIT = 4
#: The pool's random streams start this far from those of the plan and its pilots.
_OWN_STREAMS = 2**48


class _Block(NamedTuple):
    """Lines of one stratum, from the Sobol set with this number, and their log weights."""

    stratum: int
    sobol_set: int
    log_weights: Floats


class LinePool:
    """Weighted lines beyond x, under the law given that some term occurs.

    The pool grows until its effective size (Σw)²/Σw² is `wanted`, or the budget is spent.

    Attributes
    ----------
    effective_size : float
    log_probability : float
        That of the event, as the weights estimate it.
    warnings : tuple of str
    """

    def __init__(
        self, form: Form, right: bool, x: float, wanted: float, budget: Budget, key: int
    ) -> None:
        planner, self._key = planner_for(form), key + _OWN_STREAMS
        self._integrand = Integrand(right, ("probability",), planner.form.scale.of(np.array([x])))
        plan = planner.plan(self._integrand, key, lines_only=True)
        self._start(plan.sampler, wanted)
        needed = self._lines_needed(wanted)
        if needed * plan.sampler.seconds(self._integrand) > _LONG:
            best = Sampling(planner.form, plan, budget).best_for(self._integrand, needed).sampler
            if best is not plan.sampler:
                self._start(best, wanted)
        limit = max(budget.limit(self._sampler.seconds(self._integrand)), _LEAST_LIMIT * wanted)
        while self.effective_size < wanted and (count := self._counts.sum()) < limit:
            growth = np.clip(self._lines_needed(wanted) / count, _LEAST_GROWTH, _GREATEST_GROWTH)
            self._grow(min(growth * count, limit) - count, self._shares())
        self.warnings = self._sampler.warnings

    def scenarios(self, size: int, generator: np.random.Generator) -> Floats:
        """The random terms with their signs, shape (size, terms), in the order of the pool."""
        chosen = _resampled(self._weights, size, generator)
        starts = np.cumsum([0] + [block.log_weights.size for block in self._blocks])
        by_block = np.split(chosen, np.searchsorted(chosen, starts[1:-1]))
        parts = [
            self._on_lines(self._lines(*block[:2], block.log_weights.size), own - start, generator)
            for block, own, start in zip(self._blocks, by_block, starts, strict=False)
            if own.size
        ]
        return np.vstack(parts)

    def _start(self, sampler: Sampler, wanted: float) -> None:
        self._sampler, self._counts = sampler, np.zeros(len(sampler.strata))
        self._blocks: list[_Block] = []
        self._grow(min(2 * wanted, _MOST_FIRST_LINES), sampler.shares)

    def _lines_needed(self, wanted: float) -> float:
        return float(self._counts.sum() * wanted / max(self.effective_size, 1))

    def _grow(self, lines: float, shares: Floats) -> None:
        for k, stratum in enumerate(self._sampler.strata):
            own = max(lines * shares[k], _FEWEST_LINES)
            size = min(block_size(stratum.rows), 1 << int(own).bit_length() - 1)
            for _ in range(round(own / size)):
                drawn = self._lines(k, len(self._blocks), size)
                log_values, log_control = drawn.integrals(self._integrand)
                self._blocks.append(_Block(k, len(self._blocks), log_values[0] + log_control))
                self._counts[k] += size
        logs = np.concatenate(
            [block.log_weights - np.log(self._counts[block.stratum]) for block in self._blocks]
        )
        top = logs.max(initial=-HUGE)
        self._weights = np.exp(logs - top)
        total = self._weights.sum()
        self.effective_size = float(total**2 / (self._weights @ self._weights + TINY))
        self.log_probability = float(top + np.log(total)) if total else -np.inf

    def _shares(self) -> Floats:
        """The effective size is largest if a stratum's lines go by its root mean square weight."""
        sizes = [block.log_weights.size for block in self._blocks]
        strata = np.repeat([block.stratum for block in self._blocks], sizes)
        spreads = np.sqrt(np.bincount(strata, self._weights**2) * self._counts) + TINY
        measured = spreads / spreads.sum()
        return (1 - _MEASURED_SHARE) * self._sampler.shares + _MEASURED_SHARE * measured

    def _lines(self, k: int, sobol_set: int, size: int) -> WeightedLines:
        stratum = cast(LineStratum, self._sampler.strata[k])
        points = SobolPoints(self._key, stratum.dimension, sets=range(sobol_set, sobol_set + 1))
        points.next_block(size)
        return stratum.sample(points)

    def _on_lines(
        self, drawn: WeightedLines, chosen: Indices, generator: np.random.Generator
    ) -> Floats:
        """A scenario on each of the `chosen` lines of a block, which may repeat."""
        block: LineBlock = drawn.block
        pieces = block.pieces(block.crossings(self._integrand), self._integrand.right)
        t = _normal_within(pieces, chosen, generator)
        margins, lines = block.form.margins, block.lines
        y = np.ascontiguousarray(lines.start[:, chosen] + lines.slope[:, chosen] * t)
        terms = margins.signs[:, None] * margins.values(y)[0]
        return (terms if block.first_slots is None else np.add.reduceat(terms, block.first_slots)).T


def _resampled(weights: Floats, size: int, generator: np.random.Generator) -> Indices:
    """Rising indices, by systematic resampling in a random order.

    A line is then repeated only if it holds over 1/size of the weight. The random order keeps the
    even steps from falling in with the pattern of Sobol points.
    """
    order = generator.permutation(np.flatnonzero(weights))
    totals = np.cumsum(weights[order])
    marks = (np.arange(size) + generator.random()) * (totals[-1] / size)
    return np.sort(order[np.searchsorted(totals[:-1], marks, side="right")])


def _normal_within(pieces: list[Piece], chosen: Indices, generator: np.random.Generator) -> Floats:
    """For each chosen line, a standard normal t given that it lies in one of the line's pieces."""
    log_masses = np.array([log_mass_of([piece])[0, chosen] for piece in pieces])
    # The Gumbel trick picks a piece in proportion to its mass.
    picked = (log_masses + generator.gumbel(size=log_masses.shape)).argmax(axis=0)
    far, each = np.full(chosen.size, np.inf), np.arange(chosen.size)
    low = np.array([-far if end is None else end[0, chosen] for end, _ in pieces])[picked, each]
    high = np.array([far if end is None else end[0, chosen] for _, end in pieces])[picked, each]
    # Inversion is precise in the left half, so a piece that lies further right is mirrored.
    mirrored = low > -high
    start = np.where(mirrored, -high, low)
    log_u = np.log(generator.uniform(TINY, 1, chosen.size))
    t = ndtri_exp(np.logaddexp(log_ndtr(start), log_masses[picked, each] + log_u).clip(max=-1e-17))
    return np.where(mirrored, -t, t).clip(low, high)
