"""`tailsum.sample` against plain NumPy that fills the same array, on one thread, in one run.

    python benchmarks/sampling.py

The NumPy side draws from SFC64, its fastest generator, works in place, and gets the best of three
block sizes. Each time is the best of five. The two sides' mean sums must agree.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtr
from scipy.stats import geninvgauss

import tailsum as ts
from tailsum.models import Model
from tailsum.simulation.threads import one_thread

from timing import best_seconds

#: From a generator and a number of draws to an array of terms.
Draw = Callable[[np.random.Generator, int], np.ndarray]
VALUES = 2_000_000


def elliptical(model: ts.LogEllipticalSum) -> Draw:
    thin, law = model.factors, model.radial
    root = None if thin else np.linalg.cholesky(model.cov).T.copy()

    def draw(rng: np.random.Generator, m: int) -> np.ndarray:
        y = rng.standard_normal((m, model.d))
        if thin:
            y *= np.sqrt(thin.specific)
            y += rng.standard_normal((m, thin.loadings.shape[1])) @ thin.loadings.T
        else:
            y = y @ root
        if law and law.chi:
            shape, scale = np.sqrt(law.chi * law.psi), np.sqrt(law.chi / law.psi)
            y *= np.sqrt(geninvgauss.rvs(law.lam, shape, 0, scale, (m, 1), random_state=rng))
        elif law:
            y *= np.sqrt(rng.gamma(law.lam, 2 / law.psi, (m, 1)))
        y += model.mean
        np.exp(y, out=y)
        return np.multiply(y, model.weights, out=y)

    return draw


def calls(model: ts.CallPortfolio) -> Draw:
    prices, sd = elliptical(model.underlying), model.volatilities * np.sqrt(model.maturities)

    def draw(rng: np.random.Generator, m: int) -> np.ndarray:
        spot = prices(rng, m)
        d1 = np.log(spot / model.strikes) / sd + sd / 2
        return spot * ndtr(d1) - model.strikes * ndtr(d1 - sd)

    return draw


def kou(model: ts.KouSum) -> Draw:
    """With own jumps only, over a horizon of 1."""
    root = np.linalg.cholesky(model.cov).T.copy()

    def draw(rng: np.random.Generator, m: int) -> np.ndarray:
        clock = rng.standard_gamma(rng.poisson(model.own_rates, (m, model.d)))
        y = rng.standard_normal((m, model.d)) @ root + model.location + clock * model.own_means
        y += np.sqrt(clock * model.own_variances) * rng.standard_normal((m, model.d))
        return np.exp(y, out=y)

    return draw


def compound(model: ts.CompoundSum) -> Draw:
    sizes = elliptical(model.sizes)

    def draw(rng: np.random.Generator, m: int) -> np.ndarray:
        if not model.poisson:
            return sizes(rng, m) * (rng.random((m, model.d)) < model.counts)
        totals = np.zeros((m, model.d))
        for i in range(model.d):
            counts = rng.poisson(model.counts[i], m)
            y = rng.normal(model.sizes.mean[i], model.sizes.sd[i], counts.sum())
            firsts = (np.cumsum(counts) - counts)[counts > 0]
            totals[counts > 0, i] = np.add.reduceat(np.exp(y, out=y), firsts)
        return totals

    return draw


def fill(draw: Draw, shape: tuple[int, int], block: int) -> np.ndarray:
    rng, terms = np.random.Generator(np.random.SFC64(0)), np.empty(shape)
    for start in range(0, len(terms), block):
        terms[start : start + block] = draw(rng, min(block, len(terms) - start))
    return terms


def dense(d: int) -> ts.LogNormalSum:
    root = np.random.default_rng(0).normal(0, 0.3 / np.sqrt(d), (d, 2 * d))
    return ts.LogNormalSum(np.zeros(d), root @ root.T)


def cases() -> dict[str, tuple[Model, Callable[..., Draw]]]:
    ten, laws = dense(10), ts.GeneralisedHyperbolic
    factors = ts.FactorCovariance(np.random.default_rng(0).normal(0, 0.1, (2000, 3)), 0.04)
    jumps = {"own_rates": 1, "own_means": -0.05, "own_variances": 0.01}
    gamma, nig = (
        ts.LogEllipticalSum(0, ten.cov, law) for law in (laws.variance_gamma(2, 4), laws.nig(4, 4))
    )
    return {
        "lognormal, d = 10": (ten, elliptical),
        "lognormal, d = 100": (dense(100), elliptical),
        "3 factors, d = 2,000": (ts.LogNormalSum(0, factors), elliptical),
        "Variance-Gamma, d = 10": (gamma, elliptical),
        "NIG, d = 10": (nig, elliptical),
        "calls, d = 10": (ts.CallPortfolio(ten, 1, 0.2, 1), calls),
        "Kou, d = 10": (ts.KouSum(np.ones(10), 0, ten.cov, **jumps), kou),
        "probabilities, d = 10": (ts.CompoundSum(ten, 0.3), compound),
        "rates of 20, d = 10": (ts.CompoundSum(ts.equicorrelated(0, 1, d=10), rates=20), compound),
    }


def main() -> None:
    print("| model | NumPy, ns a term | tailsum | ratio |\n| --- | --- | --- | --- |")
    for name, (model, twin) in cases().items():
        size = VALUES // model.d // (10 if getattr(model, "poisson", False) else 1)
        ours = partial(ts.sample, model, size, rng=0)
        theirs = partial(fill, twin(model), (size, model.d))
        a, b = ours().sum(axis=1), theirs(size).sum(axis=1)
        if abs(a.mean() - b.mean()) > 5 * np.sqrt((a.var() + b.var()) / size):
            raise SystemExit(f"{name}: NumPy's mean is {b.mean()} and tailsum's {a.mean()}")
        blocks = (max(values // model.d, 1) for values in (2**14, 2**17, VALUES))
        *plain, own = best_seconds(*(partial(theirs, block) for block in blocks), ours)
        each = 1e9 / size / model.d
        print(f"| {name} | {min(plain) * each:.1f} | {own * each:.1f} | {min(plain) / own:.1f} |")


if __name__ == "__main__":
    with one_thread():
        main()
