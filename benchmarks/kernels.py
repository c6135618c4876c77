"""The tuned estimators against their NumPy twins, on one thread, in one run.

    python benchmarks/kernels.py

Each side's time is the best of five, and the twin also gets the best of three block sizes. The two
estimates must agree, so that the ratio compares equal work.
"""

from functools import partial

import numpy as np

import tailsum as ts
from tailsum.kernels import blocks, random
from tailsum.models import Model, Problem
from tailsum.simulation.chunks import Prepared, one_thread
from tailsum.simulation.task import Task
from tailsum.solve.methods.summarising import summarise

import baselines
from timing import best_seconds

METHODS = ("crude", "variance_scaling", "modified_ak", "sequential_tilt")
COORDINATES = 4_000_000


def run_twin(draw: baselines.Draw, n: int, block: int) -> tuple[float, float]:
    rng, total, squares = np.random.Generator(np.random.SFC64(0)), 0.0, 0.0
    for _ in range(n // block):
        values = draw(rng, block)
        total, squares = total + values.sum(), squares + values @ values
    return total / n, np.sqrt((squares / n - (total / n) ** 2) / n)


def compare(method: str, model: Model) -> tuple[float, float]:
    """Nanoseconds a coordinate for the twin and for tailsum."""
    left = method == "sequential_tilt"
    problem = Problem(model, "cdf" if left else "sf", model.d * (0.3 if left else 4.0))
    task = Task(problem, method, COORDINATES // model.d // 8192 * 8192, seed=0)
    prepared = Prepared(task)
    twin = partial(run_twin, getattr(baselines, method)(prepared.method), task.n)
    tuned = partial(prepared.run, task, range(task.chunks))
    ours, (value, error) = summarise(task, tuned()), twin(2048)
    if abs(ours.value - value) > 5 * np.hypot(error, ours.value * ours.rel_error):
        raise SystemExit(f"{method}: the twin gives {value} and tailsum {ours.value}")
    *theirs, own = best_seconds(*(partial(twin, block) for block in (512, 2048, 8192)), tuned)
    return min(theirs) / task.n / model.d * 1e9, own / task.n / model.d * 1e9


def floor() -> float:
    """Nanoseconds for one normal and one exponential, with tailsum's kernels."""
    state, z = random.seed_lanes(np.random.SeedSequence(0)), np.empty((16, 1024))

    def work() -> None:
        for _ in range(200):
            random.fill_normal(state, z.reshape(-1))
            blocks.sum_exp(z)

    return best_seconds(work)[0] / 200 / z.size * 1e9


def dense(d: int) -> Model:
    """Correlations that fall with distance: no structure that tailsum exploits."""
    distance = np.abs(np.subtract.outer(range(d), range(d)))
    return ts.equicorrelated(0, 1, 0.3 + 0.7 / (1 + distance))


def main() -> None:
    print("| method | covariance | d | NumPy, ns | tailsum, ns | ratio |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    ratios: dict[str, list[float]] = {method: [] for method in METHODS}
    with one_thread():
        for method in METHODS:
            for d in (10, 30, 50):
                models = {"one factor": ts.equicorrelated(0, 1, 0.4, d=d), "dense": dense(d)}
                for name, model in models.items():
                    theirs, ours = compare(method, model)
                    ratios[method].append(ratio := theirs / ours)
                    print(
                        f"| `{method}` | {name} | {d} | {theirs:.1f} | {ours:.2f} | {ratio:.1f} |"
                    )
        print(f"\nFloor, one normal and one exponential: {floor():.2f} ns")
    for name, values in [*ratios.items(), ("all", np.ravel(list(ratios.values())))]:
        print(
            f"{name}: geometric mean {np.exp(np.log(values).mean()):.1f}, least {min(values):.1f}"
        )


if __name__ == "__main__":
    main()
