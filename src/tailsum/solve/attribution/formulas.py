"""The derivatives of a quantity in one parameter of every term, from the terms' effects G.

    probability beyond x    ±E[G·δ(S − x)]
    density                 −d/dx E[G·δ(S − x)]
    excess                  ±E[G; beyond x]
    quantile                V = E[G | S = x]
    shortfall               V + E[G − V; beyond x]/p

The last is stationary in x, so the error of the quantile does not enter it. With the terms' sizes
as their effects, the last two are Euler's allocation (Tasche 2008).
"""

import math
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.effects import Moments, Parameter, Values
from tailsum.engine.floats import TINY
from tailsum.engine.integrand import payoff_at_zero
from tailsum.models import Model, Problem
from tailsum.solve.attribution.entries import Entries

#: The step in a parameter with which the closed-form means are differentiated.
_MEAN_STEP = 1e-5
#: The relative rounding error of a term's mean, and of its derivatives by differences.
_MEAN_ROUNDING, _DIFFERENCE_ROUNDING = 1e-13, 1e-10


class Request(NamedTuple):
    """Which derivatives are wanted, and what the plain question gave.

    Attributes
    ----------
    problem : Problem
    entries : Entries
    parameter : Parameter
    factors : (d,) array
        Each term's derivative is multiplied by its factor, to change the parameter's scale.
    x, x_error : float
        The threshold or the quantile, less the offset; and its absolute error.
    total : pair of floats, optional
        A shortfall or a quantile that the values must add up to, and its absolute error.
    """

    problem: Problem
    entries: Entries
    parameter: Parameter
    factors: Floats
    x: float
    x_error: float = 0.0
    total: tuple[float, float] | None = None

    @property
    def right(self) -> bool:
        """The side that is asked for. A quantile has none, and counts as on the right."""
        return self.problem.definition.right or self.problem.definition.is_quantile

    @property
    def at_atom(self) -> bool:
        """Whether x is a quantile that was found to be an atom."""
        return (
            self.problem.definition.at_level and self.problem.model.has_atoms and not self.x_error
        )

    @property
    def needs_beyond(self) -> bool:
        return self.problem.definition.payoff == "excess"

    @property
    def in_atom(self) -> bool:
        at_level, model = self.problem.definition.at_level, self.problem.model
        return at_level and self.x == 0 and model.log_atom > -math.inf


class Derivatives:
    """The `Formula` of a request, for moments that were taken on the side `right`."""

    def __init__(self, request: Request, right: bool) -> None:
        self._request, self._turned = request, right != request.right
        self._model, self._meaning = request.problem.model, request.problem.definition

    def __call__(self, moments: Moments) -> Values:
        """For each entry. The errors are those inherited from the plain question.

        A group is added up in each column, so its error allows for how its terms' errors covary.
        """
        values, inherited, log_unit = self.of_terms(moments)
        totals = self._request.entries.totals
        return Values(totals(values), np.abs(totals(inherited)), log_unit)

    def of_terms(self, moments: Moments) -> Values:
        """The same for all the model's terms, but with a sign on each inherited error."""
        values, inherited, log_unit = self._unscaled(moments)
        factors = self._request.factors
        return Values(values * factors[:, None], inherited * factors, log_unit)

    def _unscaled(self, moments: Moments) -> tuple[Floats, Floats | float, float]:
        request, meaning, side = self._request, self._meaning, 1 if self._request.right else -1
        if meaning.is_probability:
            return side * self._terms(moments.at[0]), 0.0, moments.log_unit
        if meaning.payoff == "density":
            return -self._terms(_slope(moments.at, moments.x)), 0.0, moments.log_unit
        if meaning.is_stop_loss:
            beyond, log_unit = self._beyond(moments)
            return side * self._terms(beyond), 0.0, log_unit

        given_x = moments.at / (moments.at[:, -1:] + TINY) * (not request.in_atom)
        given_x[:, -1] = 1
        if meaning.is_quantile:
            slopes = self._terms(_slope(given_x, moments.x))[:, 0]
            values = self._terms(given_x[0])
            if request.total is not None:  # the outcomes near x do not add up to just x
                parts = np.abs(self._terms(np.r_[given_x[0, :-1, :1], [[0]]]))
                values += parts / (parts.sum() + TINY) * (request.total[0] - values.sum(axis=0))
            return values, _inherited(slopes, request.x_error), 0.0
        (beyond, log_unit), share = self._beyond(moments), 1 - request.problem.threshold
        further = (beyond - given_x[0] * beyond[-1]) * math.exp(log_unit) / share
        values = self._terms(given_x[0] + further)
        if request.total is None:
            return values, 0.0, 0.0
        # The total is known better, and each term takes up the gap as it takes up the tail.
        (total, total_error), parts = request.total, np.abs(self._terms(further)[:, :1])
        parts /= parts.sum() + TINY
        values += parts * (total - values.sum(axis=0))
        return values, _inherited(parts[:, 0], total_error), 0.0

    def if_independent(self, moments: Moments) -> Floats:
        """The size that each term's value would have if it were independent of the event."""
        model, meaning = self._model, self._meaning
        of_a_constant = 1.0  # the value of a term that is always 1
        if meaning.is_probability:
            of_a_constant = moments.at[0, -1, 0]
        elif meaning.payoff == "density":
            of_a_constant = _slope(moments.at, moments.x)[-1, 0]
        elif meaning.is_stop_loss:
            of_a_constant = self._beyond(moments)[0][-1, 0]
        effects = np.zeros(model.d)
        effects[model.active] = _mean_effects(model, self._request.parameter)
        return np.abs(effects * of_a_constant * self._request.factors)

    def parity_errors(self, moments: Moments, bias_bound: float) -> Floats | float:
        """What each entry loses if it is the small difference of a mean and of the other side.

        `bias_bound` is the relative error of the moments that their columns do not show.
        """
        request = self._request
        if not (request.needs_beyond and self._turned):
            return 0.0
        rounding = _MEAN_ROUNDING if request.parameter == "size" else _DIFFERENCE_ROUNDING
        means = np.r_[np.abs(self._model.term_means()), 1]
        other_side = np.abs(moments.beyond[:, 0]) * math.exp(moments.log_unit)
        errors = self._terms((rounding * means + bias_bound * other_side)[:, None])[:, 0]
        share = 1 - request.problem.threshold if self._meaning.at_level else 1
        return request.entries.totals(np.abs(errors * request.factors)) / share

    def _beyond(self, moments: Moments) -> tuple[Floats, float]:
        """E[G; beyond x] on the side that is asked for, with the atom; and the log of its unit."""
        request, atom = self._request, math.exp(self._model.log_atom)
        of_the_atom = atom * float(
            payoff_at_zero("probability", request.right, np.array(request.x))
        )
        if not (self._turned or of_the_atom):
            return moments.beyond, moments.log_unit
        beyond = moments.beyond * math.exp(moments.log_unit)
        if self._turned:
            whole = np.r_[_mean_effects(self._model, request.parameter), 1 - atom]
            beyond = whole[:, None] - beyond
        beyond[-1] += of_the_atom
        return beyond, 0.0

    def _terms(self, rows: Floats) -> Floats:
        """From the rows of the moments to all the model's terms, with their signs."""
        model = self._model
        terms = np.outer(model.constants * (self._request.parameter != "sd"), rows[-1])
        terms[model.active] += model.signs[:, None] * rows[:-1]
        return terms


def _slope(at: Floats, x: Floats) -> Floats:
    """The derivative in x of moments at two steps."""
    return (at[1] - at[0]) / (x[1] - x[0])


def _inherited(slopes: Floats, error: float) -> Floats:
    """The part of an error that each value takes. It takes none at a slope of 0, even of ∞."""
    return slopes * np.where(slopes == 0, 0.0, error)


def _mean_effects(model: Model, parameter: Parameter) -> Floats:
    """E G of the random terms, without their signs; by a five-point difference of their means."""
    if parameter == "size":
        return model.signs * model.term_means()
    shift, stretch = _MEAN_STEP * (parameter == "mean"), _MEAN_STEP * (parameter == "sd")
    means = np.array([model.term_means(k * shift, 1 + k * stretch) for k in (-2, -1, 1, 2)])
    return model.signs * (np.array([1, -8, 8, -1]) @ means) / (12 * _MEAN_STEP)
