"""How often the 95% intervals of `conditional_qmc` hold the true value.

    python benchmarks/intervals.py [seeds for each problem]

Truths come from quadrature, which shares no numerics with the estimator. Each problem is run as a
user would run it, to the default tolerance. Runs count whether or not they carry a warning.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed
from scipy.linalg import block_diag

import tailsum as ts

LEVELS = (0.5, 0.05, 1e-3, 1e-6, 1e-12, 1e-30, 1e-100)


def block(d: int, sd: float, rho: float) -> np.ndarray:
    return ts.equicorrelated(0, sd, rho, d=d).cov


def models() -> Iterator[tuple[str, ts.LogNormalSum]]:
    rng = np.random.default_rng(0)
    for sd in (0.01, 0.25, 1.0, 4.0):
        yield "equicorrelated", ts.equicorrelated(rng.normal(0, 0.5, 8), sd, 0.5)
        yield "independent", ts.equicorrelated(rng.normal(0, 0.5, 6), sd * rng.uniform(0.6, 1, 6))
        cov = block_diag(block(4, sd, 0.8), block(3, 0.9 * sd, 0.3), block(2, sd, 0.6))
        yield "independent blocks", ts.LogNormalSum(rng.normal(0, 0.3, 9), cov)
        cov = block_diag(*(block(4, 0.8 * sd, rho) for rho in (0.3, 0.5, 0.8))) + 0.36 * sd**2
        yield "market and sectors", ts.LogNormalSum(rng.normal(0, 0.3, 12), cov)
    for sd in (0.3, 1.5):
        yield "negative correlation", ts.equicorrelated([0, 0.3], [sd, 0.8 * sd], -0.6)
        loadings = np.array([0.8, -0.5, 0.6, -0.3])
        correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
        yield "negative correlation", ts.equicorrelated(0, sd, correlation)
        yield "singular", ts.LogNormalSum(np.zeros(7), block_diag(block(4, sd, 1), block(3, sd, 0)))
        yield "path average", ts.black_scholes_average(100, sd, 0.03, 1, 24)
    for d, sd in ((10, 0.2), (20, 0.3), (30, 0.5)):
        yield "competing modes", ts.equicorrelated(0, sd, d=d)


def trials(
    index: int, family: str, model: ts.LogNormalSum, seeds: int
) -> list[tuple[dict[str, str], float, bool, bool]]:
    """For each run: its groups, its error in standard errors, whether it covers, and warns."""
    runs = []
    for j, level in enumerate(LEVELS):
        right = (index + j) % 3 > 0
        x = (ts.isf if right else ts.ppf)(model, level, method="quadrature").value
        name = ("sf" if right else "cdf", "pdf", "stop_loss")[max((index + 2 * j) % 5 - 2, 0)]
        options = {"tail": "right" if right else "left"} if name == "stop_loss" else {}
        truth = getattr(ts, name)(model, x, method="quadrature", **options)
        if not truth.rel_error < 1e-7:
            print(f"left out, for want of a precise truth: {family}, {name} at level {level:g}")
            continue
        groups = {"model": family, "quantity": name, "level": f"{level:g}", "all": "all"}
        for seed in range(seeds):
            result = getattr(ts, name)(model, x, method="conditional_qmc", rng=seed, **options)
            low, high = result.interval(0.95)
            slack = truth.value * truth.rel_error
            z = abs(result.value - truth.value) / (result.value * result.rel_error + slack)
            runs.append(
                (groups, z, low - slack <= truth.value <= high + slack, bool(result.warnings))
            )
    return runs


def main() -> None:
    seeds = int(sys.argv[1]) if sys.argv[1:] else 8
    work = (delayed(trials)(i, *entry, seeds) for i, entry in enumerate(models()))
    table = defaultdict(list)
    for runs in Parallel(-1)(work):
        for groups, *outcome in runs:
            for key in groups.items():
                table[key].append(outcome)
    print("| by | group | runs | covered | warned | largest error, in standard errors |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for (by, group), rows in sorted(table.items(), key=lambda item: item[0][0]):
        z, covered, warned = np.array(rows).T
        print(
            f"| {by} | {group} | {z.size} | {covered.mean():.1%} | {warned.mean():.1%} | "
            f"{z.max():.1f} |"
        )


if __name__ == "__main__":
    main()
