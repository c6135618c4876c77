"""`conditional_qmc` against the best published method, on each lognormal problem of the tables.

    python benchmarks/efficiency.py [seeds]

The measure is work-normalised variance: the mean squared *true* relative error over the seeds,
times the CPU seconds of a run, set-up included. Runs take about a second. The rival on a problem is
the best published method in `paper_outputs/leaderboard.csv`. Truths come from quadrature.
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from joblib import Parallel, delayed

import tailsum as ts
from tailsum.experiments.leaderboard import distinct_problems
from tailsum.experiments.plan import Plan
from tailsum.models import Problem

ROOT = Path(__file__).parent.parent
OURS = "conditional_qmc"


def rivals() -> dict[tuple[str, int, str, float], str]:
    with (ROOT / "paper_outputs" / "leaderboard.csv").open(encoding="utf-8") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: -float(row["wnrv"]))
    return {
        (row["paper"], int(row["table"]), row["quantity"], float(row["threshold"])): row["method"]
        for row in rows
        if row["method"] != OURS
    }


def measure(problem: Problem, method: str, seeds: int, truth: ts.Result) -> tuple[float, float]:
    """WNRV and seconds. Two short runs, which are not counted, find the n that takes a second."""
    function, arguments = getattr(ts, problem.quantity), (problem.model, problem.threshold)
    small, large = (function(*arguments, method=method, n=n, rng=0) for n in (2**14, 2**18))
    each = max(large.seconds - small.seconds, 0.005) / (large.n - small.n)
    n = max(1 - small.seconds, 0.2) / each
    n = 2 ** round(np.log2(n)) if method == OURS else round(n)
    runs = [function(*arguments, method=method, n=n, rng=seed + 1) for seed in range(seeds)]
    errors = [run.value / truth.value - 1 for run in runs]
    seconds = float(np.mean([run.seconds for run in runs]))
    return max(float(np.mean(np.square(errors))), truth.rel_error**2) * seconds, seconds


def compare(problem: Problem, rival: str, seeds: int) -> tuple[float, float, float]:
    """The gain, and the seconds of each side."""
    truth = getattr(ts, problem.quantity)(problem.model, problem.threshold, method="quadrature")
    (theirs, their_time), (ours, our_time) = (
        measure(problem, m, seeds, truth) for m in (rival, OURS)
    )
    return theirs / ours, their_time, our_time


def main() -> None:
    seeds, best = int(sys.argv[1]) if sys.argv[1:] else 4, rivals()
    rows = [
        (problem, table, best[table.owner, table.number, problem.quantity, problem.threshold])
        for problem, table in distinct_problems(Plan(ROOT, {}).reported).items()
        if problem.model.kind == "lognormal"
    ]
    results = Parallel(-1)(delayed(compare)(problem, rival, seeds) for problem, _, rival in rows)
    groups = defaultdict(list)
    for (problem, table, rival), (gain, *_) in zip(rows, results, strict=True):
        name = f"`{table.owner}`" + (f" {table.number}" if table.layout["rows"] != "runs" else "")
        for group in (name, "all"):
            groups[group].append((gain, problem.threshold, rival))
    print("| tables | problems | gain, geometric mean | least gain | at | against |")
    print("| --- | ---: | ---: | ---: | ---: | --- |")
    for name, group in sorted(groups.items(), key=lambda item: item[0] == "all"):
        least, threshold, rival = min(group)
        mean = geometric_mean(gain for gain, *_ in group)
        print(f"| {name} | {len(group)} | {mean:.1e} | {least:.1e} | {threshold:g} | `{rival}` |")
    theirs, ours = np.median(results, axis=0)[1:]
    print(f"\nMedian seconds a run: {theirs:.2f} for the rivals, {ours:.2f} for {OURS}")


if __name__ == "__main__":
    main()
