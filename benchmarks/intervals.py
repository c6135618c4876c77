"""How often the 95% intervals of `conditional_qmc` hold the true value.

    python benchmarks/intervals.py [seed of the models]

The models are lognormal sums of up to 121 terms, as far out as 1e-30; `crosscheck.py` covers the
other laws. Truths come from quadrature, which shares no numerics with the engine. Each problem is
run as a user would run it, to the default tolerance, but with a work limit. Runs count whether or
not they carry a warning. Several families are built to fool a cheap first stage. An answer from a
deterministic rule has an estimated error, not an interval, and is counted apart.
"""

import itertools
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.linalg import block_diag

import tailsum as ts

LEVELS = (0.4, 0.05, 1e-3, 1e-6, 1e-12, 1e-30)
LIMIT, CURVE_POINTS = 2**16, 16


def block(d: int, sd: float, rho: float) -> np.ndarray:
    return ts.equicorrelated(0, sd, rho, d=d).cov


def models(rng: np.random.Generator) -> Iterator[tuple[str, Any]]:
    def sum_of(*blocks: Any, low: float = 0.0, market: float = 0.0) -> ts.LogNormalSum:
        """Independent blocks under a market factor; the last block's logs are lower by `low`."""
        mean = np.concatenate([np.full(len(b), rng.normal(0, 0.3)) for b in blocks])
        mean[-len(blocks[-1]) :] -= low
        return ts.LogNormalSum(mean, block_diag(*blocks) + market**2)

    for sd in np.array([0.01, 0.25, 1.0, 3.5]) * rng.uniform(0.8, 1.2, 4):
        yield "equicorrelated", ts.equicorrelated(rng.normal(0, 0.5, 8), sd, 0.5)
        yield "independent", ts.equicorrelated(rng.normal(0, 0.5, 6), sd * rng.uniform(0.6, 1, 6))
        sectors = (block(4, 0.8 * sd, rho) for rho in rng.uniform(0.2, 0.9, 3))
        yield "market and sectors", sum_of(*sectors, market=0.6 * sd)
    for sd in np.array([0.3, 1.5]) * rng.uniform(0.8, 1.2, 2):
        yield "negative correlation", ts.equicorrelated([0, 0.3], [sd, 0.8 * sd], -0.6)
        yield "singular", sum_of(block(4, sd, 1), block(3, sd, 0))
        yield "path average", ts.black_scholes_average(100, 0.7 * sd, 0.03, 1, 24)
        yield "few terms", ts.equicorrelated(rng.normal(0, 0.3, 4), 0.7 * sd, 0.4)
    for d, sd in ((10, 0.2), (20, 0.3), (30, 0.25)):
        yield "modes that change places", ts.equicorrelated(0, sd * rng.uniform(0.9, 1.1), d=d)
    for d, wild, low in ((3, 3.0, 9), (15, 1.0, 3), (40, 2.5, 5), (120, 1.3, 2)):
        tame = block(d, rng.uniform(0.05, 0.2), rng.uniform(0, 0.5))
        yield (
            "tame terms and a wild one",
            sum_of(tame, [[wild**2]], low=low * rng.uniform(0.8, 1.2)),
        )
    yield "sectors that move apart", sum_of(block(20, 0.2, 0.7), block(15, 1.2, 0.4), low=3)
    for d in (5, 12):
        sectors = (block(d, sd, 0.7) for sd in rng.uniform(0.35, 0.5, 3))
        yield "sectors that move apart", sum_of(*sectors)
    index = np.arange(1, 11)
    yield "unequal heavy terms", ts.equicorrelated(index - 10, np.sqrt(index))
    for d in (4, 7):
        yield "unequal heavy terms", ts.equicorrelated(rng.normal(0, 1, d), rng.uniform(1, 3, d))


def questions(model: Any) -> Iterator[tuple[str, str, Any, Any]]:
    """The group of each question's level, its quantity, its function and its argument."""
    ends = []
    for level, tail in itertools.product(LEVELS, ("right", "left")):
        quantile, probability = (ts.isf, ts.sf) if tail == "right" else (ts.ppf, ts.cdf)
        x, group = (
            quantile(model, level, method="conditional_qmc", rtol=0.01, n=LIMIT // 16, rng=0).value,
            f"{level:g}",
        )
        if abs(x) > 1e100 or x == 0:  # fat tails pass any double
            continue
        ends += [x] * (level == 1e-3)
        yield group, "quantile", quantile, level
        yield group, "probability", probability, x
        yield group, "density", ts.pdf, x
        yield group, "stop-loss", partial(ts.stop_loss, tail=tail), x
        if level > 1e-9:
            yield group, "shortfall", partial(ts.expected_shortfall, tail=tail), 1 - level
    curve = (np.geomspace if min(ends) > 0 else np.linspace)(*ends, CURVE_POINTS)
    yield "points of curves", "probability", ts.cdf, curve
    yield "points of curves", "density", ts.pdf, curve
    yield "points of curves", "quantile", ts.ppf, np.linspace(0.02, 0.98, CURVE_POINTS)


def with_truths(model: Any) -> Iterator[tuple[str, str, Any, Any, Any, Any]]:
    """`questions`, with true values and their relative errors.

    Quadrature is slow to find a quantile. So a level is replaced by the true tail at a threshold.
    """
    asked, exact = list(questions(model)), {}
    for group, quantity, function, x in asked:
        if quantity in ("quantile", "shortfall"):
            continue
        truth = exact[quantity] = function(model, x := np.atleast_1d(x), method="quadrature")
        yield group, quantity, function, x, truth.value, truth.rel_error
        tail = exact["probability"]
        if quantity == "probability":
            right = function is ts.sf
        elif quantity == "density":
            error = tail.error / truth.value / x
            yield group, "quantile", ts.isf if right else ts.ppf, tail.value, x, error
        elif tail.value[0] > 1e-7:
            value = x + (1 if right else -1) * truth.value / tail.value
            error = (truth.rel_error + tail.rel_error + 1e-16 / tail.value) * abs(1 - x / value)
            function = partial(ts.expected_shortfall, **function.keywords)
            yield group, "shortfall", function, 1 - tail.value, value, error


def trials(index: int, family: str, model: Any) -> list[dict[str, Any]]:
    runs = []
    for seed, (level, quantity, function, x, truth, doubt) in enumerate(
        with_truths(model), 1000 * index
    ):
        found = function(model, x, method="conditional_qmc", rtol=1e-3, n=LIMIT, rng=seed)
        # Only a truth much finer than the estimate can judge its interval.
        for k in np.flatnonzero(doubt < np.where(found.n, found.rel_error / 5, 1e-7)):
            miss, one = abs(found.value[k] / truth[k] - 1), found[k]
            reach = one.relative_half_width() if one.n else one.rel_error + doubt[k]
            run = {"model": family, "quantity": quantity, "level": level, "sampled": one.n > 0}
            z = miss / (one.rel_error + doubt[k])
            runs.append(run | {"z": z, "covered": miss <= reach, "warned": bool(one.warnings)})
    return runs


def main() -> None:
    seed = int(sys.argv[-1]) if sys.argv[1:] else 2026
    family = enumerate(models(np.random.default_rng(seed)))
    parts = Parallel(-1)(delayed(trials)(i, *entry) for i, entry in family)
    runs = pd.DataFrame([run for part in parts for run in part])
    sampled = runs[runs.sampled]
    single = sampled[sampled.level != "points of curves"]
    groups = [("single values", single), *single.groupby("model"), *single.groupby("quantity")]
    groups += [*sampled.groupby("level"), ("deterministic errors", runs[~runs.sampled])]
    print("| group | values | covered | warned | largest error, in error bars |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, rows in (group for group in groups if len(group[1])):
        shares = f"{rows.covered.mean():.1%} | {rows.warned.mean():.1%}"
        print(f"| {name} | {len(rows):,} | {shares} | {rows.z.max():.1f} |")


if __name__ == "__main__":
    main()
