"""The log of the Bessel function K, also where K itself passes any double."""

import math

#: Beyond this order or this argument, Debye's expansion is right to 1e-11.
_LARGE_ORDER, _LARGE_ARGUMENT = 50.0, 1e6
#: Its term k is (−1/r)^k times a polynomial in (order/r)², given by its coefficients and divisor.
_DEBYE = (
    ((1,), 1),
    ((3, -5), 24),
    ((81, -462, 385), 1152),
    ((30375, -369603, 765765, -425425), 414720),
    ((4465125, -94121676, 349922430, -446185740, 185910725), 39813120),
)


def log_scaled_k(order: float, z: float) -> float:
    """log(K_order(z)·exp(z)) for z > 0."""
    from scipy.special import kve

    order = abs(order)
    if order <= _LARGE_ORDER and z <= _LARGE_ARGUMENT:
        if (value := float(kve(order, z))) < math.inf:
            return math.log(value)
        return math.lgamma(order) - math.log(2) + order * math.log(2 / z) + z  # z is tiny
    r = math.hypot(order, z)
    series = sum(
        (-1 / r) ** k * sum(c * (order / r) ** (2 * j) for j, c in enumerate(polynomial)) / divisor
        for k, (polynomial, divisor) in enumerate(_DEBYE)
    )
    exponent = order * math.asinh(order / z) - order * order / (r + z)
    return exponent + math.log(series * math.sqrt(math.pi / (2 * r)))
