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
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.asks import PAYOFFS, Payoff, at_zero
from tailsum.engine.effects import Effect, Measured, Moments, Wanted, measure
from tailsum.engine.ladder import Effort
from tailsum.engine.lattice import effects as on_lattice
from tailsum.engine.lattice.route import lattice_of
from tailsum.engine.lattice.solving import Lattice
from tailsum.engine.lattice.window import Window
from tailsum.engine.laws import planner_of
from tailsum.engine.solving import ROUNDED, TAIL_TOLERANCES
from tailsum.engine.values import FEW
from tailsum.models import CompoundSum, Model, Problem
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


class Known(NamedTuple):
    """What the plain question gave: the threshold or quantile less the offset, and its error.

    `total` is a shortfall that the answers must add up to, with its error.
    """

    x: float
    x_error: float = 0.0
    total: tuple[float, float] | None = None


class Derivatives(NamedTuple):
    """Values and absolute errors, in the unit exp(log_unit)."""

    values: Floats
    errors: Floats
    log_unit: float
    n: int = 0
    unmet: bool = False
    warnings: tuple[str, ...] = ()
    carrying: float = math.inf  # how many lines, in effect, carry the event's variance
    sets: int = 0  # the Sobol sets whose spread gave the errors


def derivatives(
    problem: Problem, known: Known, effect: Effect, factors: Floats, effort: Effort, key: int
) -> Derivatives:
    """Each term's, times its factor."""
    model, formula = problem.model, _Formula(problem, known, effect, factors)
    low, high = np.subtract(model.support, model.offset)
    if not low < known.x < high or (formula.in_atom and not formula.beyond):
        none = np.zeros((2, model.sd.size + 1, SOBOL_SETS))
        formula.right = known.x >= high
        return formula.jackknife(Moments(np.arange(2.0), none, none[0], 0.0))

    step = min(_STEP, math.sqrt(effort.rtol or 1e-4) / 3)
    steps = {"pdf": (-step, step), "isf": (0.0, step), "ppf": (0.0, step)}
    at = not problem.quantity.startswith("stop_loss")
    wanted = Wanted(known.x, formula.right, effect, at, formula.beyond)
    wanted = wanted._replace(steps=steps.get(problem.quantity, (0.0,)))
    lattice = lattice_of(model, effort)
    found = None if lattice is None else _by_lattice(lattice, formula, wanted)
    return found or _by_lines(problem, formula, wanted, effort, key)


def _scale(values: Floats) -> float:
    """What the tolerance is a fraction of."""
    return float(min(np.abs(values).sum(), TAIL_TOLERANCES * np.abs(values).max()) + 1e-300)


def _by_lattice(lattice: Lattice, formula: "_Formula", wanted: Wanted) -> Derivatives | None:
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
    return Derivatives(values, errors, found[0])


def _by_lines(
    problem: Problem, formula: "_Formula", wanted: Wanted, effort: Effort, key: int
) -> Derivatives:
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
    answer = formula.jackknife(found.moments)
    doubt = found.doubt + _ROUNDING + (problem.quantity == "pdf") * wanted.steps[-1] ** 2
    doubts = np.full(answer.values.size, doubt)
    doubts[model.active] += found.rounding[:-1]
    errors = np.hypot(answer.errors, doubts * answer.values)
    errors = np.hypot(errors, formula.parity_errors(found.moments, found.doubt))
    errors = np.maximum(errors, _error_floors(model, formula, answer, found, effort.rtol))
    if not found.moments.hit:
        errors[model.active] = math.inf
    rounded = np.abs(found.rounding[:-1] * answer.values[model.active]).max() / _scale(
        answer.values
    )
    warnings = found.warnings + (ROUNDED,) * (
        max(found.doubt, float(rounded)) > (effort.rtol or math.inf)
    )
    run = found.n, found.unmet, warnings, float(found.moments.carrying[-1])
    sets = found.moments.beyond.shape[-1]
    return Derivatives(answer.values, errors, answer.log_unit, *run, sets)


def _error_floors(
    model: Model, formula: "_Formula", answer: Derivatives, found: Measured, rtol: float | None
) -> Floats:
    """What lines that were not drawn may add to a minor term: at most what one line can add.

    That is all that is known of a term whose value is lost in its noise: it may owe most of it to
    its own jump, which is nothing to the sum and so is seldom drawn. And if terms may not occur, a
    part of any value can rest on a combination of them that no line has met. A rare term may not
    have been met at all beside the one that jumps, where it has its usual size.
    """
    sizes = np.abs(answer.values)
    one_line = _scale(sizes) * min(1 / found.n, rtol or 1)
    unknown = answer.errors > _LOST_IN_NOISE * sizes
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
        self.right = self._asked = not problem.quantity.endswith(("left", "cdf"))
        self.beyond = problem.quantity.startswith(("stop_loss", "expected_shortfall"))
        self.in_atom = (
            problem.quantity not in PAYOFFS and known.x == 0 and problem.model.log_atom > -math.inf
        )

    def jackknife(self, moments: Moments, noise_only: bool = False) -> Derivatives:
        """The first column is from all the sets, and each other leaves one out."""
        count = moments.beyond.shape[-1]

        def resampled(sets: Floats) -> Floats:
            total = sets.sum(axis=-1, keepdims=True)
            return np.concatenate([total / count, (total - sets) / (count - 1)], axis=-1)

        at, beyond = resampled(moments.at), resampled(moments.beyond)
        values, inherited, log_unit = self.values(moments._replace(at=at, beyond=beyond))
        departures = values[:, 1:] - values[:, 1:].mean(axis=1, keepdims=True)
        errors = np.sqrt(1 - 1 / count) * np.hypot.reduce(departures, axis=1)  # no underflow
        # A variance that rests on few lines is mostly too low.
        errors[self._problem.model.active] *= np.where(moments.carrying[:-1] < FEW, _WIDER, 1)
        errors = errors if noise_only else np.hypot(errors, inherited)
        return Derivatives(values[:, 0] * self.factors, errors * np.abs(self.factors), log_unit)

    def values(self, moments: Moments) -> tuple[Floats, Floats | float, float]:
        """For all the model's terms; the errors inherited from the plain question; the log unit."""
        quantity, known, side = self._problem.quantity, self._known, 1 if self._asked else -1
        if quantity in ("sf", "cdf"):
            return side * self._terms(moments.at[0]), 0.0, moments.log_unit
        if quantity == "pdf":
            slope = np.diff(moments.at, axis=0)[0] / np.diff(moments.x)
            return -self._terms(slope), 0.0, moments.log_unit
        if quantity.startswith("stop_loss"):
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
        model, quantity = self._problem.model, self._problem.quantity
        of_a_constant = 1.0  # the value of a term that is always 1
        if quantity in ("sf", "cdf"):
            of_a_constant = moments.at[0, -1].mean()
        elif quantity == "pdf":
            of_a_constant = np.diff(moments.at[:, -1].mean(axis=1))[0] / np.diff(moments.x)[0]
        elif quantity.startswith("stop_loss"):
            of_a_constant = self._beyond(moments)[0][-1].mean()
        effects = np.zeros(model.d)
        effects[model.active] = _mean_effects(model, self._effect)
        return np.abs(effects * of_a_constant * self.factors)

    def parity_errors(self, moments: Moments, doubt: float) -> Floats | float:
        """What each value loses if it is the small difference of a mean and of the other side.

        `doubt` is the relative error of the moments that their sets do not show.
        """
        if not self.beyond or self.right == self._asked:
            return 0.0
        problem = self._problem
        rounding = _MEAN_ROUNDING if self._effect == "size" else _DIFFERENCE_ROUNDING
        means = np.r_[np.abs(problem.model.term_means()), 1]
        other_side = np.abs(moments.beyond.mean(axis=1)) * math.exp(moments.log_unit)
        errors = self._terms((rounding * means + doubt * other_side)[:, None])[:, 0]
        share = 1 if problem.quantity in PAYOFFS else 1 - problem.threshold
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
