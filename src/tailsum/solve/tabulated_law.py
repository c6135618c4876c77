"""The tails, quantiles and density of one model, read from curves that grow as they are asked.

Both tails and all quantiles come from one curve, the normal score z(x) = Φ⁻¹(P(S ≤ x)). It is
nearly straight for most sums, and keeps the relative precision of whichever tail is the smaller.
A question that no trusted panel comes to cover, as at an atom or in a gap of the law, is put to
the solver itself, and its answer is kept.
"""

from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr, ndtri_exp

from tailsum._types import Floats, Indices
from tailsum.engine.budget import TAIL_TOLERANCES
from tailsum.models import Model, Quantity, checks
from tailsum.models.netting import netted
from tailsum.result import Result
from tailsum.solve.curve import NODES, Axis, Curve, Knots
from tailsum.solve.keywords import Keywords
from tailsum.solve.questions import answer

#: The first knots are at the quantiles with these normal scores, found to this tolerance.
_FIRST_SCORES, _ROUGH = np.array([-1.0, 0.0, 1.0]), 0.02
#: The curve is extended this far in z beyond a quantile that is asked for.
_BEYOND = 0.3
#: Beyond this score a tail probability is 0 as a double.
_UNDERFLOW = 38.5
#: A gap gets `_ROUNDS` rounds of panels before its questions go to the solver, or `_CROWDED_ROUNDS`
#: while it holds more questions than a panel has nodes.
_ROUNDS, _CROWDED_ROUNDS = 3, 6
#: A quantile with a smaller relative error is an atom. The tail just below an atom is taken at this
#: relative distance, which is beyond the solver's ties.
_ATOM_ERROR, _BELOW_ATOM = 1e-12, 1e-9
#: A level within this of the score at an atom is that score, but for rounding.
_SCORE_ROUNDING = 1e-13
#: The solver counts as slow if its last answer took more lines than this.
_MANY_LINES = 2**18
#: A tail above this is asked for again from the other side.
_LARGER_TAIL = 0.6


class TabulatedLaw:
    """Its methods take flat arrays without NaN, and warn of what the solver warned."""

    def __init__(self, model: Model, rtol: float, seed: int) -> None:
        self._model, self._rtol, self._seed = netted(model), rtol, seed
        self._has_atoms = self._model.has_any_atom
        #: The quantiles that the solver gave itself, by their scores, each with its warnings.
        self._solved: dict[float, tuple[float, tuple[str, ...]]] = {}
        self._slow = False
        self.support = self._model.support

    def scores(self, x: Floats) -> Floats:
        """z at the thresholds x."""
        curve = self._tails
        self._cover(curve, x)
        return _read(curve, x)

    def log_densities(self, x: Floats) -> Floats:
        """The panels of z are laid first. They show where the law has a feature to resolve."""
        curve = self._density
        if (waiting := self._uncovered(curve, x)).size:
            self._cover(self._tails, waiting)
            edges = self._tails.edges
            after = np.searchsorted(edges, waiting).clip(1, edges.size - 1)
            curve.add(edges[np.r_[after - 1, after]])
            self._cover(curve, waiting)
        return _read(curve, x)

    def quantiles(self, z: Floats) -> Floats:
        """The least x whose scores are at least the finite z."""
        solved = np.array([score in self._solved for score in z.tolist()], bool)
        for turn in range(_CROWDED_ROUNDS + 1):
            x, gaps, known = self._inverted(z)
            if not (waiting := ~(known | solved)).any():
                break
            if turn == _CROWDED_ROUNDS or not self._narrow(z[waiting], gaps[waiting], turn):
                break
        _warn_of(self._tails.knots, gaps[known & ~solved])
        if waiting.any():
            self._solve(np.unique(z[waiting]))
        if (solved := solved | waiting).any():
            kept = [self._solved[score] for score in z[solved].tolist()]
            x[solved] = [value for value, _ in kept]
            _warn(warning for _, warnings in kept for warning in warnings)
        return x

    @cached_property
    def _first_quantiles(self) -> Floats:
        return np.array([result.value for result in self._ask_quantiles(_FIRST_SCORES, _ROUGH)])

    @cached_property
    def _axis(self) -> Axis:
        below, median, above = self._first_quantiles
        return Axis(*self.support, median, float(above - below) or 1.0)

    @cached_property
    def _tails(self) -> Curve:
        low, high = self.support
        before = self._just_below(np.array([low]))[0] if self._has_atoms or low == high else low
        x = np.unique([-np.inf, before, high, np.inf])
        knots = Knots.of(x, np.where(x < high, -np.inf, np.inf))
        curve = Curve(self._compute_scores, self._score_tolerance, self._axis, knots, rising=True)
        curve.add(self._first_quantiles)
        if not self._has_atoms:  # the body, which questions about both tails would leave out
            curve.fill(np.arange(curve.knots.x.size - 1))
        return curve

    @cached_property
    def _density(self) -> Curve:
        knots = Knots.of(np.array([-np.inf, np.inf]), np.full(2, -np.inf))
        tolerance = partial(np.full_like, fill_value=self._rtol)
        return Curve(self._compute_log_densities, tolerance, self._axis, knots, rising=False)

    def _cover(self, curve: Curve, x: Floats) -> None:
        """Grow a curve until it can be read at the thresholds x."""
        for turn in range(_CROWDED_ROUNDS):
            if not (x := self._uncovered(curve, x)).size:
                return
            curve.extend(x)
            x = self._uncovered(curve, x)
            curve.fill(self._worth_panels(curve.segments(x), turn))
        curve.add(self._uncovered(curve, x))

    def _uncovered(self, curve: Curve, x: Floats) -> Floats:
        knots, gaps = curve.knots, curve.segments(x)
        waiting = ~knots.smooth[gaps] & (knots.x[gaps] != x)
        if not waiting.any():
            return x[:0]
        x, gaps = x[waiting], gaps[waiting]
        if curve is self._tails:  # z rises, so it is known between two knots that nearly agree
            low, high = knots.values[np.array([gaps, gaps + 1])].clip(-_UNDERFLOW, _UNDERFLOW)
            x = x[high - low > self._score_tolerance(low)]
        return np.unique(x)

    def _worth_panels(self, gaps: Indices, turn: int) -> Indices:
        """Of the gaps of some questions, those where panels may cost less than the solver.

        A discrete sum is smooth only if its stairs are fine, which one round shows. And where the
        solver is slow, a few questions do not pay for a panel.
        """
        gaps, questions = np.unique(gaps, return_counts=True)
        if self._model.discrete:
            return gaps if turn == 0 else gaps[:0]
        return gaps if turn < _ROUNDS and not self._slow else gaps[questions > NODES.size]

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def _inverted(self, z: Floats) -> tuple[Floats, Indices, np.ndarray]:
        """The quantiles by the table, their segments, and whether each can be believed."""
        knots = self._tails.knots
        gaps = np.searchsorted(knots.values, z - _SCORE_ROUNDING * self._has_atoms) - 1
        x0, x1 = knots.x[gaps], knots.x[gaps + 1]
        z0, z1 = knots.values[gaps], knots.values[gaps + 1]
        slopes = (x1 - x0) / (z1 - z0)
        x, known = np.minimum(x0 + slopes * (z - z0), x1), knots.smooth[gaps]
        # Where the tail is nearly flat, a small error in it is a large one in the quantile.
        scale = np.abs(x - self._model.offset) + self._axis.width
        known &= knots.errors[gaps] * slopes <= TAIL_TOLERANCES * self._rtol * scale
        if self._has_atoms or self.support[0] == self.support[1]:
            at_atom = (x0 >= self._just_below(x1)) & np.isfinite(x0 + x1)
            x, known = np.where(at_atom, x1, x), known | at_atom
        return x, gaps, known

    def _narrow(self, z: Floats, gaps: Indices, turn: int) -> bool:
        """One round of work on the gaps that hold these quantiles. False if there was none."""
        curve, before = self._tails, self._tails.knots
        if (outside := z[curve.is_open(gaps)]).size and turn < _ROUNDS:
            reach = np.r_[outside.min() - _BEYOND, outside.max() + _BEYOND]
            ends = before.values[np.isfinite(before.values)]
            new = (reach < ends.min(initial=np.inf)) | (reach > ends.max(initial=-np.inf))
            further = self._ask_quantiles(reach[new].clip(-_UNDERFLOW, _UNDERFLOW), _ROUGH)
            curve.add(self._with_atoms(further))
        _, gaps, known = self._inverted(z)
        gaps = gaps[~known]
        curve.fill(self._worth_panels(gaps[~curve.knots.smooth[gaps]], turn))
        return curve.knots is not before

    def _solve(self, z: Floats) -> None:
        results = self._ask_quantiles(z, self._rtol)
        for score, result in zip(z.tolist(), results, strict=True):
            self._solved[score] = result.value, result.warnings
        self._tails.add(self._with_atoms([result for result in results if self._is_atom(result)]))

    def _is_atom(self, quantile: Result) -> bool:
        return self._has_atoms and quantile.rel_error <= _ATOM_ERROR

    def _with_atoms(self, quantiles: list[Result]) -> Floats:
        """Their values, and a threshold just below each that is an atom."""
        atoms = np.array([result.value for result in quantiles if self._is_atom(result)])
        x = np.r_[[result.value for result in quantiles], self._just_below(atoms)]
        return x[np.isfinite(x)]

    def _just_below(self, x: Floats) -> Floats:
        return x - _BELOW_ATOM * (np.abs(x) + self._typical_size)

    @cached_property
    def _typical_size(self) -> float:
        """Of a term. It gives a scale to distances from an atom at 0."""
        sizes = np.abs(np.r_[self._model.ranges.ravel(), self._model.term_means()])
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        return float(np.median(sizes)) if sizes.size else 1.0

    def _score_tolerance(self, z: Floats) -> Floats:
        return self._rtol / _hazard(z)

    def _ask(self, quantity: Quantity, x: Floats, rtol: float) -> list[Result]:
        keywords = Keywords("auto", rtol, None, self._seed, None, 1, False, {})
        if not x.size:
            return []
        found = answer(self._model, quantity, "x", x, keywords)
        self._slow = np.max(found.n) > _MANY_LINES
        return [found[i] for i in range(x.size)]

    def _ask_quantiles(self, z: Floats, rtol: float) -> list[Result]:
        """For rising scores, each from its smaller tail."""
        lower, upper = ndtr(z[z <= 0]), ndtr(-z[z > 0])
        return self._ask("ppf", lower, rtol) + self._ask("isf", upper, rtol)

    def _compute_scores(self, x: Floats) -> Knots:
        right = x >= self._axis.centre
        knots = self._tails_on(right, x)
        scores_of_the_tails = np.where(right, -knots.values, knots.values)
        if (larger := scores_of_the_tails > ndtri_exp(np.log(_LARGER_TAIL))).any():
            for column, again in zip(knots, self._tails_on(~right[larger], x[larger]), strict=True):
                column[larger] = again
        return knots

    def _tails_on(self, right: np.ndarray, x: Floats) -> Knots:
        knots = Knots.of(x, np.empty(x.size))
        sides: tuple[tuple[Quantity, int, np.ndarray], ...] = ("sf", -1, right), ("cdf", 1, ~right)
        for quantity, sign, chosen in sides:
            found = _as_knots(x[chosen], self._ask(quantity, x[chosen], self._rtol))
            knots.values[chosen] = z = sign * ndtri_exp(found.values)
            knots.errors[chosen], knots.warnings[chosen] = found.errors / _hazard(z), found.warnings
        return knots

    def _compute_log_densities(self, x: Floats) -> Knots:
        return _as_knots(x, self._ask("pdf", x, self._rtol))


def _hazard(z: Floats) -> Floats:
    """Within 20%, the slope in z of the log of the smaller normal tail."""
    return 0.8 + np.minimum(np.abs(z), _UNDERFLOW)


def _as_knots(x: Floats, results: list[Result]) -> Knots:
    """Of the logs of their values."""
    logs, errors = np.array([(r.log_value, r.rel_error) for r in results]).reshape(-1, 2).T
    knots = Knots.of(x, logs, errors)
    for i, result in enumerate(results):
        knots.warnings[i] = result.warnings
    return knots


def _read(curve: Curve, x: Floats) -> Floats:
    """Outside a trusted panel, x is a knot or the function is level, and the knot's value holds."""
    knots, gaps = curve.knots, curve.segments(x)
    _warn_of(knots, gaps)
    with np.errstate(invalid="ignore"):
        between = np.interp(x, knots.x, knots.values)
    return np.where(knots.smooth[gaps], between, knots.values[gaps])


def _warn_of(knots: Knots, gaps: Indices) -> None:
    _warn(warning for warnings in set(knots.warnings[gaps].tolist()) for warning in warnings)


def _warn(warnings: Iterable[str]) -> None:
    for warning in sorted(set(warnings)):
        checks.note(warning, UserWarning)
