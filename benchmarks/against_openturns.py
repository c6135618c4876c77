"""`conditional_qmc` beside OpenTURNS, in one run. It needs the `benchmarks` extra.

    python benchmarks/against_openturns.py

The measure is the mean squared true relative error over five seeds, times the CPU seconds of a
run. OpenTURNS gets the event in standard normal space as a compiled symbolic function, on the log
scale, and about a second for each method.
"""

import time
from collections.abc import Callable

import numpy as np
import openturns as ot

import tailsum as ts

SEEDS = 5
INDEX = np.arange(1, 11)
PROBLEMS = {
    "`botev_etal` Table 11, γ = 20": (ts.equicorrelated(0, 0.25, 0.2, d=10), 20.0),
    "`kortschak_hashorva` Table 4": (ts.equicorrelated(INDEX - 10, np.sqrt(INDEX), 0.4), 2e4),
}


def event_of(model: ts.LogNormalSum, x: float) -> ot.ThresholdEvent:
    terms = (
        f"exp({mean} + " + " + ".join(f"({a}) * z{k}" for k, a in enumerate(row) if a) + ")"
        for mean, row in zip(model.location.tolist(), model.root.tolist(), strict=True)
    )
    function = ot.SymbolicFunction([f"z{k}" for k in range(model.d)], [f"log({' + '.join(terms)})"])
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(model.d)))
    return ot.ThresholdEvent(output, ot.Greater(), np.log(x))


def finish(algorithm: ot.EventSimulation, blocks: int, size: int = 10_000) -> float:
    algorithm.setBlockSize(size)
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def form_importance(event: ot.ThresholdEvent) -> float:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([0.0] * event.getAntecedent().getDimension())
    form = ot.FORM(solver, event)
    form.run()
    return finish(ot.PostAnalyticalImportanceSampling(form.getResult()), 40)


METHODS: dict[str, Callable[[ot.ThresholdEvent], float]] = {
    "Monte Carlo": lambda e: finish(
        ot.ProbabilitySimulationAlgorithm(e, ot.MonteCarloExperiment()), 80
    ),
    "FORM + importance sampling": form_importance,
    "subset sampling": lambda e: finish(ot.SubsetSampling(e), 8),
    "directional sampling": lambda e: finish(ot.DirectionalSampling(e), 100, 100),
}


def main() -> None:
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    print(f"OpenTURNS {ot.__version__}\n\n| problem | method | CPU s | WNRV | over ours |")
    print("| --- | --- | ---: | ---: | ---: |")
    for name, (model, x) in PROBLEMS.items():
        truth = ts.sf(model, x, method="quadrature").value
        runs = [ts.sf(model, x, method="conditional_qmc", n=2**22, rng=s) for s in range(SEEDS)]
        results = {"`conditional_qmc`": [(run.value, run.seconds) for run in runs]}
        for method, estimate in METHODS.items():
            results[method] = []
            for seed in range(SEEDS):
                ot.RandomGenerator.SetSeed(seed)
                began = time.process_time()
                results[method].append((estimate(event_of(model, x)), time.process_time() - began))
        ours = None
        for method, outcomes in results.items():
            values, seconds = np.array(outcomes).T
            wnrv = np.mean((values / truth - 1) ** 2) * seconds.mean()
            ours = ours or wnrv
            print(f"| {name} | {method} | {seconds.mean():.2f} | {wnrv:.1e} | {wnrv / ours:.2g} |")


if __name__ == "__main__":
    main()
