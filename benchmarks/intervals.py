"""How often the 95% intervals of `conditional_qmc` hold the true value.

    python benchmarks/intervals.py [lognormal | others] [seed of the models]

For lognormal sums, truths come from quadrature, which shares no numerics with the engine. For the
other models, and for the values of each term, a run is judged by the mean of seven more, whose
error widens the interval; the tests compare those models with independent truths. Each problem is
run as a user would run it, to the default tolerance, but with a work limit. Runs count whether or
not they carry a warning. Several families are built to fool a cheap first stage. An answer from a
deterministic rule claims a bound, not an interval, and is counted apart.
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
OTHER_LEVELS = (0.05, 1e-3, 1e-20)
LIMIT, CURVE_POINTS, POOL = 2**16, 16, 8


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


def other_models(rng: np.random.Generator) -> Iterator[tuple[str, Any]]:
    def book(d: int, sd: float, rho: float = 0.4, **weights: Any) -> ts.LogNormalSum:
        return ts.equicorrelated(
            rng.normal(0, 0.5, d), sd * rng.uniform(0.6, 1.4, d), rho, **weights
        )

    law, base = ts.GeneralisedHyperbolic, book(6, 0.2)
    yield "lognormal", book(8, 0.7)
    yield "Student t", ts.LogEllipticalSum(base.mean, base.cov / 4, law.student_t(4))
    yield "Variance-Gamma", ts.LogEllipticalSum(base.mean, base.cov, law.variance_gamma(1.5, 3))
    yield "skewed NIG", ts.LogEllipticalSum(base.mean, base.cov, law.nig(2, 2), skew=-0.1)
    jumps = {"own_rates": 0.5, "own_means": -0.05, "own_variances": 0.02}
    yield (
        "Kou",
        ts.KouSum(np.ones(4), 0, base.cov[:4, :4], common_rate=1, common_mean=-0.1, **jumps),
    )
    yield "half short", book(8, 0.3, weights=(-1.0) ** np.arange(8))
    hedge = ts.equicorrelated(0, [0.2, 0.21, 0.19, 0.2], 0.999, weights=[1, -1, 1, -1])
    yield "almost perfectly hedged", hedge
    yield "calls", ts.CallPortfolio(book(3, 0.15), 1, 0.3, 0.5)
    yield "terms that may not occur", ts.CompoundSum(book(5, 0.8), [1, *rng.uniform(0.1, 0.7, 4)])
    giant = ts.equicorrelated([0, 0.2, 0.4, 7], 0.5, 0.3)
    yield "a rare giant", ts.CompoundSum(giant, [1, 0.8, 0.5, 1e-4])


def questions(model: Any, levels: tuple[float, ...]) -> Iterator[tuple[str, str, Any, Any]]:
    """The group of each question's level, its quantity, its function and its argument."""
    ends = []
    for level, tail in itertools.product(levels, ("right", "left")):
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
    asked, exact = list(questions(model, LEVELS)), {}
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


def pooled_trials(index: int, family: str, model: Any) -> list[dict[str, Any]]:
    runs, asked = [], list(questions(model, OTHER_LEVELS))
    for tail, measure in itertools.product(("right", "left"), ("var", "expected_shortfall")):
        shares = partial(ts.contributions, measure=measure, tail=tail)
        asked.append(("each term", "contribution", shares, 0.999))
    for quantity, wrt in (("cdf", "sd"), ("pdf", "weights"), ("stop_loss", "sd")):
        x = ts.ppf(model, 0.02, method="conditional_qmc", rtol=0.01, rng=0).value
        slopes = lambda m, x, q=quantity, wrt=wrt, **keys: ts.sensitivities(m, q, x, wrt, **keys)  # noqa: E731
        asked.append(("each term", "sensitivity", slopes, x))
    for k, (level, quantity, function, x) in enumerate(asked):
        seeds = range(first := (1000 * index + k) * POOL, first + POOL)
        found = [
            function(model, x, method="conditional_qmc", rtol=1e-3, n=LIMIT // 8, rng=s)
            for s in seeds
        ]
        values, errors, n = (
            np.reshape([getattr(r, a) for r in found], (POOL, -1)) for a in ("value", "error", "n")
        )
        if not (np.isfinite(values).all() and n.all() and errors.all()):
            continue
        values, errors = values / errors.max(axis=0), errors / errors.max(axis=0)
        rest = (values.sum(axis=0) - values) / (POOL - 1)
        z = abs(values - rest) / np.sqrt(
            errors**2 + ((errors**2).sum(axis=0) - errors**2) / (POOL - 1) ** 2
        )
        run = {"model": family, "quantity": quantity, "level": level, "sampled": True}
        for result, row in zip(found, z, strict=True):
            reach = np.max(result.relative_half_width() / result.rel_error)
            runs += [
                run | {"z": v, "covered": v <= reach, "warned": bool(result.warnings)} for v in row
            ]
    return runs


def main() -> None:
    which, root = [*sys.argv[1:], *("lognormal", "2026")[len(sys.argv) - 1 :]]
    make, judge = {"lognormal": (models, trials), "others": (other_models, pooled_trials)}[which]
    family = enumerate(make(np.random.default_rng(int(root))))
    parts = Parallel(-1)(delayed(judge)(i, *entry) for i, entry in family)
    runs = pd.DataFrame([run for part in parts for run in part])
    sampled = runs[runs.sampled]
    single = sampled[sampled.level != "points of curves"]
    groups = [("single values", single), *single.groupby("model"), *single.groupby("quantity")]
    groups += [*sampled.groupby("level"), ("deterministic bounds", runs[~runs.sampled])]
    print("| group | values | covered | warned | largest error, in error bars |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, rows in (group for group in groups if len(group[1])):
        shares = f"{rows.covered.mean():.1%} | {rows.warned.mean():.1%}"
        print(f"| {name} | {len(rows):,} | {shares} | {rows.z.max():.1f} |")


if __name__ == "__main__":
    main()
