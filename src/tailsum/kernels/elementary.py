"""exp and log as straight-line code. A call to the C library would keep a loop scalar.

The coefficients come from `tools/fit_kernels.py`.
"""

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
# fmt: off
_EXP = (1.0, 1.000000000000001, 0.49999999999999506, 0.16666666666616212, 0.041666666667182835,
        0.008333333367076723, 0.0013888888749467912, 0.0001984119096066782, 2.4801707737587935e-05,
        2.763251025730068e-06, 2.755103565129026e-07)
_EXP2_ROUGH = (0.9999289403695122, 0.6932762416819619, 0.2426040514594796, 0.0550886838075122)
_ATANH = (2.0, 0.6666666666666765, 0.39999999999301633, 0.2857142876078533, 0.22222197042766706,
          0.18183632376420403, 0.15312510934176085, 0.14809877556064768)
# fmt: on
ROUGH_ERROR = 1e-4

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
    """eˣ to 1e-15. It is 0 below −708, and stops at e⁷⁰⁰ so that sums of it stay finite."""
    clipped = smaller(700.0, larger(-708.0, x))
    shifted = clipped * (1 / _LN2) + _ROUNDER
    k = shifted - _ROUNDER
    remainder = clipped - k * _LN2_HIGH - k * _LN2_LOW
    value = polynomial(remainder, _EXP) * from_bits(to_bits(shifted) << _MANTISSA)
    return select(x < -708.0, 0.0, value)


@inline
def rough_exp(x: float) -> float:
    """`exp` to a relative error of ROUGH_ERROR, at less than half the cost."""
    power = smaller(1000.0, larger(-1000.0, x * (1 / _LN2)))
    shifted = power + _ROUNDER
    fraction = power - (shifted - _ROUNDER)
    return polynomial(fraction, _EXP2_ROUGH) * from_bits(to_bits(shifted) << _MANTISSA)


@inline
def log(x: float) -> float:
    """log x to 2 ulp, for finite x of at least 2.3e-308."""
    bits = to_bits(x) + (_ONE - _SQRT_HALF)
    k = from_bits((bits >> _MANTISSA) | _TWO_52) - (2.0**52 + 1023)
    mantissa = from_bits((bits & _FRACTION) + _SQRT_HALF)  # in [√½, √2)
    s = (mantissa - 1) / (mantissa + 1)
    return k * _LN2 + s * polynomial(s * s, _ATANH)


@inline
def log1mexp(x: float) -> float:
    """log(1 − eˣ) to an absolute error of 1e-16 / |x|; −∞ unless x < 0."""
    rest = 1 - exp(x)
    return select(rest > 0, log(rest), -np.inf)
