"""Seeded random sums with any margins, layers, fixed amounts and counts."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import special

from checking.copula_laws import CopulaLaw, Correlation, Count, uncorrelated
from checking.margins import Term
from checking.random_parts import between, correlation_root, random_signs, term_count, unit_rows


def _tail_index(rng: Generator) -> float:
    """One in ten has no mean."""
    return rng.uniform(0.6, 0.95) if rng.random() < 0.1 else between(rng, 1.5, 8)


def _pert_shapes(rng: Generator) -> tuple[float, float]:
    mode = rng.choice([0, 1, *rng.uniform(0.05, 0.7, 8)])
    return 1 + 4 * mode, 5 - 4 * mode


#: For each of SciPy's distributions, its random shapes.
_SHAPES: dict[str, Callable[[Generator], tuple[float, ...]]] = {
    "gamma": lambda rng: (between(rng, 0.3, 50),),
    "weibull_min": lambda rng: (between(rng, 0.4, 5),),
    "expon": lambda rng: (),
    "lognorm": lambda rng: (between(rng, 0.05, 2),),
    "lomax": lambda rng: (_tail_index(rng),),
    "pareto": lambda rng: (_tail_index(rng),),
    "genpareto": lambda rng: (1 / _tail_index(rng),),
    "invgamma": lambda rng: (between(rng, 1.5, 8),),
    "beta": _pert_shapes,
    "triang": lambda rng: (rng.uniform(0.05, 0.95),),
    "uniform": lambda rng: (),
    "norm": lambda rng: (),
    "t": lambda rng: (between(rng, 1.5, 20),),
    "logistic": lambda rng: (),
    "gumbel_r": lambda rng: (),
}
LIGHT, HEAVY = (
    ("gamma", "weibull_min", "expon"),
    ("lognorm", "lomax", "pareto", "genpareto", "invgamma"),
)
BOUNDED, TWO_SIDED = ("beta", "beta", "triang", "uniform"), ("norm", "t", "logistic", "gumbel_r")


def term(rng: Generator, names: tuple[str, ...], sign: float = 1.0) -> Term:
    name, scale = str(rng.choice(names)), float(between(rng, 0.2, 5))
    loc = scale * rng.uniform(0, 3) * (name in BOUNDED + TWO_SIDED or rng.random() < 0.15)
    weight = sign * rng.choice([1, between(rng, 0.3, 3)])
    return Term(name, tuple(map(float, _SHAPES[name](rng))), loc, scale, None, float(weight))


def mixed_terms(rng: Generator, d: int) -> tuple[Term, ...]:
    """Of one kind, or of all."""
    kinds = [LIGHT, HEAVY, BOUNDED, TWO_SIDED, LIGHT + HEAVY, *[tuple(_SHAPES)] * 2]
    names = kinds[rng.integers(len(kinds))]
    return tuple(term(rng, names, sign) for sign in random_signs(rng, d, 0.3))


def in_a_layer(rng: Generator, whole: Term, limited: bool = False) -> Term:
    """With a deductible, a limit or both, at random quantiles."""
    kind = rng.choice(["limit", "both"] if limited else ["deductible", "limit", "both", "both"])
    first = between(rng, 0.01, 0.9) if kind != "limit" else 0.5
    scores = -special.ndtri([first, first * between(rng, 1e-3, 0.7)])
    low, high = replace(whole, weight=1.0).value(scores).tolist()
    deductible = 0.0 if kind == "limit" else max(low, 0.0)
    limit = math.inf if kind == "deductible" else max(high - deductible, 0.1 * whole.scale)
    return replace(whole, layer=(deductible, limit))


def correlation(rng: Generator, d: int) -> Correlation:
    if d > 1 and rng.random() < 0.3:
        return factors(rng, d, int(rng.choice([1, 1, 3])))
    root = correlation_root(rng, d)
    return uncorrelated(d) if np.array_equal(root, np.eye(d)) else Correlation(root)


def factors(rng: Generator, d: int, count: int) -> Correlation:
    """Equal loadings; or unequal ones, of which some may be negative."""
    if count == 1 and rng.random() < 0.5:
        return Correlation(np.full((d, 1), math.sqrt(between(rng, 0.02, 0.6))), "number")
    directions = unit_rows(rng.normal(rng.choice([0.5, 2, 2]), 1, (d, count)))
    loadings = directions * np.sqrt(between(rng, 0.05, 0.7, d))[:, None]
    return Correlation(loadings, str(rng.choice(["factors", "factors", "matrix"])))


def gaussian(rng: Generator) -> CopulaLaw:
    d = int(rng.choice([2, term_count(rng, 12)]))
    return CopulaLaw(mixed_terms(rng, d), correlation(rng, d))


def student(rng: Generator) -> CopulaLaw:
    return replace(gaussian(rng), df=float(between(rng, 1, 40)))


def many_margins(rng: Generator) -> CopulaLaw:
    """Independent, or with factors."""
    d, count = int(between(rng, 8, 120)), int(rng.choice([0, 0, 1, 1, 3]))
    return CopulaLaw(mixed_terms(rng, d), factors(rng, d, count) if count else uncorrelated(d))


def stable(rng: Generator) -> CopulaLaw:
    """Gammas of one scale, normals, or t's under their own copula: the sum is of the same kind."""
    d, name = int(between(rng, 3, 40)), str(rng.choice(["gamma", "norm", "t"]))
    terms = [term(rng, (name,), sign) for sign in random_signs(rng, d, 0.5)]
    if name == "gamma":
        alike = {"scale": terms[0].scale, "weight": terms[0].weight}
        return CopulaLaw(tuple(replace(own, **alike) for own in terms), uncorrelated(d))
    shapes = terms[0].shapes
    return CopulaLaw(
        tuple(replace(own, shapes=shapes) for own in terms), correlation(rng, d), *shapes
    )


def layers(rng: Generator) -> CopulaLaw:
    law, share = student(rng) if rng.random() < 0.25 else gaussian(rng), rng.choice([0.6, 1, 1])
    terms = (in_a_layer(rng, own) if rng.random() < share else own for own in law.terms)
    return replace(law, terms=tuple(terms))


def three_point(rng: Generator) -> CopulaLaw:
    """A project's items and risks, with some fixed amounts and some savings."""
    d = max(term_count(rng, 30), 2)
    terms = [term(rng, BOUNDED, -1 if rng.random() < 0.1 else 1) for _ in range(d)]
    terms[1:] = [Term(weight=own.weight) if rng.random() < 0.2 else own for own in terms[1:]]
    chances = np.where(rng.random(d) < rng.choice([0.3, 1]), between(rng, 0.01, 0.9, d), 1)
    return CopulaLaw(tuple(terms), correlation(rng, d), counts=tuple(map(Count, chances.tolist())))


def amounts(rng: Generator, d: int) -> tuple[Term, ...]:
    """Equal, multiples of a unit, or unrelated. One may be far larger than the rest."""
    sizes = [np.ones(d), rng.integers(1, 20, d), rng.integers(1, 20, d), between(rng, 0.1, 10, d)]
    chosen = sizes[rng.integers(4)] * np.r_[rng.choice([1, 1, 1, 30]), np.ones(d - 1)]
    unit = rng.choice([1, 0.1, 2500, between(rng, 0.1, 10)])
    return tuple(Term(weight=w) for w in (unit * chosen * random_signs(rng, d, 0.15)).tolist())


def rate(rng: Generator, most: float, dispersed: float) -> Count:
    """It is negative binomial with the chance `dispersed`."""
    dispersion = between(rng, 0.01, 3) * (rng.random() < dispersed)
    return Count(float(between(rng, 0.02, most)), True, float(dispersion))


def discrete(rng: Generator) -> CopulaLaw:
    d, with_rates = int(between(rng, 1, 60)), rng.choice([0, 0, 0.3, 1])
    counts = [
        rate(rng, 20 / d, 0.4)
        if rng.random() < with_rates
        else Count(float(between(rng, 1e-4, 0.9)))
        for _ in range(d)
    ]
    as_lognormal = rng.random() < 0.2
    return CopulaLaw(amounts(rng, d), uncorrelated(d), None, tuple(counts), None, as_lognormal)


def claims(rng: Generator) -> CopulaLaw:
    """Negative binomial counts, mostly of claims in a layer."""
    d = int(rng.choice([1, 1, 1, 2, 4]))
    terms = [term(rng, LIGHT + HEAVY) for _ in range(d)]
    terms = [in_a_layer(rng, t, rng.random() < 0.7) if rng.random() < 0.85 else t for t in terms]
    counts = tuple(rate(rng, 30 / d, 0.85) for _ in range(d))
    return CopulaLaw(tuple(terms), uncorrelated(d), counts=counts)


def rates_beside(rng: Generator) -> CopulaLaw:
    """Correlated reserves, of which some may not occur, and independent catastrophes."""
    reserves, events = int(rng.choice([2, 2, between(rng, 3, 16)])), int(rng.choice([1, 1, 3]))
    as_lognormal = rng.random() < 0.5
    names = ("lognorm",) if as_lognormal else LIGHT + HEAVY + ("norm",)
    terms = [term(rng, names, sign) for sign in random_signs(rng, reserves + events, 0.15)]
    terms = [replace(own, loc=0.0) if as_lognormal else own for own in terms]
    if rng.random() < 0.3:
        terms[reserves:] = amounts(rng, events)
    chances = np.where(rng.random(reserves) < 0.2, between(rng, 0.05, 0.9, reserves), 1).tolist()
    counts = *map(Count, chances), *(rate(rng, 3, 0.3) for _ in range(events))
    loadings = np.pad(correlation(rng, reserves).loadings, ((0, events), (0, 0)))
    stated = Correlation(loadings, str(rng.choice(["matrix", "factors"])))
    return CopulaLaw(tuple(terms), stated, None, counts, None, as_lognormal)


def _loans(rng: Generator, d: int, factor_count: int) -> CopulaLaw:
    """The losses are fixed, or random; if there are few, they may then be correlated too."""
    terms, sizes, kind = (
        amounts(rng, d),
        uncorrelated(d),
        rng.choice(["fixed"] * 3 + ["beta", "lognorm"]),
    )
    if kind != "fixed":
        shapes, first = _SHAPES[kind](rng), int(rng.choice([0, 0, 1]))
        random = (
            replace(own, name=str(kind), shapes=tuple(map(float, shapes))) for own in terms[first:]
        )
        terms = (*terms[:first], *random)
        sizes = correlation(rng, d) if d < 12 and rng.random() < 0.3 else sizes
    chances = between(rng, 1e-3, 0.1) * between(rng, rng.choice([1, 0.1]), 1.001, d) * 3
    counts, as_lognormal = (
        tuple(map(Count, chances.tolist())),
        kind == "lognorm" and rng.random() < 0.5,
    )
    return CopulaLaw(terms, sizes, None, counts, factors(rng, d, factor_count), as_lognormal)


def one_factor_loans(rng: Generator) -> CopulaLaw:
    return _loans(rng, int(rng.choice([2, between(rng, 3, 60), between(rng, 10, 300)])), 1)


def several_factor_loans(rng: Generator) -> CopulaLaw:
    d = int(rng.choice([2, between(rng, 3, 9), between(rng, 10, 300)]))
    return _loans(rng, d, 2 if d < 10 else int(rng.choice([2, 3, 10])))


COPULA_FAMILIES: dict[str, Callable[[Generator], CopulaLaw]] = {
    "Gaussian copula": gaussian,
    "t copula": student,
    "many margins": many_margins,
    "sums in closed form": stable,
    "layers": layers,
    "three-point items": three_point,
    "fixed amounts": discrete,
    "negative binomial claims": claims,
    "rates beside correlated terms": rates_beside,
    "loans with one factor": one_factor_loans,
    "loans with several factors": several_factor_loans,
}
