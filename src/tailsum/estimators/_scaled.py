"""The proposal N(mean + A·shift, Σ/(1 − θ)) of Asmussen, Blanchet, Juneja and Rojas-Nandayapa."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.estimators.base import Seed
from tailsum.kernels.blocks import dot
from tailsum.kernels.events import only_where
from tailsum.models import LogEllipticalSum, checks
from tailsum.sampling.factor import Factor
from tailsum.sampling.points import Points, RandomPoints

#: An event of the logs centre + scale·A·z, from the factor A, z, the centre and the scale.
Event = Callable[[Factor, Floats, Floats, float], np.ndarray]

_MAX_ROUNDS = 12
_SETTLED = 0.1  # the change in the weights' coefficient of variation that ends the tuning


def _check_theta(name: str, theta: float | str) -> None:
    if not (
        theta in ("root", "log") if isinstance(theta, str) else 0 <= checks.scalar(name, theta) < 1
    ):
        raise InputError(f"{name} must be in [0, 1), 'root' or 'log', not {theta!r}")


OPTION_CHECKS: Any = {"theta": _check_theta, "pilot": partial(checks.count, least=100, most=10**7)}


def choose_theta(theta: float | str, model: LogEllipticalSum, log_threshold: float) -> float:
    """A number in [0, 1); "root", which solves E_θ S = γ; or "log", which is 1 − (log γ)⁻²."""
    if theta == "log":
        return 1 - max(log_threshold, 1.0) ** -2
    if theta == "root":

        def excess(inflation: float) -> float:
            return logsumexp(model.location + inflation * model.sd**2 / 2) - log_threshold

        if excess(1) >= 0:
            return 0.0
        enough = np.min(2 * (log_threshold - model.location) / model.sd**2)
        return 1 - 1 / brentq(excess, 1, enough + 1)
    return float(theta)


@dataclass(frozen=True)
class ScaledGaussian:
    """Standardised logs x = shift + z/√(1 − θ), where the model has x standard normal."""

    factor: Factor
    centre: Floats
    theta: float
    shift: Floats | None = None

    def weigh(self, z: Floats, event: Event) -> Floats:
        """The log of likelihood ratio × indicator."""
        scale = (1 - self.theta) ** -0.5
        log_ratio = dot(z, z)
        log_ratio *= -self.theta * scale**2 / 2
        log_ratio += len(z) * math.log(scale)
        centre = self.centre
        if self.shift is not None:
            centre = centre + self.factor.matrix @ self.shift
            log_ratio -= scale * (self.shift @ z) + self.shift @ self.shift / 2
        return only_where(event(self.factor, z, centre, scale), log_ratio)

    def draw(self, points: Points, event: Event) -> Floats:
        """Replications of the probability of `event`."""
        return self.weigh(points.normal(self.factor.rank), event)

    def tuned(self, event: Event, seed: Seed, size: int) -> tuple["ScaledGaussian", list[str]]:
        """Cross-entropy rounds of `size` pilot draws each, and any warning about them.

        With w = likelihood ratio × indicator, the next mean is Σwx/Σw and the next variance is
        Σw·|x − mean|²/(d·Σw). The paper's Eq. (4) misprints both.
        """
        points = RandomPoints(seed, int(size))
        proposal, last_cv = self, np.inf
        for _ in range(_MAX_ROUNDS):
            x, log_weights = proposal._hits(points, event)
            if log_weights.size < 2:
                return proposal, ["The cross-entropy pilot hit the event too rarely to tune on."]
            weights = np.exp(log_weights - logsumexp(log_weights))
            mean = x @ weights
            variance = ((x - mean[:, None]) ** 2).mean(axis=0) @ weights
            if weights @ weights > 0.5:
                return proposal, [
                    "The cross-entropy tuning did not converge: one pilot draw held all the weight."
                ]
            proposal = ScaledGaussian(self.factor, self.centre, 1 - 1 / variance, mean)
            cv = np.sqrt(max(size * (weights @ weights) - 1, 0))
            if abs(cv - last_cv) <= _SETTLED * last_cv < np.inf:
                return proposal, []
            last_cv = cv
        return proposal, [f"The cross-entropy tuning did not converge in {_MAX_ROUNDS} rounds."]

    def _hits(self, points: RandomPoints, event: Event) -> tuple[Floats, Floats]:
        z = points.normal(self.factor.rank)
        log_weights = self.weigh(z, event)
        hit = log_weights > -np.inf
        x = z[:, hit] / np.sqrt(1 - self.theta)
        return x if self.shift is None else x + self.shift[:, None], log_weights[hit]
