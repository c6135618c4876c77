"""Seeded random models: the families of lognormal terms, and the model that each seed gives."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import special

import tailsum as ts

from checking.copula_families import COPULA_FAMILIES
from checking.copula_laws import CopulaLaw
from checking.laws import Calls, Counts, Jumps, Law, Mixing
from checking.random_parts import between, correlation_root, random_signs, term_count, unit_rows

#: In years: from a day to decades.
HORIZONS = (1 / 252, 1 / 252, 10 / 252, 0.25, 1.0, 5.0, 30.0)


def lognormal(rng: Generator, d: int | None = None) -> Law:
    d = d or term_count(rng)
    typical = between(rng, *[(1e-5, 1e-2), (0.05, 2), (0.05, 2), (2, 5)][rng.integers(4)])
    sd = typical * between(rng, rng.choice([0.7, 0.7, 0.03]), 1.4, d)
    mean = rng.normal(0, rng.choice([0.3, 1, 3]), d)
    return Law(mean, sd[:, None] * correlation_root(rng, d), between(rng, 0.3, 3, d))


def signed(rng: Generator) -> Law:
    law = lognormal(rng, max(term_count(rng), 2))
    return replace(law, weights=law.weights * rng.permutation(np.resize([-1, 1, -1], law.d)))


def hedged(rng: Generator) -> Law:
    """Each long position has a short one in the same asset, or in one that is nearly so."""
    pairs = int(rng.choice([1, 1, 1, 2, 4]))
    long = lognormal(rng, pairs)

    def mismatch() -> np.ndarray:
        return between(rng, 1e-5, 0.1) * rng.normal(size=pairs) * rng.integers(2)

    basis = np.diag(mismatch() * np.sqrt(long.variances))
    root = np.block([[long.root, 0 * basis], [long.root * (1 + mismatch()[:, None]), basis]])
    law = Law(np.tile(long.mean, 2), root, np.r_[long.weights, -long.weights * (1 + mismatch())])
    if rng.random() < 0.3:  # and a small open position
        root = np.block([[root, np.zeros((law.d, 1))], [0 * root[:1], np.full((1, 1), 0.3)]])
        return Law(np.r_[law.mean, 0], root, np.r_[law.weights, between(rng, 1e-4, 0.1)])
    return law


def singular(rng: Generator) -> Law:
    """Fewer factors than terms. Some terms are constant, and some have no weight."""
    law, rank = lognormal(rng, int(rng.choice([2, 3, 3, 5, 12]))), int(rng.choice([1, 1, 2]))
    sd, weights = np.sqrt(law.variances), law.weights * random_signs(rng, law.d, 0.4)
    sd[1:] *= rng.random(law.d - 1) > 0.15
    weights[1:] *= rng.random(law.d - 1) > 0.1
    loadings = unit_rows(rng.normal(rng.choice([0, 2]), 1, (law.d, rank)))
    return Law(law.mean, sd[:, None] * loadings, weights)


def many(rng: Generator) -> Law:
    """Independent terms, or a factor covariance."""
    d, factors = int(between(rng, 8, 150)), int(rng.choice([0, 0, 1, 3]))
    sd = between(rng, 0.01, 2 if d < 40 else 0.8) * between(rng, 0.5, 1.2, d)
    loadings = sd[:, None] * rng.normal(0.5, 0.4, (d, factors))
    mean, weights = rng.normal(0, 1, d), random_signs(rng, d, 0.2)

    def stated() -> ts.LogNormalSum:
        return ts.LogNormalSum(mean, ts.FactorCovariance(loadings, sd**2), weights)

    return Law(mean, np.hstack([loadings, np.diag(sd)]), weights, stated=stated)


def constructed(rng: Generator) -> Law:
    """Stated through each of the constructors."""
    law, kind = lognormal(rng), rng.integers(6)
    mean, sd, weights = law.mean, np.sqrt(law.variances), law.weights
    correlation = np.clip(unit_rows(law.root) @ unit_rows(law.root).T, -1, 1)
    np.fill_diagonal(correlation, 1)
    given = {"correlation": correlation, "weights": weights}
    if kind == 0:
        stated = partial(ts.equicorrelated, mean, sd, **given)
    elif kind == 1:
        decibel = 10 / math.log(10)
        stated = partial(ts.from_decibels, decibel * mean, decibel * sd, **given)
    elif kind == 2:
        means = np.exp(mean + sd**2 / 2)
        sds = means * np.sqrt(np.expm1(sd**2))
        stated = partial(ts.from_moments, means, sds, correlation_of="logs", **given)
    elif kind == 3:
        low, high = (np.exp(mean + sd * special.ndtri(level)) for level in (0.1, 0.95))
        stated = partial(ts.from_percentiles, low, high, (0.1, 0.95), **given)
    elif kind == 4:
        horizon = rng.choice(HORIZONS)
        prices = np.exp(mean + sd**2 / 2 - 0.03 * horizon)
        assets = prices, weights, sd / math.sqrt(horizon), correlation
        stated = partial(ts.black_scholes_portfolio, *assets, horizon, drift=0.03)
    else:
        steps, horizon = int(rng.choice([2, 3, 12, 52])), rng.choice(HORIZONS)
        volatility, step = between(rng, 0.05, 0.8), horizon / steps
        mean = math.log(100) + (0.03 - volatility**2 / 2) * step * np.arange(1, steps + 1)
        root = volatility * math.sqrt(step) * np.tri(steps)
        stated = partial(ts.black_scholes_average, 100, volatility, 0.03, horizon, steps)
        law = Law(mean, root, np.full(steps, 1 / steps))
    return replace(law, stated=stated)


def assets(rng: Generator, d: int, horizon: float) -> Law:
    sd = between(rng, 0.05, 0.6, d) * math.sqrt(horizon)
    weights = between(rng, 0.3, 3, d) * random_signs(rng, d, 0.3)
    return Law(rng.normal(4, 0.5, d), sd[:, None] * correlation_root(rng, d), weights)


def random_mixing(rng: Generator, law: Law, horizon: float) -> Mixing:
    """τ has a mean near 1. Variance-Gamma and NIG are Lévy processes at the horizon."""
    shape = horizon * between(rng, 0.25, 10)
    lam, chi, psi = [
        (shape, 0.0, 2 * shape),
        (shape, 0.0, 2 * shape),
        (-0.5, shape, shape),
        (-(df := between(rng, 1, 100)) / 2, df, 0.0),
        (1.0, between(rng, 1e-3, 10), 2.0),
        (rng.uniform(-4, 4), between(rng, 1e-2, 10), between(rng, 0.1, 10)),
    ][rng.integers(6)]
    skew = rng.normal(-0.3, 0.3, law.d) * np.sqrt(law.variances * min(horizon, 1))
    return Mixing(float(lam), float(chi), float(psi), skew * (rng.random() < 0.4))


def hyperbolic(rng: Generator) -> Law:
    horizon = rng.choice(HORIZONS)
    law = assets(rng, int(rng.choice([1, 1, 2, 2, 2, 3, 5, 12])), horizon)
    return replace(law, mixing=random_mixing(rng, law, horizon))


def kou(rng: Generator) -> Law:
    horizon, d = rng.choice(HORIZONS), int(rng.choice([1, 1, 1, 2, 2, 3, 10]))
    law, kind = assets(rng, d, horizon), rng.choice(["own", "common", "common", "both"])
    common = horizon * between(rng, 1e-4, 10) * (kind != "own")
    own = horizon * between(rng, 1e-4, 10, d) * (kind != "common")
    size = between(rng, 0.02, 0.25)
    common_root = size * rng.integers(2) * correlation_root(rng, d)
    means, variances = rng.normal(-size, size / 2, (2, d)), between(rng, 0.01, 0.3, d) ** 2
    jumps = Jumps(horizon, common, means[0], common_root, own, means[1], variances)
    return replace(law, jumps=jumps)


def calls(rng: Generator) -> Law:
    """Books of calls, and spreads and butterflies on one asset."""
    horizon, d = rng.choice(HORIZONS[:5]), int(rng.choice([1, 2, 2, 2, 3, 6]))
    law = assets(rng, d, horizon)
    volatilities, maturities = between(rng, 0.1, 0.6, d), between(rng, 1 / 252, 3, d)
    strikes = np.exp(law.mean + rng.normal(0, 0.15, d))
    if d in (2, 3) and rng.random() < 0.5:
        first = np.zeros(d, int)
        law = replace(law.take(first), weights=np.array([1.0, -1] if d == 2 else [1.0, -2, 1]))
        strikes = strikes[0] * (1 + between(rng, 0.01, 0.2) * np.arange(d))
        volatilities, maturities = volatilities[first], maturities[first]
    elif rng.random() < 0.3:
        law = replace(law, mixing=random_mixing(rng, law, horizon))
    return replace(law, calls=Calls(strikes, volatilities, maturities, rng.choice([0, 0.05])))


def occurring(rng: Generator) -> Law:
    law = lognormal(rng, max(term_count(rng, 12), 2))
    chances = np.where(rng.random(law.d) < 0.4, rng.choice([0, 1, 1, 1e-6, 0.005], law.d), np.nan)
    chances = np.where(np.isnan(chances), between(rng, 1e-3, 0.95, law.d), chances)
    chances[0] = chances[0] or 0.5
    weights = law.weights * random_signs(rng, law.d, 0.25)
    return replace(law, weights=weights, counts=Counts(chances, False))


def poisson(rng: Generator) -> Law:
    d = int(rng.choice([1, 1, 2, 5]))
    sd, rates = between(rng, 0.02, 3, d), between(rng, 1e-6 if rng.random() < 0.2 else 0.01, 30, d)
    signs = random_signs(rng, d, 0.15)
    return Law(rng.normal(0, 2, d), np.diag(sd), signs, counts=Counts(rates, True))


LOGNORMAL_FAMILIES: dict[str, Callable[[Generator], Law]] = {
    "lognormal": lognormal,
    "both signs": signed,
    "hedged": hedged,
    "singular": singular,
    "many terms": many,
    "constructors": constructed,
    "generalised hyperbolic": hyperbolic,
    "Kou": kou,
    "calls": calls,
    "terms that may not occur": occurring,
    "Poisson counts": poisson,
}
FAMILIES = LOGNORMAL_FAMILIES | COPULA_FAMILIES
#: The lognormal families take turns below this seed, and the copula families from it on. So a seed
#: keeps its model when the other group grows.
_COPULA_SEEDS = 10**9


def family_of(seed: int) -> str:
    group = list(LOGNORMAL_FAMILIES if seed < _COPULA_SEEDS else COPULA_FAMILIES)
    return group[seed % _COPULA_SEEDS % len(group)]


def seeds_of(families: Sequence[str], first: int, models: int) -> list[int]:
    """The seeds of so many models, in which the families take turns.

    Each family has its first seeds from `first` on, counted from the start of its group.
    """

    def own_seeds(family: str) -> Iterator[int]:
        start = first % _COPULA_SEEDS + _COPULA_SEEDS * (family in COPULA_FAMILIES)
        return (seed for seed in itertools.count(start) if family_of(seed) == family)

    rounds = zip(*map(own_seeds, families), strict=True)
    return list(itertools.islice(itertools.chain.from_iterable(rounds), models))


def drawn(seed: int) -> tuple[str, Law | CopulaLaw]:
    """A family and a model of it. One model in four is scaled, by 1e-12 to 1e12."""
    rng, family = np.random.default_rng([seed, 0]), family_of(seed)
    law = FAMILIES[family](rng)
    if law.stated is None and rng.random() < 0.25:
        law = law.scaled(10.0 ** rng.integers(-12, 13))
    return family, law
