"""The standard normal cdf and its inverse, accurate at any depth on the log scale.

Φ̄(x) = exp(−x²/2)·h(x) for x ≥ 0, where (1 + x)·h(x) is a polynomial in (x − 5)/(x + 5),
interpolated here at import. The inverse uses the rational functions of Wichura (1988), Algorithm
AS 241, down to 1e-300, and Newton's method below that.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from tailsum._types import Floats
from tailsum.kernels.compiler import OUT_VECTOR, REAL, VECTOR, inline, kernel
from tailsum.kernels.elementary import exp, larger, log, log1mexp, smaller
from tailsum.kernels.intrinsics import polynomial, select


def _fit_tail_factor() -> tuple[float, ...]:
    def target(q: Floats) -> Floats:
        x = 5 * (1 + q) / (1 - q)
        return (1 + x) * erfcx(x / math.sqrt(2)) / 2

    nodes = chebyshev.chebpts1(400)
    series = chebyshev.chebfit(nodes, target(nodes), 23)
    return tuple(float(c) for c in chebyshev.cheb2poly(series))


_TAIL_FACTOR = _fit_tail_factor()
_SQRT_2PI = math.sqrt(2 * math.pi)
_DEEP = -690.0  # the log probability below which AS 241 is left

# fmt: off
_CENTRE = (
    (3.387132872796366608, 133.14166789178437745, 1971.5909503065514427, 13731.693765509461125,
     45921.953931549871457, 67265.770927008700853, 33430.575583588128105, 2509.0809287301226727),
    (1.0, 42.313330701600911252, 687.1870074920579083, 5394.1960214247511077,
     21213.794301586595867, 39307.89580009271061, 28729.085735721942674, 5226.495278852854561),
)
_NEAR = (
    (1.42343711074968357734, 4.6303378461565452959, 5.7694972214606914055, 3.64784832476320460504,
     1.27045825245236838258, 0.24178072517745061177, 0.0227238449892691845833,
     7.7454501427834140764e-4),
    (1.0, 2.05319162663775882187, 1.6763848301838038494, 0.68976733498510000455,
     0.14810397642748007459, 0.0151986665636164571966, 5.475938084995344946e-4,
     1.05075007164441684324e-9),
)
_FAR = (
    (6.6579046435011037772, 5.4637849111641143699, 1.7848265399172913358, 0.29656057182850489123,
     0.026532189526576123093, 0.0012426609473880784386, 2.71155556874348757815e-5,
     2.01033439929228813265e-7),
    (1.0, 0.59983220655588793769, 0.13692988092273580531, 0.0148753612908506148525,
     7.868691311456132591e-4, 1.8463183175100546818e-5, 1.4215117583164458887e-7,
     2.04426310338993978564e-15),
)
# fmt: on


@inline
def _tail_factor(x: float) -> float:
    """Φ̄(x)·exp(x²/2) for 0 ≤ x ≤ 1e150."""
    reciprocal = 1 / ((x + 5) * (x + 1))
    return polynomial((x - 5) * (x + 1) * reciprocal, _TAIL_FACTOR) * (x + 5) * reciprocal


@inline
def cdf_and_log(x: float) -> tuple[float, float]:
    """Φ(x) and log Φ(x)."""
    factor, exponent = _tail_factor(smaller(1e150, abs(x))), -0.5 * x * x
    tail = factor * exp(exponent)
    body = 1 - tail
    # On the right, the added term restores to first order what rounding 1 − tail lost.
    added = select(x < 0, exponent, (1 - body) - tail)
    return select(x < 0, tail, body), log(select(x < 0, factor, body)) + added


@inline
def quantile(centred: float, log_tail: float) -> float:
    """Φ⁻¹(p), from p − ½ and log min(p, 1 − p) > −690."""
    central, r = 0.180625 - centred * centred, np.sqrt(-log_tail)
    top = select(r <= 5, polynomial(r - 1.6, _NEAR[0]), polynomial(r - 5, _FAR[0]))
    bottom = select(r <= 5, polynomial(r - 1.6, _NEAR[1]), polynomial(r - 5, _FAR[1]))
    top = select(
        central >= 0, centred * polynomial(central, _CENTRE[0]), select(centred < 0, -top, top)
    )
    return top / select(central >= 0, polynomial(central, _CENTRE[1]), bottom)


@inline
def _deep_quantile(log_p: float) -> float:
    if log_p < -1e290:
        return -np.sqrt(-2 * log_p)
    x = np.sqrt(-2 * log_p - log(-4 * math.pi * log_p))
    for _ in range(2):
        factor = _tail_factor(x)
        x += (log(factor) - 0.5 * x * x - log_p) * factor * _SQRT_2PI
    return -x


@kernel(VECTOR)
def _log_ndtr(x: Floats) -> Floats:
    out = np.empty(x.size)
    for j in range(x.size):
        out[j] = cdf_and_log(x[j])[1]
    return out


def log_ndtr(x: Floats) -> Floats:
    """log Φ(x), for an array of any shape."""
    return _log_ndtr(x.ravel()).reshape(x.shape)


@kernel(VECTOR)
def ndtri_exp(log_p: Floats) -> Floats:
    """Φ⁻¹(exp(log_p)), for log_p ≤ 0."""
    out = np.empty(log_p.size)
    deep = 0
    for j in range(log_p.size):
        x = log_p[j]
        p = exp(x)
        rest = select(x > -1e-3, -x * polynomial(x, (1.0, 1 / 2, 1 / 6, 1 / 24, 1 / 120)), 1 - p)
        z = quantile(p - 0.5, select(p < 0.5, x, log(larger(1e-300, rest))))
        out[j] = select(x == 0, np.inf, z)
        deep += x < _DEEP
    for j in range(log_p.size if deep else 0):
        if log_p[j] < _DEEP:
            out[j] = _deep_quantile(log_p[j])
    return out


@kernel(OUT_VECTOR)
def ndtri_in_place(u: Floats) -> None:
    """Replace uniforms in (1e-300, 1) by normals."""
    for j in range(u.size):
        u[j] = quantile(u[j] - 0.5, log(smaller(u[j], 1 - u[j])))


@kernel(VECTOR, VECTOR)
def truncated_normal(upper: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Standard normals given that they lie below `upper`, by inversion; and log Φ(upper)."""
    z, log_mass = np.empty(u.size), np.empty(u.size)
    deep = 0
    for j in range(u.size):
        mass, log_mass[j] = cdf_and_log(upper[j])
        z[j] = mass * u[j]
        deep += upper[j] < -35
    for j in range(u.size):
        z[j] = quantile(z[j] - 0.5, log(smaller(z[j], 1 - z[j])))
    for j in range(u.size if deep else 0):
        if upper[j] < -35:
            log_p = log_mass[j] + log(u[j])
            z[j] = _deep_quantile(log_p) if log_p < _DEEP else quantile(-0.5, log_p)
    return z, log_mass


@kernel(VECTOR, VECTOR)
def log_between(low: Floats, high: Floats) -> Floats:
    """log P(low < Z < high); −∞ where the interval is empty."""
    out = np.empty(low.size)
    for j in range(low.size):
        flip = low[j] > -high[j]  # work in the nearer tail
        whole = cdf_and_log(select(flip, -low[j], high[j]))[1]
        cut = cdf_and_log(select(flip, -high[j], low[j]))[1]
        out[j] = select(low[j] < high[j], whole + log1mexp(cut - whole), -np.inf)
    return out


@kernel(VECTOR, REAL, VECTOR, OUT_VECTOR)
def spend(z: Floats, sd: float, upper: Floats, log_room: Floats) -> None:
    """Take exp(sd·z) from a budget, which z = `upper` would exhaust: update its log in place."""
    for j in range(z.size):
        log_room[j] += log(larger(1e-16, 1 - exp(sd * (z[j] - upper[j]))))
