"""A model in the figures that people know their terms by, so that a misreading shows."""

import math
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.models.base import Model
from tailsum.models.compound import CompoundSum
from tailsum.models.copula import CopulaSum
from tailsum.models.covariance import from_logs
from tailsum.models.description_covariances import variance_between
from tailsum.models.description_margins import distribution_names, standard_deviations
from tailsum.models.elliptical import LogEllipticalSum
from tailsum.models.radial import GeneralisedHyperbolic

#: The pairs of terms are gone through in blocks of about this many, which fit the cache.
_BLOCK = 2**15
_HIGH = 0.95


class Term(NamedTuple):
    """The law of one term with its weight. `low` to `high` is its 90% interval."""

    name: str
    weight: float
    mean: float
    sd: float
    median: float
    low: float
    high: float


@dataclass(frozen=True)
class Description:
    """`mean` and `sd` are the sum's. A figure that is undefined, or not worked out, is NaN.

    An infinite figure is truly so if the model is `heavy`, and otherwise too large for a double.
    `extremes` are the pairs that have the least and the greatest correlation, and `ranges` the
    least and the greatest on each scale. Both are empty unless two terms are random.
    `counts` has each term's "probability", "rate" and "dispersion", or None; the `terms` are then
    those of one occurrence. `distributions` and `greatest`, the largest size that each term can
    have, are given unless all terms are exponentials.
    """

    terms: tuple[Term, ...]
    mean: float
    sd: float
    extremes: tuple[tuple[str, str], ...] = ()
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    counts: dict[str, list[float | None]] = field(default_factory=dict)
    nothing: float = 0.0  # the probability that no random term occurs
    radial: GeneralisedHyperbolic | None = None
    heavy: bool = False
    distributions: tuple[str, ...] = ()
    greatest: tuple[float, ...] = ()
    copula_df: float | None = None
    occurrence_range: tuple[float, float] | None = None  # of the occurrence correlation
    support: tuple[float, float] = (-math.inf, math.inf)


@np.errstate(over="ignore", divide="ignore", invalid="ignore")
def describe(model: Model) -> Description:
    """Terms without names are numbered. Of jump models and calls, only the means are given."""
    if isinstance(model, CompoundSum):
        return _compound(model)
    if isinstance(model, CopulaSum):
        sizes = _copula(model)
        return replace(sizes, sd=_sd_of_the_sum(model, sizes, [term.sd for term in sizes.terms]))
    if isinstance(model, LogEllipticalSum):
        return _lognormal(model, 1.0) if model.radial is None else _elliptical(model, model.radial)
    figures = np.full((5, model.d), math.nan)
    figures[0] = model.constants
    figures[0, model.active] = model.term_means()
    terms = tuple(map(Term, model.labels, model.weights.tolist(), *figures.tolist()))
    return Description(terms, model.expectation(), math.nan, heavy=not model.has_mean)


def _terms(model: LogEllipticalSum, logs: tuple[Floats, ...]) -> tuple[Term, ...]:
    """From the logs of the five figures of each exp(Yᵢ − meanᵢ)."""
    weights = model.weights
    sizes = np.where(weights == 0, 0, np.exp(model.mean + np.log(abs(weights)) + np.array(logs)))
    mean, _, median, *ends = np.sign(weights) * sizes + 0.0
    figures = np.array([mean, sizes[1], median, *np.sort(ends, axis=0)])
    return tuple(map(Term, model.labels, weights.tolist(), *figures.tolist()))


def _lognormal(model: LogEllipticalSum, shares: Floats | float) -> Description:
    """The sum's sd is that with each term multiplied by its share."""
    v = model.variances
    reach = NormalDist().inv_cdf(_HIGH) * np.sqrt(v)
    terms = _terms(model, (v / 2, v + np.log(-np.expm1(-v)) / 2, 0 * v, -reach, reach))
    sds = np.where(shares, shares * np.array([term.sd for term in terms]), 0)[model.active]
    largest = float(sds.max(initial=0))
    if sds.size < 2:
        return Description(terms, model.expectation(), largest)
    relative = sds / largest if 0 < largest < np.inf else np.eye(1, sds.size)[0]
    variance, ends, of_terms = _over_pairs(model, model.signs * relative)
    random = [name for name, active in zip(model.labels, model.active, strict=True) if active]
    extremes = tuple((random[i], random[j]) for _, i, j in ends)
    of_logs = ends[0][0], ends[1][0]
    low, high = from_logs(np.array(of_logs), model.sd, "ranks").tolist()
    ranges = {"logs": of_logs, "terms": of_terms, "ranks": (low, high)}
    total_sd = largest * max(variance, 0) ** 0.5
    return Description(terms, model.expectation(), total_sd, extremes, ranges)


def _copula(model: CopulaSum) -> Description:
    """Without the sum's sd."""
    marginals, weights, held = model.marginals, model.weights, model.weights != 0
    tails, right = np.array([0.5, 1 - _HIGH, 1 - _HIGH]), np.array([False, False, True])
    median, *ends = weights * marginals.quantiles(tails, right, np.arange(model.d)).T
    moments = weights * marginals.means, abs(weights) * standard_deviations(marginals)
    figures = np.where(held, [*moments, median, *np.sort(ends, axis=0)], 0) + 0.0
    told = Description(
        tuple(map(Term, model.labels, weights.tolist(), *figures.tolist())),
        model.expectation(),
        math.nan,
        heavy=bool(np.isinf(figures[:2]).any()) or not model.has_mean,
        distributions=tuple(distribution_names(marginals)),
        greatest=tuple(np.where(held, weights * marginals.greatest, 0).tolist()),
        copula_df=model.df,
        support=model.support,
    )
    if model.copula is None or model.sd.size < 2:
        return told
    (low, *least), (high, *most) = _extremes(model.copula)
    ranges = {"copula": (low, high)}
    if model.df is None:
        low, high = from_logs(np.array([low, high]), model.sd, "ranks").tolist()
        ranges["ranks"] = low, high
    random = np.array(model.labels, object)[model.active]
    return replace(told, ranges=ranges, extremes=(tuple(random[least]), tuple(random[most])))


def _extremes(copula: LogEllipticalSum) -> list[tuple[float, int, int]]:
    """The least and the greatest correlation, each with its pair among the copula's terms."""
    kept = np.arange(copula.sd.size)
    if copula.factors is not None:  # two terms stand for all that have their loadings
        rows = np.c_[copula.factors.loadings, np.zeros(kept.size)]
        first = np.unique(rows, axis=0, return_index=True)[1]
        last = kept.size - 1 - np.unique(rows[::-1], axis=0, return_index=True)[1]
        kept = np.union1d(first, last)
        held = np.isin(np.arange(copula.d), np.flatnonzero(copula.active)[kept])
        copula = copula.holding(held.astype(float))
    found = _over_pairs(copula, np.zeros(kept.size))[1]
    return [(correlation, int(kept[i]), int(kept[j])) for correlation, i, j in found]


def _compound(model: CompoundSum) -> Description:
    """A term adds E N·var X + var N·(E X)² to the variance, apart from its covariances."""
    counts, has_rate, together = model.counts, model.has_rate, model.occurrence_copula
    if isinstance(model.sizes, CopulaSum):
        sizes = _copula(model.sizes)
    else:
        sizes = _lognormal(model.sizes, counts * ~has_rate)
    means, sds = np.array([(term.mean, term.sd) for term in sizes.terms]).T
    count_sds = np.sqrt(counts * np.where(has_rate, 1 + model.dispersion * counts, 1 - counts))
    by_count = np.where(count_sds > 0, count_sds * means, 0)
    own = np.where(counts > 0, np.hypot(np.sqrt(counts) * sds, by_count), 0)
    if isinstance(model.sizes, CopulaSum) or together or model.sizes.independent:
        sd = _sd_of_the_sum(model, sizes, own.tolist())
    else:  # that of the sizes already holds their covariances, however many there are
        shared = np.where((counts > 0) & ~has_rate, counts * sds, 0)
        rest = np.sqrt(np.where(own > shared, (own - shared) * (own + shared), 0))
        sd = math.hypot(sizes.sd, *rest)
    ends = _extremes(together) if together else []
    shown = {
        "probability": (counts, ~has_rate & (not model.poisson or model.uncertain.any())),
        "rate": (counts, has_rate),
        "dispersion": (model.dispersion, has_rate & model.dispersion.any()),
    }
    return replace(
        sizes,
        mean=model.expectation(),
        sd=sd,
        counts={
            key: np.where(chosen, values.astype(object), np.array(None)).tolist()
            for key, (values, chosen) in shown.items()
            if chosen.any()
        },
        nothing=math.exp(model.log_atom),
        occurrence_range=(ends[0][0], ends[1][0]) if ends else None,
        support=model.support,
    )


def _sd_of_the_sum(model: CopulaSum | CompoundSum, sizes: Description, own: list[float]) -> float:
    """From the sd of each term with its count."""
    if not math.isfinite(apart := math.hypot(*own)):
        return apart
    means, sds = np.nan_to_num([(term.mean, term.sd) for term in sizes.terms], posinf=0, neginf=0).T
    between = variance_between(model, means, sds)
    return apart * math.sqrt(max(1 + between / apart / apart, 0)) if between and apart else apart


def _elliptical(model: LogEllipticalSum, radial: GeneralisedHyperbolic) -> Description:
    """The sum's sd is given only where one term settles it, and no correlation under a skew."""
    v, skew, spread = model.variances, model.skew, np.sqrt(model.variances)
    first, second = (
        np.array([radial.log_mgf(t) for t in (k * skew + k * k * v / 2).tolist()]) for k in (1, 2)
    )
    log_sd = np.where(second < np.inf, second + np.log(-np.expm1(2 * first - second)), np.inf) / 2
    slants, which = np.unique(skew / np.where(v > 0, spread, 1), return_inverse=True)
    levels = 0.5, 1 - _HIGH, _HIGH
    quantiles = (spread * _mixture_quantiles(radial, slants, q)[which] for q in levels)
    terms = _terms(model, (first, log_sd, *quantiles))
    heavy, sds = bool(np.isinf(second[model.active]).any()), [t.sd for t in terms if t.sd]
    sd = math.inf if heavy else math.nan if sds[1:] else sum(sds, 0.0)
    told = Description(terms, model.expectation(), sd, radial=radial, heavy=heavy)
    if skew.any() or not (normal := _lognormal(model, 1.0)).ranges:
        return told
    return replace(told, extremes=normal.extremes, ranges={"logs": normal.ranges["logs"]})


def _mixture_quantiles(radial: GeneralisedHyperbolic, slants: Floats, level: float) -> Floats:
    """Of τ·slant + √τ·N(0, 1), for each slant."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    tau, log_mass = radial.rule()
    root, mass = np.sqrt(tau), np.exp(log_mass)

    def excess(u: float, slant: float) -> float:
        return float(mass @ ndtr(math.sinh(u) / root - slant * root)) - level

    return np.sinh([brentq(excess, -700, 700, (slant,)) for slant in slants])


def _over_pairs(
    model: LogEllipticalSum, sds: Floats
) -> tuple[float, list[tuple[float, int, int]], tuple[float, float]]:
    """The variance of a sum whose terms have these `sds`, and the extremes of the correlations.

    Those of the logs come with their pairs; then follow those of the terms.
    """
    d, sd = sds.size, model.sd
    if model.independent:
        return float(sds @ sds), [(0.0, 0, 1)] * 2, (0.0, 0.0)
    variance, height = float(sds @ sds), max(_BLOCK // d, 1)
    found, low, high = [], np.inf, -np.inf
    for top in range(0, d - 1, height):
        rows, columns = np.arange(top, min(top + height, d - 1)), np.arange(top + 1, d)
        above = rows[:, None] < columns
        logs = model.dispersion_block(rows, columns) / np.outer(sd[rows], sd[columns])
        terms = from_logs(logs, sd[rows], "terms", sd[columns])
        variance += 2 * float(sds[rows] @ (terms * above) @ sds[columns])
        low, high = terms.min(where=above, initial=low), terms.max(where=above, initial=high)
        for at in np.where(above, logs, np.inf).argmin(), np.where(above, logs, -np.inf).argmax():
            i, j = divmod(int(at), columns.size)
            found.append((float(logs[i, j]), top + i, top + 1 + j))
    ends = [end(found, key=lambda pair: pair[0]) for end in (min, max)]
    return variance, ends, (float(low), float(high))
