"""Rows of `everyday.py` for questions that are hard for one of the integrators, and an Asian call.

The Asian call needs `pip install ".[benchmarks]"`.
"""

import itertools
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import tailsum as ts

#: Twenty levels, from 50% to 99.99%.
LEVELS = 1 - np.geomspace(0.5, 1e-4, 20)
#: Numbers of Gauss–Hermite nodes on the leading axes of Choi's method, by rising cost.
CHOI_NODES = sorted(
    (
        [first, *rest]
        for axes in range(7)
        for rest in itertools.combinations_with_replacement((3, 2), axes)
        for first in (2, 3, 4)
        if first >= max(rest, default=0)
    ),
    key=np.prod,
)


def risks(d: int, correlation: Any, rng: np.random.Generator) -> ts.CompoundSum:
    """Lognormal losses that occur with probabilities from 2% to 50%."""
    sizes = ts.equicorrelated(rng.normal(10, 1, d), rng.uniform(0.4, 1.2, d), correlation)
    return ts.CompoundSum(sizes, np.exp(rng.uniform(np.log(0.02), np.log(0.5), d)))


def sectors(d: int) -> np.ndarray:
    """Correlations of 0.5 within each of five sectors, and of 0.2 between them."""
    sector = np.arange(d) % 5
    return 0.2 + 0.3 * (sector[:, None] == sector) + 0.5 * np.eye(d)


def claims_and_recoveries(rng: np.random.Generator) -> ts.CompoundSum:
    means = rng.normal([0, 1.5, 0.5], 0.1)
    sizes = ts.equicorrelated(means, [0.8, 1.2, 0.6], weights=[1, 1, -1])
    return ts.CompoundSum(sizes, rates=[20, 3, 10])


def flows(rng: np.random.Generator) -> ts.LogNormalSum:
    signs = np.where(rng.random(600) < 0.07, -1, 1)
    return ts.equicorrelated(rng.normal(0, 1.5, 600), rng.uniform(0.05, 0.6, 600), weights=signs)


def heavy_terms(rng: np.random.Generator) -> ts.LogNormalSum:
    return ts.equicorrelated(rng.normal(0, 1, 300), rng.uniform(1, 2, 300), 0.05)


def _at_one_percent(model: Any) -> Callable[[Any], Any]:
    return partial(ts.sf, x=ts.isf(model, 0.01, rtol=0.02).value)


def _fixed(function: Callable[..., Any], at: Any) -> Callable[[Any], Callable[[Any], Any]]:
    return lambda _: lambda model: function(model, at)


#: For each row: the number of terms of its T0, what builds a model, and what makes its question.
ROWS: dict[str, tuple[int, Callable[..., Any], Callable[[Any], Callable[[Any], Any]]]] = {
    "20 risks with probabilities, one correlation: shortfalls at 20 levels": (
        20,
        partial(risks, 20, 0.3),
        _fixed(ts.expected_shortfall, LEVELS),
    ),
    "20 risks with probabilities, five sectors: shortfalls at 20 levels": (
        20,
        partial(risks, 20, sectors(20)),
        _fixed(ts.expected_shortfall, LEVELS),
    ),
    "three Poisson terms of both signs, 33 events a year: 99.5% VaR": (
        33,
        claims_and_recoveries,
        _fixed(ts.ppf, 0.995),
    ),
    "600 independent flows, 7% of them credits: 3 quantiles": (
        600,
        flows,
        _fixed(ts.ppf, [0.025, 0.5, 0.975]),
    ),
    "300 risks with probabilities, correlation 0.2: a tail of 1%": (
        300,
        partial(risks, 300, 0.2),
        _at_one_percent,
    ),
    "300 terms with log sds of 1 to 2, correlation 0.05: 99.9% VaR": (
        300,
        heavy_terms,
        _fixed(ts.ppf, 0.999),
    ),
}


def _seconds(call: Callable[[], Any]) -> float:
    began = time.process_time()
    call()
    return time.process_time() - began


def timed(build: Callable[..., Any], pose: Callable[[Any], Callable[[Any], Any]]) -> float:
    """The median over five models, each built anew within the time. A first one loads the code."""
    times = []
    for seed in range(6):
        question = pose(build(np.random.default_rng(seed)))
        times.append(_seconds(lambda s=seed, q=question: q(build(np.random.default_rng(s)))))
    return median(times[1:])


def asian_call(volatility: float, strike: float) -> tuple[float, float, str]:
    """Our seconds and those of PyFENG's Choi method, for a one-year call on 50 dates.

    Each gets its cheapest setting whose price is within 1e-5 of that by quadrature. If Choi's
    largest rule falls short, its time counts anyway. The remark has the ratio for a call of ours
    whose own error bar is within 1e-5 too.
    """
    from pyfeng import BsmBasketChoi2018

    dates = np.arange(1, 51) / 50

    def ours(**settings: Any) -> float:
        average = ts.black_scholes_average(100, volatility, 0.05, 1, dates.size)
        return ts.stop_loss(average, strike, rng=0, **settings).value

    def theirs(nodes: list[int]) -> float:
        covariance, weights = volatility**2 * np.minimum.outer(dates, dates), 0 * dates + 1 / 50
        basket = BsmBasketChoi2018(None, cov_m=covariance, weight=weights, is_fwd=True)
        return basket.configure(n_quad=nodes).price(strike, 100 * np.exp(0.05 * dates), 1.0)

    def is_close(price: float) -> bool:
        return abs(price / truth - 1) <= 1e-5

    def spent(call: Callable[[], float]) -> float:
        return median(_seconds(call) for _ in range(5))

    truth = ours(method="quadrature")
    *_, rtol = itertools.takewhile(lambda r: is_close(ours(rtol=r)), (1e-5, 2e-5, 5e-5, 1e-4))
    nodes = next((own for own in CHOI_NODES if is_close(theirs(own))), CHOI_NODES[-1])
    rival = spent(partial(theirs, nodes))
    remark = f"{spent(partial(ours, rtol=1e-5)) / rival:.2g} at `rtol=1e-5`"
    remark += "" if is_close(theirs(nodes)) else "; Choi falls short"
    return spent(partial(ours, rtol=rtol)), rival, remark
