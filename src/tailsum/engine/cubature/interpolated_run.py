"""Makes a `Run` out of any rule that evaluates an integrand at given thresholds.

A few thresholds are evaluated as they are. Many, or a range that holds quantiles, are evaluated at
Chebyshev nodes and interpolated. The nodes grow in number while the polynomial is too coarse, and
around a single quantile they close in instead.
"""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from tailsum._types import Floats
from tailsum.engine.cubature import chebyshev
from tailsum.engine.integrand import Integrand
from tailsum.engine.integrator import Band, Roots, Run, TooWide, Verdict
from tailsum.estimate import Estimate
from tailsum.models.quantities import Payoff

#: The first number of nodes, for a band that spans up to so much in β.
_FIRST_NODES = ((0.02, 3), (0.2, 5), (1.0, 7), (np.inf, 9))
#: The most nodes. A band that needs more is better halved.
_MOST_NODES = 17
#: The error of interpolating may be this share of the error at the nodes, or as small as `_EXACT`.
_INTERPOLATION_SHARE, _EXACT = 0.25, 1e-9
#: Nodes that close in on a root reach this many of the tail's errors to each side. That holds the
#: next run's root, and gives a slope that noise does not decide.
_ERRORS_AROUND = 8
#: They reach at least this many nats of the tail, if it is sampled and if it is not. Sampling noise
#: is shared between the nodes, and so cancels in a slope; the error of a rule need not.
_LEAST_NATS_SAMPLED, _LEAST_NATS_DETERMINISTIC = 1e-5, 1e-3
#: Up to `_SHORT_REACH` nats to each side, they are `_FEW_NODES`. Otherwise they are `_MORE_NODES`.
_SHORT_REACH, _FEW_NODES, _MORE_NODES = 0.1, 3, 5
#: The shortest reach, relative to the log threshold, at which nodes are still distinct doubles.
_LEAST_REACH = 1e-14


class Rule(ABC):
    """Evaluates an integrand at its thresholds. The attributes are those of a `Run`."""

    n: int = 0
    spent: float = 0.0
    steepness: float
    #: The most nodes to start with. Few are best if each costs a whole run of its own.
    most_first_nodes: int = _MOST_NODES
    #: Nodes further apart than this in the log threshold could step over features of the law.
    widest_spacing: float = np.inf
    #: Whether it has used up its work, even for evaluations that are no more precise than the last.
    out_of_work: bool = False

    @abstractmethod
    def evaluate(self, integrand: Integrand) -> Estimate | None:
        """As precisely as last time, or roughly at first. None if the rule cannot."""

    def refined(self, integrand: Integrand, error: float) -> Estimate | None:
        """More precisely, as the answers had this relative error. None if it can do no better."""
        return None

    def roughly(self, integrand: Integrand) -> Floats:
        """The logs of the integrals at little cost, which leaves the rule as it was."""
        raise NotImplementedError

    @property
    def trusted(self) -> bool:
        return True

    def has_steps(self, integrand: Integrand) -> bool:
        return False

    @abstractmethod
    def verdict(self, met: np.ndarray, answers: Estimate) -> Verdict: ...


class InterpolatedRun(Run):
    def __init__(self, rule: Rule, band: Band) -> None:
        self._rule, self._band, self.steepness = rule, band, rule.steepness

    @classmethod
    def start(cls, rule: Rule, band: Band) -> Self | None:
        run = cls(rule, band)
        count = next(count for span, count in _FIRST_NODES if band.span <= span)
        integrand = run._at_nodes(min(count, rule.most_first_nodes))
        return run if run._take(integrand, rule.evaluate(integrand)) else None

    def _at_nodes(self, count: int) -> Integrand:
        asked = self._band.integrand
        if self._band.log_p is None and asked.log_thresholds.size <= count:
            return asked
        return asked.at(chebyshev.nodes(asked.log_thresholds[0], asked.log_thresholds[-1], count))

    def _take(self, integrand: Integrand, estimate: Estimate | None) -> bool:
        """Make this evaluation the current one, if there is one."""
        if estimate is None:
            return False
        self._integrand, nodes = integrand, integrand.log_thresholds
        self.n, self.spent = self._rule.n, self._rule.spent
        self.has_steps = self._rule.has_steps(integrand)
        self._known = {
            payoff: estimate.take(slice(k * nodes.size, (k + 1) * nodes.size))
            for k, payoff in enumerate(integrand.payoffs)
        }
        self.curves: dict[Payoff, chebyshev.Curve] = {}
        if integrand is not self._band.integrand:
            if np.isfinite(estimate.log_size - estimate.bias_bound).all():
                self.curves = {p: chebyshev.Curve(nodes, e) for p, e in self._known.items()}
            elif self._band.log_p is None:
                raise TooWide
        self._resolved = all(map(self._resolves, self.curves)) and not self._may_skip_features()
        return True

    def _may_skip_features(self) -> bool:
        nodes = self._integrand.log_thresholds
        if not self.curves or np.diff(nodes).max() <= self._rule.widest_spacing:
            return False
        if self._band.several:
            return True
        # Nodes that are as close to one quantile as its noise allows hide nothing that matters.
        tails = self._known["probability"]
        half_reach_nats = np.ptp(tails.log_size) / 4  # the nodes reach half their range either way
        return bool(half_reach_nats > _ERRORS_AROUND * tails.error.max())

    def _resolves(self, payoff: Payoff) -> bool:
        """Whether the payoff's polynomial adds little to the error of its nodes."""
        errors = np.sort(self._known[payoff].error)
        allowed = _INTERPOLATION_SHARE * errors[errors.size // 2]
        return bool(self.curves[payoff].interpolation_error <= max(allowed, _EXACT))

    def at(self, payoff: Payoff, log_thresholds: Floats) -> Estimate:
        return self.curves[payoff].at(log_thresholds) if self.curves else self._known[payoff]

    def known_tails(self) -> tuple[Floats, Floats]:
        return self._integrand.log_thresholds, self._known["probability"].log_size

    def invert(self, log_p: Floats) -> Roots | None:
        if not (self.curves and self.brackets(log_p)):
            return None
        curve, log_tails = self.curves["probability"], self._known["probability"].log_size
        roots, slopes = curve.invert(log_p)
        off_aim = abs(log_tails[log_tails.size // 2] - log_p[0])
        return Roots(roots, curve.at(roots), slopes, curve.curvatures(roots), off_aim)

    @property
    def trusted(self) -> bool:
        return self._resolved and self._rule.trusted

    def refine(self, errors: Floats, roots: Roots | None) -> bool:
        integrand, count = self._integrand, self._integrand.log_thresholds.size
        if roots is not None and not self._band.several:
            integrand = self._around(roots)
        elif not self._resolved:
            if count >= _MOST_NODES:
                raise TooWide
            integrand = self._at_nodes(min(2 * count - 1, _MOST_NODES))
        if self._resolved:
            return self._take(integrand, self._rule.refined(integrand, float(errors.max())))
        return self._take(integrand, self._rule.evaluate(integrand))

    def _around(self, roots: Roots) -> Integrand:
        """Nodes around the one root, if they can be much closer than the present ones."""
        root, slope, nodes = roots.log_thresholds[0], abs(roots.slopes[0]), self.known_tails()[0]
        least_nats = _LEAST_NATS_SAMPLED if self.n else _LEAST_NATS_DETERMINISTIC
        reach = max(_ERRORS_AROUND * roots.tail.error[0], least_nats) / slope
        half_as_far = (nodes[-1] - nodes[0]) / 4
        if self._resolved and reach >= half_as_far:
            return self._integrand
        reach = max(min(reach, half_as_far), _LEAST_REACH * (1 + abs(root)))
        count = _FEW_NODES if reach * slope < _SHORT_REACH else _MORE_NODES
        count = min(count, self._rule.most_first_nodes)
        return self._integrand.at(chebyshev.nodes(root - reach, root + reach, count))

    def verdict(self, met: np.ndarray, answers: Estimate) -> Verdict:
        return self._rule.verdict(met, answers)
