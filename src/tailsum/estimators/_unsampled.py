"""Warns when a term that is hardly ever chosen is the largest in a good part of the event.

Several estimators split {S > γ} by its largest term, and choose term k in proportion to the tail of
Xₖ alone. A large, steady term seldom passes γ alone, yet it may well be the largest when the sum
does. If a run never chooses it, that part is missing, and the sample shows no sign of it.

A small pilot looks for this. It is importance sampling round the likeliest point of the event, on a
stream of its own, and changes no estimate.
"""

import math

import numpy as np
from scipy.special import log_ndtr, log_softmax, logsumexp

from tailsum._types import Floats
from tailsum.estimators._largest import Strata
from tailsum.estimators.base import EllipticalEstimator
from tailsum.models import GeneralisedHyperbolic, LogEllipticalSum, checks

#: A term that a run is expected to choose fewer times than this may not be chosen at all.
_SELDOM = 5.0
_PILOT_SIZE, _ROUNDS = 1000, 30


class ByLargestTerm(EllipticalEstimator):
    """An estimator that chooses the largest term from `strata`."""

    strata: Strata

    def expect(self, n: int) -> None:
        seldom = n * self.strata.share < _SELDOM
        # If even an average term is chosen seldom, the run is just short, and its error shows that.
        seldom &= self.strata.share < 0.1 / self.d
        if not seldom.any():
            return
        shares = _shares_of_leaders(self.model, self.centre) * seldom
        if shares.sum() > n**-0.5:  # the size of a good relative error
            index = int(np.flatnonzero(self.model.active)[shares.argmax()])
            self.warnings.append(
                f"This method hardly ever tries {checks.term(index, self.model.names)} as the "
                "largest, although it often is, so the estimate may be too low."
            )


def _shares_of_leaders(model: LogEllipticalSum, centre: Floats) -> Floats:
    """Roughly, the probability that each term is the largest, given that Σ exp(yᵢ) exceeds 1."""
    root, alone = model.root, -centre / model.sd
    shift = _likeliest_point(root, centre)
    scale = _likeliest_scale(model.radial, min(math.sqrt(shift @ shift), max(alone.min(), 0)))
    shift /= scale
    z = np.random.default_rng(0).standard_normal((shift.size, _PILOT_SIZE)) + shift[:, None]
    y = centre[:, None] + scale * (root @ z)
    log_weights = np.where(logsumexp(y, axis=0) > 0, shift @ shift / 2 - shift @ z, -np.inf)
    log_weights -= math.log(_PILOT_SIZE)
    # The pilot sees one way for the event to happen. One term alone may be a likelier way.
    log_total = max(logsumexp(log_weights), log_ndtr(-alone.min() / scale))
    shares = np.zeros(centre.size)
    np.add.at(shares, y.argmax(axis=0), np.exp(log_weights - log_total))
    return shares


def _likeliest_point(root: Floats, centre: Floats) -> Floats:
    """A locally shortest z at which the sum reaches 1, by linearising its log again and again."""
    z = np.zeros(root.shape[1])
    for _ in range(_ROUNDS):
        log_shares = log_softmax(centre + root @ z)
        shares = np.exp(log_shares)
        slope = shares @ root
        z = slope * max(shares @ (log_shares - centre), 0) / (slope @ slope)
    return z


def _likeliest_scale(law: GeneralisedHyperbolic | None, distance: float) -> float:
    """√τ at the mode of log τ, given an event that is `distance` / √τ standard deviations away."""
    if law is None:
        return 1.0
    chi = law.chi + distance**2
    root = math.sqrt(law.lam**2 + chi * law.psi)
    return math.sqrt((law.lam + root) / law.psi if law.lam > 0 else chi / (root - law.lam))
