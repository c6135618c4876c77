"""exp and log as straight-line code. A call to the C library would keep a loop scalar."""

import math

import numpy as np

from tailsum.kernels.compiler import inline
from tailsum.kernels.intrinsics import from_bits, polynomial, select, to_bits

_LN2 = math.log(2)
# ln 2 in two parts; the first has 32 significant bits, so an integer times it is exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
# Adding this rounds to an integer k, and leaves the biased exponent k + 1023 in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13))
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(10))

_MANTISSA = np.uint64(52)
_SQRT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_ONE = np.float64(1).view(np.uint64)
_TWO_52 = np.float64(2.0**52).view(np.uint64)
_FRACTION = np.uint64(2**52 - 1)


@inline
def smaller(a: float, b: float) -> float:
    """min(a, b); b if either is NaN."""
    return select(a < b, a, b)


@inline
def larger(a: float, b: float) -> float:
    """max(a, b); b if either is NaN."""
    return select(a > b, a, b)


@inline
def exp(x: float) -> float:
    """eˣ to 2 ulp. It is 0 below −708, and stops at e⁷⁰⁰ so that sums of it stay finite."""
    clipped = smaller(700.0, larger(-708.0, x))
    shifted = clipped * (1 / _LN2) + _ROUNDER
    k = shifted - _ROUNDER
    remainder = clipped - k * _LN2_HIGH - k * _LN2_LOW
    value = polynomial(remainder, _EXP_SERIES) * from_bits(to_bits(shifted) << _MANTISSA)
    return select(x < -708.0, 0.0, value)


@inline
def log(x: float) -> float:
    """log x to 2 ulp, for finite x of at least 2.3e-308."""
    bits = to_bits(x) + (_ONE - _SQRT_HALF)
    k = from_bits((bits >> _MANTISSA) | _TWO_52) - (2.0**52 + 1023)
    mantissa = from_bits((bits & _FRACTION) + _SQRT_HALF)  # in [√½, √2)
    s = (mantissa - 1) / (mantissa + 1)
    return k * _LN2 + s * polynomial(s * s, _ATANH_SERIES)


@inline
def log1mexp(x: float) -> float:
    """log(1 − eˣ) to an absolute error of 1e-16 / |x|; −∞ unless x < 0."""
    rest = 1 - exp(x)
    return select(rest > 0, log(rest), -np.inf)
