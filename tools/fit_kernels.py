"""Derives the constants in `tailsum.kernels`, in 60-digit arithmetic, and prints their errors.

python tools/fit_kernels.py
"""

from collections.abc import Callable
from typing import Any

import mpmath as mp

mp.mp.dps = 60
Function = Callable[[Any], Any]


def rational(name: str, f: Function, low: Any, high: Any, top: int, bottom: int) -> None:
    """A near-minimax P/Q in relative error: least squares on Chebyshev nodes, reweighted by Q."""
    count = 8 * (top + bottom + 1)
    nodes = [(low + high + (high - low) * mp.cospi((k + 0.5) / count)) / 2 for k in range(count)]
    values, q = [f(x) for x in nodes], [mp.mpf(1)]
    for _ in range(6):
        weights = [1 / (y * mp.polyval(q[::-1], x)) for x, y in zip(nodes, values, strict=True)]
        rows = [
            [w * x**k for k in range(top + 1)] + [-w * y * x**k for k in range(1, bottom + 1)]
            for x, y, w in zip(nodes, values, weights, strict=True)
        ]
        targets = [w * y for y, w in zip(values, weights, strict=True)]
        solution = list(mp.qr_solve(mp.matrix(rows), mp.matrix(targets))[0])
        p, q = solution[: top + 1], [mp.mpf(1), *solution[top + 1 :]]
    error = max(
        abs(mp.polyval(p[::-1], x) / mp.polyval(q[::-1], x) / y - 1)
        for x, y in zip(nodes, values, strict=True)
    )
    print(f"# {name}: relative error {float(error):.1e}")
    print(tuple(map(float, p)), tuple(map(float, q)), sep="\n")


def quantile_ratio(s: Any) -> Any:
    """x/s, where Φ̄(x) = exp(−(s + √log 2)²)."""
    log_p = -((s + mp.sqrt(mp.log(2))) ** 2)
    return mp.findroot(lambda x: mp.log(mp.ncdf(-x)) - log_p, 1.5 * s) / s


def main() -> None:
    half, z = mp.log(2) / 2, (3 - 2 * mp.sqrt(2)) ** 2
    rational("(exp(x) − 1)/x", lambda x: mp.expm1(x) / x, -half, half, 9, 0)
    rational("2^x, roughly", lambda x: 2**x, -0.5, 0.5, 3, 0)
    rational("2·atanh(√z)/√z", lambda z: 2 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z), 0, z, 7, 0)
    rational("Φ̄(x)·exp(x²/2)", lambda x: mp.ncdf(-x) * mp.exp(x * x / 2), 0, 40, 9, 10)
    rational("inverse normal", quantile_ratio, 0, 26, 10, 10)
    rational("sin(π√z/2)/√z", lambda z: mp.sinpi(mp.sqrt(z) / 2) / mp.sqrt(z), 0, 0.25, 6, 0)
    rational("cos(π√z/2)", lambda z: mp.cospi(mp.sqrt(z) / 2), 0, 0.25, 6, 0)


if __name__ == "__main__":
    main()
