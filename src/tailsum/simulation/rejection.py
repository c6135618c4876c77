"""Exact draws given S ≤ x, by rejection from the tilted sequential sampler.

Botev, Salomone and MacKinlay, §2.2: a proposal Z is accepted with probability exp(ψ(Z) − c), where
c = max ψ. The draws are exact only if c really bounds ψ, so every proposal is checked against it.
"""

from typing import Any, Literal, overload

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.special import log_ndtr, log_softmax

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.estimators.sequential_tilt import SequentialTilt
from tailsum.models import LogEllipticalSum, Model, Problem, checks
from tailsum.sampling.points import RandomPoints
from tailsum.simulation.task import root_seed
from tailsum.simulation.threads import one_thread

_BLOCK = 2048
_MARGIN = 1e-6  # added to the maximum that the optimiser finds
_LEAST_PROPOSALS = 2**14  # so that the acceptance rate is well estimated
_MAX_COORDINATES = 2e10  # about five minutes


@overload
def sample_below(
    model: Model, x: float, size: int, *, rng: Any = None, return_rate: Literal[False] = False
) -> Floats: ...
@overload
def sample_below(
    model: Model, x: float, size: int, *, rng: Any = None, return_rate: Literal[True]
) -> tuple[Floats, float]: ...
def sample_below(
    model: Model, x: float, size: int, *, rng: Any = None, return_rate: bool = False
) -> Floats | tuple[Floats, float]:
    """Exact, independent draws of the terms wᵢ·exp(Yᵢ), given that their sum is at most `x`.

    Parameters
    ----------
    model : LogNormalSum
        With a positive definite covariance.
    x : float
    size : int
    rng : int, numpy.random.Generator or None
    return_rate : bool
        Also return the acceptance rate, the mean probability of accepting a proposal.

    Returns
    -------
    terms : (size, d) array
    rate : float, if asked for
    """
    if not isinstance(model, LogEllipticalSum) or model.radial is not None:
        raise InputError(f"model must be a LogNormalSum for sample_below, not {model!r:.60}")
    if not model.plain:
        raise InputError("sample_below needs positive weights")
    x, size = checks.scalar("x", x), checks.count("size", size, 0)
    if not (model.active.any() and model.definite):
        raise InputError("sample_below needs a positive definite covariance; this one is singular")
    if x <= model.offset:
        raise InputError(f"x is {x:g}, but the sum is always above {model.offset:g}")

    seed = np.random.SeedSequence(root_seed(rng))
    with one_thread():
        sampler = SequentialTilt(Problem(model, "cdf", x), seed)
        shifted, rate = _accept(sampler, RandomPoints(seed, _BLOCK), size)
    terms = np.tile(model.weights * np.exp(model.mean), (size, 1))
    terms[:, model.active] = np.exp(model.location + (shifted.T + sampler.tilt) @ model.root.T)
    return (terms, rate) if return_rate else terms


def _accept(sampler: SequentialTilt, points: RandomPoints, size: int) -> tuple[Floats, float]:
    bound = _largest_psi(sampler) + _MARGIN
    kept, found, proposals, chance = [], 0, 0, 0.0
    while found < size or proposals < _LEAST_PROPOSALS:
        shifted, psi = sampler.propose(points)
        if not psi.max() <= bound:  # a NaN, too, or no proposal would ever be accepted
            raise RuntimeError(
                "a proposal exceeded the bound on the likelihood ratio, so the draws would not be "
                "exact; the optimiser failed on this model"
            )
        odds = np.exp(psi - bound)
        kept.append(shifted[:, points.uniform(1)[0] < odds])
        found, proposals, chance = (
            found + kept[-1].shape[1],
            proposals + _BLOCK,
            chance + odds.sum(),
        )
        work = (size - found) * sampler.d * proposals
        if proposals >= 8 * _LEAST_PROPOSALS and work > _MAX_COORDINATES * chance:
            raise InputError(
                f"size={size:,} is out of reach: about {chance / proposals:.1e} of the proposals "
                "are accepted for this model and x"
            )
    return np.hstack(kept)[:, :size], float(chance / proposals)


def _largest_psi(sampler: SequentialTilt) -> float:
    """ψ is concave and rises with the last term, so its maximum is where the shares add up to 1."""
    root, tilt, d = sampler.model.root, sampler.tilt, sampler.d
    inverse, sd = solve_triangular(root, np.eye(d), lower=True), np.diag(root)

    def objective(logits: Floats) -> tuple[float, Floats]:
        y = log_softmax(logits)
        z = inverse @ (y - sampler.centre)
        log_room = np.logaddexp.accumulate(y[::-1])[::-1]
        alpha = z + (log_room - y) / sd - tilt
        log_mass = log_ndtr(alpha)
        hazard = np.exp(-alpha * alpha / 2 - log_mass) / np.sqrt(2 * np.pi)
        shares = np.triu(np.exp(np.minimum(y - log_room[:, None], 0)))
        slope = (hazard - tilt) @ inverse + (hazard / sd) @ shares - hazard / sd
        psi = tilt @ tilt / 2 - z @ tilt + log_mass.sum()
        return -psi, np.exp(y) * slope.sum() - slope

    start = sampler.centre + root @ tilt
    fit = minimize(objective, start, jac=True, method="BFGS", options={"gtol": 1e-8})
    return -float(fit.fun)
