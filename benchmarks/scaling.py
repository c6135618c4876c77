"""Time and peak memory of the tuned estimators against n and d, one fresh process for each row.

python benchmarks/scaling.py
"""

import resource
from concurrent.futures import ProcessPoolExecutor

import tailsum as ts

METHODS = ("crude", "variance_scaling", "modified_ak", "sequential_tilt")
#: The papers reach n = 1e7 and d = 60.
SIZES = ((10**6, 10), (10**7, 10), (10**8, 10), (10**6, 60), (10**6, 600))


def row(n: int, d: int) -> str:
    model, cells = ts.equicorrelated(0, 1, 0.4, d=d), []
    for method in METHODS:
        function, x = (ts.cdf, 0.3 * d) if method == "sequential_tilt" else (ts.sf, 4.0 * d)
        seconds = function(model, x, method=method, n=n, rng=0).seconds
        cells.append(f"{seconds:.2f} s, {seconds / n / d * 1e9:.1f} ns")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return f"| {n:.0e} | {d} | {' | '.join(cells)} | {peak} |"


def main() -> None:
    print(f"| n | d | {' | '.join(f'`{method}`' for method in METHODS)} | peak MB |")
    print(f"|{' ---: |' * 7}")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for line in pool.map(row, *zip(*SIZES, strict=True)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
