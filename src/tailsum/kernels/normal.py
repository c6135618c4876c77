"""The standard normal cdf and its inverse, accurate at any depth on the log scale.

For x ≥ 0, Φ̄(x)·exp(x²/2) is one rational function of x. Down to 1e-300, Φ̄⁻¹(p) is one rational
function of √(−log p); below that, one fixed-point step mends its extrapolation. With a single piece
each, all SIMD lanes do the same work. The coefficients come from `tools/fit_kernels.py`.
"""

import math

import numpy as np

from tailsum._types import Floats
from tailsum.kernels.compiler import OUT_VECTOR, REAL, VECTOR, inline, kernel
from tailsum.kernels.elementary import exp, larger, log, log1mexp, smaller
from tailsum.kernels.intrinsics import polynomial, select

_SQRT_LN2 = math.sqrt(math.log(2))
_DEEP = 700.0  # the −log p at which the fit of the inverse ends

# fmt: off
_TAIL_TOP = (
    0.49999999999999994, 0.7779167990501282, 0.5984871693209075, 0.292525318664236,
    0.09914174820770495, 0.02406615741760199, 0.004184276284660865, 0.0005042678565583605,
    3.8524765279804e-05, 1.4430080066295094e-06)
_TAIL_BOTTOM = (
    1.0, 2.3537181589031078, 2.5749697181123925, 1.7286816607559046, 0.7910855048777216,
    0.25880678999845796, 0.061581688895050606, 0.010584992500914865, 0.0012676291520623598,
    9.656726592226407e-05, 3.617084669943996e-06)
_INVERSE_TOP = (
    2.086904928502301, 8.060894359154434, 12.723106402553572, 10.74652823096058,
    5.356205562276937, 1.6318187770957129, 0.30026226957506813, 0.03132123694980059,
    0.0016517591993139987, 3.6784274228509725e-05, 2.4062357534317385e-07)
_INVERSE_BOTTOM = (
    1.0, 4.09460077764204, 6.85859943749168, 6.136306053140419, 3.223469659814072,
    1.0286520311014922, 0.1971944912021593, 0.021264265963967768, 0.00114704231854595,
    2.5869044891092636e-05, 1.701461711703864e-07)
# fmt: on


@inline
def tail_factor(x: float) -> float:
    """Φ̄(x)·exp(x²/2) for x ≥ 0. Past 1e25 the exponent is all that a log can hold."""
    x = smaller(1e25, x)
    return polynomial(x, _TAIL_TOP) / polynomial(x, _TAIL_BOTTOM)


@inline
def _cdf_and_log(x: Floats) -> tuple[Floats, Floats]:
    """Φ(x) and log Φ(x). Short loops overlap better in the processor than one long one."""
    cdf, log_cdf = np.empty(x.size), np.empty(x.size)
    for j in range(x.size):
        log_cdf[j] = tail_factor(abs(x[j]))
    for j in range(x.size):
        cdf[j] = log_cdf[j] * exp(-0.5 * x[j] * x[j])
    for j in range(x.size):
        left, tail = x[j] < 0, cdf[j]
        body = 1 - tail
        # On the right, the added term restores to first order what rounding 1 − tail lost.
        added = select(left, -0.5 * x[j] * x[j], (1 - body) - tail)
        cdf[j], log_cdf[j] = select(left, tail, body), log(select(left, log_cdf[j], body)) + added
    return cdf, log_cdf


@inline
def _invert(signed: Floats) -> None:
    """Replace log p, or −log(1 − p) where p ≥ ½, by Φ⁻¹(p)."""
    deep = 0
    for j in range(signed.size):
        deep += abs(signed[j]) > _DEEP
    log_tails = np.empty(signed.size if deep else 0)
    for j in range(log_tails.size):
        log_tails[j] = abs(signed[j])
    for j in range(signed.size):
        s = smaller(1e25, np.sqrt(abs(signed[j]))) - _SQRT_LN2
        depth = s * (polynomial(s, _INVERSE_TOP) / polynomial(s, _INVERSE_BOTTOM))
        signed[j] = select(signed[j] < 0, -depth, depth)
    for j in range(log_tails.size):
        depth = np.sqrt(2 * (log_tails[j] + log(tail_factor(abs(signed[j])))))
        depth -= (1 - abs(signed[j]) / depth) / depth  # what a second step would add
        signed[j] = select(log_tails[j] > _DEEP, select(signed[j] < 0, -depth, depth), signed[j])


@kernel(VECTOR)
def _log_ndtr(x: Floats) -> Floats:
    return _cdf_and_log(x)[1]


def log_ndtr(x: Floats) -> Floats:
    """log Φ(x), for an array of any shape."""
    return _log_ndtr(x.ravel()).reshape(x.shape)


@kernel(VECTOR)
def ndtri_exp(log_p: Floats) -> Floats:
    """Φ⁻¹(exp(log_p)), for log_p ≤ 0."""
    out = np.empty(log_p.size)
    for j in range(log_p.size):
        x = log_p[j]
        series = -x * polynomial(x, (1.0, 1 / 2, 1 / 6, 1 / 24, 1 / 120))
        rest = select(x > -1e-3, series, 1 - exp(x))
        out[j] = select(rest > 0.5, x, select(rest > 0, -log(rest), np.inf))
    _invert(out)
    return out


@kernel(OUT_VECTOR)
def ndtri_in_place(u: Floats) -> None:
    """Replace uniforms in (1e-300, 1) by normals."""
    for j in range(u.size):
        log_tail = log(smaller(u[j], 1 - u[j]))
        u[j] = select(u[j] < 0.5, log_tail, -log_tail)
    _invert(u)


@kernel(VECTOR, VECTOR)
def truncated_normal(upper: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Standard normals given that they lie below `upper`, by inversion; and log Φ(upper)."""
    z, log_mass = _cdf_and_log(upper)
    for j in range(u.size):
        p = z[j] * u[j]
        logarithm = log(select(p < 0.5, u[j], 1 - p))
        z[j] = select(p < 0.5, log_mass[j] + logarithm, -logarithm)
    _invert(z)
    return z, log_mass


@kernel(VECTOR, VECTOR)
def log_between(low: Floats, high: Floats) -> Floats:
    """log P(low < Z < high); −∞ where the interval is empty."""
    near, far = np.empty(low.size), np.empty(low.size)
    for j in range(low.size):  # mirror the interval into the left half, where Φ is precise
        near[j], far[j] = smaller(-low[j], high[j]), smaller(-high[j], low[j])
    out, cut = _cdf_and_log(near)[1], _cdf_and_log(far)[1]
    for j in range(low.size):
        out[j] = select(far[j] < near[j], out[j] + log1mexp(cut[j] - out[j]), -np.inf)
    return out


@kernel(VECTOR, REAL, REAL, VECTOR, OUT_VECTOR, OUT_VECTOR)
def spend(
    mean: Floats, shift: float, sd: float, u: Floats, log_room: Floats, log_mass: Floats
) -> Floats:
    """Draw z so that the term exp(shift + mean + sd·z) fits into the room that is left.

    The term is taken from `log_room`, and the log of the chance that it would have fitted is added
    to `log_mass`, both in place.
    """
    upper = np.empty(u.size)
    for j in range(u.size):
        upper[j] = (log_room[j] - shift - mean[j]) * (1 / sd)
    z, log_chance = truncated_normal(upper, u)
    for j in range(u.size):
        upper[j] = larger(1e-16, 1 - exp(sd * (z[j] - upper[j])))
        log_mass[j] += log_chance[j]
    for j in range(u.size):
        log_room[j] += log(upper[j])
    return z
