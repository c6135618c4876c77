"""The derivatives of a quantity in one parameter of every term, from the terms' effects G.

    probability beyond x    ±E[G·δ(S − x)]
    density                 −d/dx E[G·δ(S − x)]
    excess                  ±E[G; beyond x]
    quantile                V = E[G | S = x]
    shortfall               V + E[G − V; beyond x]/p

The last is stationary in x, so the error of the quantile does not enter it. Errors come from the
jackknife over the Sobol sets, or are the lattice's estimates.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import at_zero
from tailsum.engine.effects import Effect, Measured, Moments, Wanted, measure
from tailsum.engine.ladder import Effort
from tailsum.engine.lattice import effects as on_lattice
from tailsum.engine.lattice.route import lattice_of
from tailsum.engine.lattice.solving import Lattice
from tailsum.engine.lattice.window import Window
from tailsum.engine.laws import planner_of
from tailsum.engine.solving import ROUNDED, TAIL_TOLERANCES, Answers
from tailsum.estimate import CLOSED_FORM, FEW, FFT, LINE_SAMPLING, Estimate
from tailsum.models import CompoundSum, Model, Problem
from tailsum.models.quantities import Payoff
from tailsum.sampling.points import SOBOL_SETS

#: Steps for slopes in x, in nats of the tail at most; and for derivatives of the closed-form means.
_STEP, _MEAN_STEP = 0.01, 1e-5
_ROUNDING = 1e-9
#: The relative rounding error of a term's mean, and of its derivatives by differences.
_MEAN_ROUNDING, _DIFFERENCE_ROUNDING = 1e-13, 1e-10
#: The factor on the error of a term whose variance rests on few lines, and so is mostly too low.
_WIDER = 3.0
#: A term that may not occur gets at least this relative error, or what one line can add if less.
_UNMET = 0.05
#: A term is rare in a run if it occurs on fewer lines than this, unless it is made to.
_OFTEN = 100
#: A value is lost in its noise if its relative error is above this.
_LOST_IN_NOISE = 0.25
_NO_HITS = "No replication hit the event, so these values are unknown."


class Known(NamedTuple):
    """What the plain question gave: the threshold or quantile less the offset, and its error.

    `total` is a shortfall that the answers must add up to, with its error.
    """

    x: float
    x_error: float = 0.0
    total: tuple[float, float] | None = None


def derivatives(
    problem: Problem, known: Known, effect: Effect, factors: Floats, effort: Effort, key: int
) -> Answers:
    """Each term's derivative, times its factor; one row a term."""
    model, formula = problem.model, _Formula(problem, known, effect, factors)
    low, high = np.subtract(model.support, model.offset)
    if not low < known.x < high or (formula.in_atom and not formula.beyond):
        none = np.zeros((2, model.sd.size + 1, SOBOL_SETS))
        formula.right = known.x >= high
        known_values = formula.jackknife(Moments(np.arange(2.0), none, none[0], 0.0))
        return Answers.met(np.arange(model.d), Estimate.of_values(*known_values, CLOSED_FORM))

    step = min(_STEP, math.sqrt(effort.rtol or 1e-4) / 3)
    meaning = problem.definition
    wanted = Wanted(known.x, formula.right, effect, not meaning.is_stop_loss, formula.beyond)
    if meaning.payoff == "density":
        wanted = wanted._replace(steps=(-step, step))
    elif meaning.is_quantile:
        wanted = wanted._replace(steps=(0.0, step))
    lattice = lattice_of(model, effort)
    found = None if lattice is None else _by_lattice(lattice, formula, wanted)
    return found or _by_lines(problem, formula, wanted, effort, key)


def _scale(values: Floats) -> float:
    """What the tolerance is a fraction of."""
    return float(min(np.abs(values).sum(), TAIL_TOLERANCES * np.abs(values).max()) + 1e-300)


def _by_lattice(lattice: Lattice, formula: "_Formula", wanted: Wanted) -> Answers | None:
    """The lattice refines the log of the scale, and then each value as a fraction of that."""
    inherited = np.zeros(formula.factors.size)

    def read(window: Window) -> tuple[Floats, Floats]:
        values, errors, log_unit = formula.values(on_lattice.moments(window, wanted))
        values = values * formula.factors[:, None]
        scale, noise = _scale(values[:, 0]), np.abs(values[:, 1:] - values[:, :1]).sum(axis=1)
        inherited[:] = np.abs(errors * formula.factors) / scale
        return np.r_[np.log(scale) + log_unit, values[:, 0] / scale], np.r_[0, noise / scale]

    right = wanted.right or not wanted.beyond  # a window for the right may tilt either way
    found, own = lattice.entries(math.log(wanted.x), right, inherited.size + 1, read)
    if math.isinf(own[0]):
        return None
    values = found[1:]
    errors = own[1:] * (values != 0) + (own[0] + _ROUNDING) * np.abs(values) + inherited
    return Answers.met(np.arange(values.size), Estimate.of_values(values, errors, found[0], FFT))


def _by_lines(
    problem: Problem, formula: "_Formula", wanted: Wanted, effort: Effort, key: int
) -> Answers:
    model, planner = problem.model, planner_of(problem.model)
    payoff: Payoff = "probability" if wanted.at else "excess"
    if not formula.beyond or math.isfinite(model.expectation()):  # no parity without a mean
        level = planner.terms.axis.level_of(np.array([wanted.x]))
        formula.right = bool(planner.on_the_right(payoff, level)[0])

    def error(moments: Moments) -> float:
        if not moments.hit:
            return math.inf
        values, errors = formula.jackknife(moments, noise_only=True)[:2]
        return float(errors.max() / _scale(values))

    found = measure(planner, wanted._replace(right=formula.right), effort, key, error)
    values, own_errors, log_unit = formula.jackknife(found.moments)
    bias_bound = (
        found.bias_bound
        + _ROUNDING
        + (problem.definition.payoff == "density") * wanted.steps[-1] ** 2
    )
    bias_bounds = np.full(values.size, bias_bound)
    bias_bounds[model.active] += found.rounding[:-1]
    errors = np.hypot(own_errors, bias_bounds * values)
    errors = np.hypot(errors, formula.parity_errors(found.moments, found.bias_bound))
    errors = np.maximum(
        errors, _error_floors(model, formula, values, own_errors, found, effort.rtol)
    )
    if not found.moments.hit:
        errors[model.active] = math.inf
    rounded = np.abs(found.rounding[:-1] * values[model.active]).max() / _scale(values)
    warnings = found.warnings + (ROUNDED,) * (
        max(found.bias_bound, float(rounded)) > (effort.rtol or math.inf)
    )
    estimate = replace(
        Estimate.of_values(values, errors, log_unit, LINE_SAMPLING),
        effective_size=np.full(model.d, found.moments.effective_size[-1]),  # that of the event
        n=found.n,
        dof=found.moments.beyond.shape[-1] - 1,
        warnings=warnings if found.moments.hit else (*warnings, _NO_HITS),
    )
    return Answers(
        np.arange(model.d), estimate, np.full(model.d, found.unmet and found.moments.hit)
    )


def _error_floors(
    model: Model,
    formula: "_Formula",
    values: Floats,
    errors: Floats,
    found: Measured,
    rtol: float | None,
) -> Floats:
    """What lines that were not drawn may add to a minor term: at most what one line can add.

    That is all that is known of a term whose value is lost in its noise: it may owe most of it to
    its own jump, which is nothing to the sum and so is seldom drawn. And if terms may not occur, a
    part of any value can rest on a combination of them that no line has met. A rare term may not
    have been met at all beside the one that jumps, where it has its usual size.
    """
    sizes = np.abs(values)
    one_line = _scale(sizes) * min(1 / found.n, rtol or 1)
    unknown = errors > _LOST_IN_NOISE * sizes
    if not isinstance(model, CompoundSum):
        return np.where(unknown, one_line, 0.0)
    unknown |= sizes == 0
    rare = model.counts * found.n < _OFTEN
    unmet = np.maximum(_UNMET * sizes, rare * formula.if_independent(found.moments))
    return np.where(unknown, one_line, np.minimum(one_line, unmet)) * model.active


class _Formula:
    """`right` is the side that the moments are about. At first it is the side that is asked for."""

    def __init__(self, problem: Problem, known: Known, effect: Effect, factors: Floats) -> None:
        self._problem, self._known, self._effect, self.factors = problem, known, effect, factors
        self._meaning = meaning = problem.definition
        # A quantile has no side, and its moments are taken on the right.
        self.right = self._asked = meaning.right or meaning.is_quantile
        self.beyond = meaning.payoff == "excess"
        self.in_atom = meaning.at_level and known.x == 0 and problem.model.log_atom > -math.inf

    def jackknife(self, moments: Moments, noise_only: bool = False) -> tuple[Floats, Floats, float]:
        """The values and their absolute errors, one for each term, and the log of their unit.

        The formula runs on columns: the first is from all the sets, and each other leaves one out.
        """
        count = moments.beyond.shape[-1]

        def resampled(sets: Floats) -> Floats:
            total = sets.sum(axis=-1, keepdims=True)
            return np.concatenate([total / count, (total - sets) / (count - 1)], axis=-1)

        at, beyond = resampled(moments.at), resampled(moments.beyond)
        values, inherited, log_unit = self.values(moments._replace(at=at, beyond=beyond))
        departures = values[:, 1:] - values[:, 1:].mean(axis=1, keepdims=True)
        errors = np.sqrt(1 - 1 / count) * np.hypot.reduce(departures, axis=1)  # no underflow
        # A variance that rests on few lines is mostly too low.
        errors[self._problem.model.active] *= np.where(moments.effective_size[:-1] < FEW, _WIDER, 1)
        errors = errors if noise_only else np.hypot(errors, inherited)
        return values[:, 0] * self.factors, errors * np.abs(self.factors), log_unit

    def values(self, moments: Moments) -> tuple[Floats, Floats | float, float]:
        """For all the model's terms; the errors inherited from the plain question; the log unit."""
        meaning, known, side = self._meaning, self._known, 1 if self._asked else -1
        if meaning.is_probability:
            return side * self._terms(moments.at[0]), 0.0, moments.log_unit
        if meaning.payoff == "density":
            slope = np.diff(moments.at, axis=0)[0] / np.diff(moments.x)
            return -self._terms(slope), 0.0, moments.log_unit
        if meaning.is_stop_loss:
            beyond, log_unit = self._beyond(moments)
            return side * self._terms(beyond), 0.0, log_unit

        given = moments.at / (moments.at[:, -1:] + 1e-300) * (not self.in_atom)
        given[:, -1] = 1
        if not self.beyond:
            slope = self._terms(np.diff(given, axis=0)[0] / np.diff(moments.x))[:, 0]
            return self._terms(given[0]), _inherited(slope, known.x_error), 0.0
        beyond, log_unit = self._beyond(moments)
        further = (
            (beyond - given[0] * beyond[-1]) * math.exp(log_unit) / (1 - self._problem.threshold)
        )
        values = self._terms(given[0] + further)
        if known.total is None:
            return values, 0.0, 0.0
        # The total is known better, and each term takes up the gap as it takes up the tail.
        shares = np.abs(self._terms(further)[:, :1])
        shares /= shares.sum() + 1e-300
        return (
            values + shares * (known.total[0] - values.sum(axis=0)),
            _inherited(shares[:, 0], known.total[1]),
            0.0,
        )

    def if_independent(self, moments: Moments) -> Floats:
        """The size that each value would have if its term were independent of the event."""
        model, meaning = self._problem.model, self._meaning
        of_a_constant = 1.0  # the value of a term that is always 1
        if meaning.is_probability:
            of_a_constant = moments.at[0, -1].mean()
        elif meaning.payoff == "density":
            of_a_constant = np.diff(moments.at[:, -1].mean(axis=1))[0] / np.diff(moments.x)[0]
        elif meaning.is_stop_loss:
            of_a_constant = self._beyond(moments)[0][-1].mean()
        effects = np.zeros(model.d)
        effects[model.active] = _mean_effects(model, self._effect)
        return np.abs(effects * of_a_constant * self.factors)

    def parity_errors(self, moments: Moments, bias_bound: float) -> Floats | float:
        """What each value loses if it is the small difference of a mean and of the other side.

        `bias_bound` is the relative error of the moments that their sets do not show.
        """
        if not self.beyond or self.right == self._asked:
            return 0.0
        problem = self._problem
        rounding = _MEAN_ROUNDING if self._effect == "size" else _DIFFERENCE_ROUNDING
        means = np.r_[np.abs(problem.model.term_means()), 1]
        other_side = np.abs(moments.beyond.mean(axis=1)) * math.exp(moments.log_unit)
        errors = self._terms((rounding * means + bias_bound * other_side)[:, None])[:, 0]
        share = 1 - problem.threshold if self._meaning.at_level else 1
        return np.abs(errors * self.factors) / share

    def _beyond(self, moments: Moments) -> tuple[Floats, float]:
        """On the side that is asked for, with the atom."""
        model, beyond, log_unit = self._problem.model, moments.beyond.copy(), moments.log_unit
        atom = math.exp(model.log_atom)
        on_this_side = atom * float(at_zero("probability", self._asked, np.array(self._known.x)))
        if self.right == self._asked and not on_this_side:
            return beyond, log_unit
        beyond *= math.exp(log_unit)
        if self.right != self._asked:
            beyond = np.r_[_mean_effects(model, self._effect), 1 - atom][:, None] - beyond
        beyond[-1] += on_this_side
        return beyond, 0.0

    def _terms(self, rows: Floats) -> Floats:
        """From the random terms and a last that is constant, to the model's terms with signs."""
        model = self._problem.model
        terms = np.outer(model.constants * (self._effect != "sd"), rows[-1])
        terms[model.active] = model.signs[:, None] * rows[:-1]
        return terms


def _inherited(slopes: Floats, error: float) -> Floats:
    """The part of an error that each value takes. It takes none at a slope of 0, even of ∞."""
    return slopes * np.where(slopes == 0, 0.0, error)


def _mean_effects(model: Model, effect: Effect) -> Floats:
    """E G of the random terms, without their signs."""
    if effect == "size":
        return np.abs(model.term_means())
    shift, stretch = _MEAN_STEP * (effect == "mean"), _MEAN_STEP * (effect == "sd")
    means = np.array([model.term_means(k * shift, 1 + k * stretch) for k in (-2, -1, 1, 2)])
    return model.signs * (np.array([1, -8, 8, -1]) @ means) / (12 * _MEAN_STEP)
