"""Makes a `Run` out of a rule, for a law whose tail may have jumps and corners.

No polynomial fits such a tail, so every threshold is evaluated as it is. A quantile is bracketed on
an even grid, whose nodes share their points and so give a monotone tail. The grid closes in until
the tail changes by no more than a few of its errors between two nodes. Where it does not, a
jump is sought, and gets a node on each side. A quantile between those two is that atom, exactly.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from tailsum._types import Floats
from tailsum.engine.cubature.interpolated_run import Rule
from tailsum.engine.floats import HUGE, LOG_ZERO, TINY
from tailsum.engine.integrand import Integrand
from tailsum.engine.integrator import Band, Roots, Run, TooWide, Verdict
from tailsum.estimate import Estimate
from tailsum.models.quantities import Payoff

#: The nodes of the grid, and the most thresholds that one run evaluates.
_NODES, _MOST_THRESHOLDS = 13, 64
#: A node is surely on one side of the quantile if its tail is so many errors from the level.
_SURE = 4.0
#: The grid is fine enough once the tail changes by at most so many errors across the quantile's
#: cell. A jump may hide there, so `_HIDDEN` of that change is added to the tail's error.
_FINE, _HIDDEN = 6.0, 1 / 8
#: The quantile's error is read from the roots for tails so many errors higher and lower.
_ERRORS_AROUND = 2
#: There is a jump if this share of a cell's change is still within so short a part of it, relative
#: to the log threshold.
_JUMP_SHARE, _SHORTEST = 0.3, 1e-13
#: The two sides of a jump at a log threshold of 0, where that is exact.
_AROUND_ZERO = np.array([-1e-250, 1e-250])
#: A quantile is in a gap of the law if, after so many points, the log tail's slope is below this.
_LONG_RUN, _GAP_SLOPE = 2**17, 0.05
#: A new grid is worth its cost only if it is at most this share of the last one's width.
_LEAST_SHRINKING = 1 / 2
#: The grid moves at most this often at one sample size.
_MOST_MOVES = 24
#: How far a run counts as off its aim, in nats, if the middle of its grid saw nothing.
_OFF_AIM_IF_UNSEEN = 5.0
_UNSETTLED = (
    "The work limit was reached before the search had closed in on the quantile, so its error bar "
    "is rough."
)


class Atoms(NamedTuple):
    """What a run must know of a law that may have atoms.

    Attributes
    ----------
    past_ties : callable
        Takes the log threshold at which the tail jumps to that of the atom itself.
    exact_zero : bool
        Whether the sum keeps its digits next to 0, as it does if no terms cancel. A tail that is
        steep there can then be told from a jump, however near to 0 it rises.
    """

    past_ties: Callable[[Floats], Floats]
    exact_zero: bool


class DirectRun(Run):
    """Without `atoms`, a tail that is too steep to resolve keeps its error."""

    has_steps = True

    def __init__(self, rule: Rule, band: Band, atoms: Atoms | None) -> None:
        self._rule, self._band, self._atoms = rule, band, atoms
        self._exact_zero = atoms is not None and atoms.exact_zero
        self.steepness, self._moves = rule.steepness, 0
        self._stairs = np.empty(0)  # both sides of each jump or steep stretch that was found
        # What the last search for the quantile showed:
        self._next_range, self._resolved = (0.0, 0.0), True
        self._steep_cell: Floats | None = None

    @classmethod
    def start(cls, rule: Rule, band: Band, atoms: Atoms | None) -> Self | None:
        run, integrand = cls(rule, band, atoms), band.integrand
        if band.log_p is not None:
            low, high = integrand.log_thresholds
            integrand = integrand.at(np.linspace(low, high, _NODES))
        return run if run._take(integrand, rule.evaluate(integrand)) else None

    @staticmethod
    def check_width(band: Band) -> None:
        """Raise `TooWide` unless one run can serve the band."""
        most = _MOST_THRESHOLDS if band.log_p is None else 0
        if band.several and band.integrand.log_thresholds.size > most:
            raise TooWide

    def _take(self, integrand: Integrand, estimate: Estimate | None) -> bool:
        if estimate is None:
            return False
        self._integrand, count = integrand, integrand.log_thresholds.size
        self.n, self.spent = self._rule.n, self._rule.spent
        self._finest = False  # whether the grid is known to be as fine as this run's noise allows
        self._known = {
            payoff: estimate.take(slice(k * count, (k + 1) * count))
            for k, payoff in enumerate(integrand.payoffs)
        }
        return True

    def at(self, payoff: Payoff, log_thresholds: Floats) -> Estimate:
        """Between nodes the excess is taken for straight. It is convex, which bounds the error."""
        known, nodes = self._known[payoff], self._integrand.log_thresholds
        if self._band.log_p is None:
            return known
        cell = int(np.searchsorted(nodes, log_thresholds[0]).clip(1, nodes.size - 1)) - 1
        ends, tails = known.log_size[cell : cell + 2], self._known["probability"].log_size
        larger = known.take(np.array([cell + ends.argmax()]))
        if ends.max() == -np.inf:  # the law ends here
            return replace(larger, log_size=np.array([LOG_ZERO]), bias_bound=np.zeros(1))
        shares = np.exp(ends - ends.max())
        share = np.interp(log_thresholds, nodes[cell : cell + 2], shares) + TINY
        bend = -np.expm1(-np.ptp(tails[cell : cell + 2].clip(LOG_ZERO)))
        chord_error = np.minimum(np.ptp(shares) * bend / 4 / share, 1)
        return replace(larger.times(np.log(share)), bias_bound=larger.bias_bound + chord_error)

    def known_tails(self) -> tuple[Floats, Floats]:
        return self._integrand.log_thresholds, self._known["probability"].log_size

    def invert(self, log_p: Floats) -> Roots | None:
        (nodes, log_tails), side = self.known_tails(), self._integrand.side
        if not (self.brackets(log_p) or self._moves) or self._moves > _MOST_MOVES:
            return None
        # `passed` rises with the threshold, and is 0 at the quantile.
        passed = np.maximum.accumulate(side * (log_p - log_tails.clip(LOG_ZERO)))
        cell = int(np.searchsorted(passed, 0).clip(1, nodes.size - 1)) - 1
        nearer = cell + int(abs(passed[cell + 1]) < abs(passed[cell]))
        tail = replace(self._known["probability"].take(np.array([nearer])), log_size=log_p)
        if not np.isfinite(error := float(tail.error[0])):
            return None
        below, above = nodes[passed < -_SURE * error], nodes[passed > _SURE * error]
        low = below[-1] if below.size else nodes[0] - np.ptp(nodes) / 2
        high = above[0] if above.size else nodes[-1] + np.ptp(nodes) / 2
        ends, steep = nodes[cell : cell + 2], passed[cell + 1] - passed[cell] > _FINE * error
        in_jump = self._too_short_to_split(*ends)
        settled = in_jump or self._finest
        self._next_range, self._steep_cell = (low, high), ends if steep and not settled else None
        self._resolved = bool(below.size and above.size) and self._steep_cell is None

        off_aim = 0.0 if self._moves else min(abs(passed[nodes.size // 2]), _OFF_AIM_IF_UNSEEN)
        atom = self._atoms.past_ties(ends[1:]) if in_jump and self._atoms else None
        if atom is not None and (low, high) == tuple(ends):
            return Roots(atom, tail, np.array([-side * np.inf]), np.zeros(1))
        reach = _SURE if settled else _ERRORS_AROUND
        root, *around = np.interp(np.array([0, -1, 1]) * reach * error, passed, nodes)
        spread = np.abs(np.subtract(around, root)).max() / _ERRORS_AROUND
        spread = np.hypot(spread, np.ptp(ends) * (1 / 2 if steep else _HIDDEN))
        roots = np.array([root]) if atom is None else atom
        # A level that is the very probability of some outcomes would defeat a run of any length.
        in_a_gap = self.n >= _LONG_RUN and error < _GAP_SLOPE * spread
        curvature = np.array([HUGE if in_a_gap else 0.0])
        return Roots(roots, tail, np.array([-side * error / spread]), curvature, off_aim)

    @property
    def trusted(self) -> bool:
        return self._resolved and self._rule.trusted

    def refine(self, errors: Floats, roots: Roots | None) -> bool:
        if self._rule.out_of_work:
            return False
        integrand = self._integrand
        if roots is not None and np.isfinite(roots.slopes).all():
            low, high = self._next_range
            if self._steep_cell is not None:
                stair, nodes = self._stair_within(*self._steep_cell), integrand.log_thresholds
                self._stairs = np.r_[self._stairs, stair]
                is_jump = stair.size > 0 and self._too_short_to_split(*stair)
                within = nodes[0] <= low and high <= nodes[-1]
                # Beside a steep stair lies a flat stretch, which only more points can rule out.
                if not is_jump and within and high - low > _LEAST_SHRINKING * np.ptp(nodes):
                    self._finest = True
                    return True
            inside = self._stairs[(low <= self._stairs) & (self._stairs <= high)]
            integrand = integrand.at(np.union1d(np.linspace(low, high, _NODES), inside))
        self._moves = 1 if self._resolved else self._moves + 1
        if self._resolved:
            if self._take(integrand, self._rule.refined(integrand, float(errors.max()))):
                return True
            width, last_width = (np.ptp(own.log_thresholds) for own in (integrand, self._integrand))
            if not width < _LEAST_SHRINKING * last_width:
                return False  # a finer grid would not help either
        return self._take(integrand, self._rule.evaluate(integrand))

    def _stair_within(self, low: float, high: float) -> Floats:
        """The ends of a short stretch that makes much of the tail's change between these, if any.

        Where a stair is does not depend on how high it is, so short runs can close in on it. They
        end at the two sides of a jump, or one step before a steep stretch would be cut in pieces.
        """
        least_change, around, stair = None, np.empty(0), np.empty(0)
        while not self._too_short_to_split(low, high):
            nodes = np.linspace(low, high, _NODES)
            if self._exact_zero:
                nodes = np.union1d(nodes, _AROUND_ZERO.clip(low, high))
            log_tails = self._rule.roughly(
                Integrand(self._integrand.right, ("probability",), nodes)
            )
            tails = np.exp(log_tails.clip(LOG_ZERO) - log_tails.max(initial=LOG_ZERO))
            changes = np.abs(np.diff(tails))
            least_change = least_change or _JUMP_SHARE * changes.sum()
            if not changes.max() > least_change:
                return around
            around, stair = stair, nodes[changes.argmax() :][:2]
            low, high = stair
        return np.array([low, high])

    def _too_short_to_split(self, low: float, high: float) -> bool:
        if self._exact_zero:
            return high - low <= max(_SHORTEST * abs(high), np.ptp(_AROUND_ZERO))
        return high - low <= _SHORTEST * (1 + abs(high))

    def verdict(self, met: np.ndarray, answers: Estimate) -> Verdict:
        verdict = self._rule.verdict(met, answers)
        if self._rule.out_of_work and not self._resolved:
            return verdict._replace(warnings=(*verdict.warnings, _UNSETTLED))
        return verdict
