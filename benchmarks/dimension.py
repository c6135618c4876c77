"""Time and memory against d, for P = 1e-10 to 0.1% under a dense covariance with no structure.

    python benchmarks/dimension.py [d ...]

Each dimension runs in a fresh process, so that the peak memory is its own.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.special import ndtri_exp

import tailsum as ts

LEVEL = 1e-10


def dense(d: int) -> ts.LogNormalSum:
    """Full rank, with a market factor, correlations of both signs, and sds from 0.2 to 0.8."""
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(d, d + 5)) / np.arange(1, d + 6) ** 0.6
    loadings[:, 0] = np.abs(loadings[:, 0])
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return ts.equicorrelated(rng.normal(0, 0.3, d), rng.uniform(0.2, 0.8, d), loadings @ loadings.T)


def row(d: int) -> str:
    model, cells = dense(d), [str(d)]
    for function, sign in ((ts.sf, 1), (ts.cdf, -1)):
        # A few secant steps on rough estimates bring the threshold near the level.
        log_x, scores = [np.log(model.expectation()) + sign * step for step in (0.8, 1.5)], []
        for i in range(3):
            scores.append(ndtri_exp(function(model, np.exp(log_x[i]), n=2**11, rng=0).log_value))
            if i:
                slope = (log_x[i] - log_x[i - 1]) / (scores[i] - scores[i - 1])
                log_x.append(log_x[i] + (ndtri_exp(np.log(LEVEL)) - scores[i]) * slope)
        result = function(model, np.exp(log_x[-1]), method="conditional_qmc", rtol=1e-3, rng=1)
        error = f"{result.rel_error:.2%}{' †' * bool(result.warnings)}"
        cells += [f"{result.value:.1e}", error, f"{result.seconds:.1f}"]
    return f"| {' | '.join(cells)} | {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} |"


def main() -> None:
    print("| d | sf | error | CPU s | cdf | error | CPU s | peak MB |")
    print(f"|{' ---: |' * 8}")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for line in pool.map(row, map(int, sys.argv[1:] or (10, 30, 100, 300, 1000))):
            print(line, flush=True)


if __name__ == "__main__":
    main()
