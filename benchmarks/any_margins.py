"""The rows of `everyday.py` for other margins, layers and losses that occur together.

Each question draws new parameters and builds its model, with SciPy's frozen distributions, within
the time that is measured. So no table of a margin or of a t copula is in any cache.
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

import tailsum as ts

RNG = np.random.default_rng(0)


def project() -> ts.CopulaSum:
    likely = RNG.lognormal(5, 1, 30)
    low, high = likely * RNG.uniform(0.7, 0.95, 30), likely * RNG.uniform(1.2, 2, 30)
    return ts.CopulaSum(list(map(ts.pert, low, likely, high)), 0.3)


def lines_of_business(t_copula: bool) -> ts.CopulaSum:
    laws = (stats.gamma,) * 3 + (stats.lognorm,) * 3 + (stats.lomax,) * 2
    shapes = np.array([9, 4, 2, 0.3, 0.6, 0.15, 3, 2.5]) * RNG.uniform(0.9, 1.1, 8)
    scales = 20, 50, 40, 250, 100, 400, 80, 40
    margins = [law(a, scale=s) for law, a, s in zip(laws, shapes, scales, strict=True)]
    return ts.CopulaSum(margins, 0.3, df=RNG.uniform(3.9, 4.1) if t_copula else None)


def loan_book() -> ts.CompoundSum:
    losses, chances = RNG.lognormal(12, 1, 1000), np.exp(RNG.uniform(-6, -3, 1000))
    return ts.CompoundSum(ts.CopulaSum(losses), chances, occurrence_correlation=0.2)


def event_table() -> ts.CompoundSum:
    means, rates = RNG.lognormal(14, 1.5, 100_000), np.exp(RNG.uniform(-14, -8, 100_000))
    sizes = ts.from_moments(means, means * RNG.uniform(0.3, 1.5, 100_000))
    return ts.CompoundSum(sizes, rates=rates)


def _var_of_lines(t_copula: bool) -> ts.Result:
    return ts.isf(lines_of_business(t_copula), 0.005)


def _shortfall_of_lines(t_copula: bool) -> ts.Result:
    return ts.expected_shortfall(lines_of_business(t_copula), 0.995)


#: By the name of each row: its number of terms and its question.
ROWS: dict[str, tuple[int, Callable[[], ts.Result]]] = {
    "30 correlated PERT items: P10, P50, P80 and P90": (
        30,
        lambda: ts.ppf(project(), [0.1, 0.5, 0.8, 0.9]),
    ),
    **{
        f"8 gamma, lognormal and Pareto lines, {copula} copula: 99.5% {measure}": (
            8,
            partial(question, copula == "t"),
        )
        for copula in ("Gaussian", "t")
        for measure, question in (("VaR", _var_of_lines), ("shortfall", _shortfall_of_lines))
    },
    "1,000 unequal loans, one factor: 99.9% VaR": (1000, lambda: ts.isf(loan_book(), 1e-3)),
    "1,000 unequal loans, one factor: every contribution to it": (
        1000,
        lambda: ts.contributions(loan_book(), 0.999, "var"),
    ),
    "100,000 lognormal events with rates: 99.5% VaR": (
        100_000,
        lambda: ts.isf(event_table(), 0.005),
    ),
}


def _seconds(call: Callable[[], object]) -> float:
    began = time.process_time()
    assert not getattr(call(), "warnings", ())
    return time.process_time() - began


def timed(question: Callable[[], ts.Result], d: int) -> tuple[float, str]:
    """The median seconds. The first call is not timed: it loads the code and measures memory."""
    tracemalloc.start()
    question()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    spent = median(_seconds(question) for _ in range(15 if d < 100 else 3))
    return spent, f"{peak / 1e6:.0f} MB of arrays" if d > 5000 else ""


#: Losses whose tails are about 1e-2, 2e-3 and 1e-4.
GLASSERMAN_LI_TAILS = 10_000, 22_000, 40_000
_OBLIGORS = np.arange(1000)
_CHANCES, _LOSSES = (
    0.01 * (1 + np.sin(16 * np.pi * (_OBLIGORS + 1) / 1000)),
    1 + _OBLIGORS * 99 / 999,
)
_LOADINGS = np.zeros((1000, 21))
_LOADINGS[:, 0] = 0.8
_LOADINGS[_OBLIGORS, 1 + _OBLIGORS // 100] = _LOADINGS[_OBLIGORS, 11 + _OBLIGORS // 10 % 10] = 0.4
_OWN_SD = 0.2


class TwoSteps:
    """Glasserman and Li (2005): shift the factors, and given them twist the defaults towards x.

    It has what tailsum has: Sobol points for the factors, and blocks that fit the cache. The twist
    need not be exact to be unbiased, so it takes a few Newton steps in single precision.
    """

    def __init__(self, x: float) -> None:
        self._x, self._cutoffs = x, ndtri(_CHANCES) / _OWN_SD
        self._loadings = _LOADINGS.T / _OWN_SD
        start = np.r_[2.5, np.full(20, 0.2)]
        self._shift = optimize.minimize(self._cost, start, jac=True, method="L-BFGS-B").x

    def _twists(self, p: np.ndarray, steps: int) -> np.ndarray:
        """Newton's method on the log of the twisted mean loss, for each row of probabilities."""
        losses, theta = _LOSSES.astype(p.dtype), np.zeros(len(p), p.dtype)
        twisted = p
        for step in range(steps):
            if step:
                odds = p * np.exp(np.outer(theta, losses))
                twisted = odds / (1 - p + odds)
            mean = twisted @ losses + 1e-20
            variance = (twisted * (1 - twisted)) @ losses**2 + 1e-20
            theta = (theta + np.minimum(np.log(self._x / mean) * mean / variance, 0.1)).clip(0, 0.7)
        return theta

    def _cost(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log of their bound on the tail times the density of z; and its gradient."""
        scores = self._cutoffs + z @ self._loadings
        p = ndtr(scores)
        theta = self._twists(p[None], 15)[0]
        growth = np.expm1(theta * _LOSSES)
        slopes = growth / (1 + p * growth) * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        return theta * self._x - np.log1p(p * growth).sum() + z @ z / 2, z - self._loadings @ slopes

    def estimate(self, n: int, rng: np.random.Generator) -> float:
        total = 0.0
        normals = ndtri(stats.qmc.Sobol(21, rng=rng).random(n).clip(1e-12))
        for z in (normals + self._shift).reshape(-1, 64, 21):
            p = ndtr(self._cutoffs + z @ self._loadings)
            theta = np.zeros(len(z))
            rare = p @ _LOSSES < self._x  # elsewhere nothing is twisted
            theta[rare] = self._twists(p[rare].astype(np.float32), 3)
            odds = p[rare] * np.exp(np.outer(theta[rare], _LOSSES))
            divisors, log_ratio = (
                1 - p[rare] + odds,
                self._shift @ self._shift / 2 - z @ self._shift,
            )
            p[rare] = odds / divisors
            log_ratio[rare] += np.log(divisors).sum(axis=1)
            loss = (rng.random(p.shape) < p) @ _LOSSES
            total += np.exp(log_ratio - theta * loss)[loss > self._x].sum()
        return total / n


def against_two_steps(x: float) -> tuple[float, float, str]:
    """Our seconds and theirs to a true error of 1%, the root mean square over 16 seeds.

    Their time is scaled from runs of 8,192 draws by the square of the error. Ours is never scaled
    down, although its error is below 1%.
    """

    def ours(rtol: float, seed: int) -> ts.Result:
        factors = ts.FactorCovariance(_LOADINGS, _OWN_SD**2)
        book = ts.CompoundSum(ts.CopulaSum(_LOSSES), _CHANCES, occurrence_correlation=factors)
        return ts.sf(book, x, rtol=rtol, rng=seed)

    def runs(call: Callable[[int], float]) -> tuple[float, float]:
        began = time.process_time()
        errors = [call(seed) / truth - 1 for seed in range(16)]
        return (time.process_time() - began) / 16, float(np.sqrt(np.mean(np.square(errors))))

    truth, rival = ours(1e-3, 99).value, TwoSteps(x)
    our_seconds, our_error = runs(lambda seed: ours(0.01, seed).value)
    seconds, error = runs(lambda seed: rival.estimate(8192, np.random.default_rng(seed)))
    theirs = _seconds(partial(TwoSteps, x)) + seconds * (error / 0.01) ** 2
    remark = f"our true error {our_error:.1%}; their time is scaled from an error of {error:.1%}"
    return our_seconds * max(our_error / 0.01, 1) ** 2, theirs, remark


def against_plain_fft() -> tuple[float, float, str]:
    """The VaR of 12 claims with dispersion 0.25, by us and by the least FFT that is as close.

    The FFT rounds to the nearest cell, has the limit on a node, damps the wrap-around and
    interpolates. It is told the range, and uses no frozen distribution.
    """
    sd = np.sqrt(np.log1p(2.5**2))
    scale, limit = 40 * np.exp(-(sd**2) / 2), 500

    def ours(rtol: float | None = None) -> float:
        claim = ts.layer(stats.lognorm(sd, scale=scale), limit=limit)
        book = ts.CompoundSum(ts.CopulaSum([claim]), rates=12, dispersion=0.25)
        return ts.isf(book, 0.005, rtol=rtol).value

    def theirs(cells: int) -> float:
        edges = (np.arange(cells) + 0.5) * 8 * limit / cells
        below = np.r_[ndtr(np.log(edges[: cells // 8] / scale) / sd), 1]
        damping = np.exp(-15 * np.arange(cells) / cells)
        spectrum = np.fft.rfft(np.diff(below, prepend=0) * damping[: below.size], cells)
        law = np.fft.irfft((1 - 0.25 * 12 * (spectrum - 1)) ** -4) / damping
        return float(np.interp(0.995, np.cumsum(law[: 3 * cells // 4]), edges[: 3 * cells // 4]))

    truth = theirs(2**21)
    errors = {2**k: abs(theirs(2**k) / truth - 1) for k in range(6, 20)}
    errors = {n: max(e for m, e in errors.items() if m >= n) for n in errors}  # luck does not count
    error, spent = abs(ours() / truth - 1), median(_seconds(ours) for _ in range(9))
    equal, rough = (
        median(
            _seconds(partial(theirs, next((n for n in errors if errors[n] <= e), 2**20)))
            for _ in range(9)
        )
        for e in (error, 1e-3)
    )
    return spent, equal, f"error {error:.0e}; {spent / rough:.2g} if 1e-3 will do"
