"""What the inequalities need to know of a model: tails of single terms, and of means of logs.

A term's *size* is its absolute value. All arrays run over the random terms, and have shape (d,).
"""

from functools import cached_property

import numpy as np

from tailsum._types import Floats
from tailsum.models import CallPortfolio, CompoundSum, KouSum, LogEllipticalSum, Model
from tailsum.reference.bounds import jumps
from tailsum.reference.bounds.logs import Enclosure, log_complement, log_mills, log_normal_tail
from tailsum.reference.bounds.mixing import mixing

#: Cells of the mixing law, over all the tails that are asked for at once.
_QUICK_CELLS, _THOROUGH_CELLS = 1000, 30_000
_NEWTON_STEPS = 60


class Terms:
    """Lognormal and log-elliptical terms. The subclasses say how other models differ.

    Attributes
    ----------
    location, sd
        Of the Gaussian part of the logs.
    gaussian : bool
        Whether the logs are Gaussian, and each size is a rising function of its log.
    exponential : bool
        Whether each size is the exponential of its log, so that Jensen's inequality applies.
    """

    exponential = True

    def __init__(self, law: LogEllipticalSum, thorough: bool) -> None:
        self.law, self.thorough = law, thorough
        self.location, self.sd, self.gaussian = law.location, law.sd, law.radial is None

    def log_sizes(self, y: Floats) -> tuple[Floats, Floats | float]:
        """The log sizes where the logs are y, and their slopes in y."""
        return y, 1.0

    def scores(self, log_sizes: Floats) -> Floats:
        """How many `sd` above `location` each log must be for its term to have this size."""
        return (log_sizes - self.location) / self.sd

    def covariance_times(self, w: Floats) -> Floats:
        """The covariance of the Gaussian part, times a (d, n) block."""
        return self.law.dispersion_times(w)

    def tails(self, sides: Floats, log_sizes: Floats) -> Enclosure:
        """The probability that each term is above that size (side 1), or below it (side −1)."""
        skews = self.law.skew[self.law.active] / self.sd
        return self._standard_tails(sides * self.scores(log_sizes), sides * skews)

    def tail_of_mean(self, w: Floats, sd: float, score: float) -> Enclosure:
        """P(w·(Y − location) > score·sd), where `sd` is that of the Gaussian part of w·Y."""
        skew = w @ self.law.skew[self.law.active] / sd
        return self._standard_tails(np.array([score]), np.array([skew]))

    def _standard_tails(self, scores: Floats, skews: Floats) -> Enclosure:
        if self.law.radial is None:
            exact = log_normal_tail(scores)
            return Enclosure(exact, exact)
        cells = (_THOROUGH_CELLS if self.thorough else _QUICK_CELLS) // scores.size
        return mixing(self.law.radial).tail(scores, skews, cells)

    @cached_property
    def independent(self) -> bool:
        return self.sd.size == 1 or (self.law.radial is None and self.law.independent)

    def associated(self, signs: Floats) -> bool:
        """Whether the signed terms are known to be large together at least as often as by chance.

        Gaussian logs are if no correlation is negative (Slepian's inequality).
        """
        if self.independent or self.law.radial is not None:
            return self.independent
        if self.law.factors is None:
            return bool((self.law.dispersion * signs * signs[:, None]).min() >= 0)
        loadings = self.law.factors.loadings * signs[:, None]
        return bool((loadings.min(axis=0) * loadings.max(axis=0) >= 0).all())


class KouTerms(Terms):
    def __init__(self, model: KouSum, thorough: bool) -> None:
        self._model, self.thorough, self.gaussian = model, thorough, False
        self.location, self.sd = model.location, np.sqrt(model.horizon * np.diag(model.cov))
        self.independent = model.d == 1 or (
            not model.common_rate and np.count_nonzero(model.cov) == model.d
        )

    def covariance_times(self, w: Floats) -> Floats:
        return self._model.horizon * (self._model.cov @ w)

    def tails(self, sides: Floats, log_sizes: Floats) -> Enclosure:
        model = self._model
        rates = model.horizon * np.array([np.full(model.d, model.common_rate), model.own_rates])
        means = np.array([model.common_mean, model.own_means]) * sides / self.sd
        variances = np.array([np.diag(model.common_cov), model.own_variances]) / self.sd**2
        return jumps.tail(sides * self.scores(log_sizes), rates, means, variances)

    def tail_of_mean(self, w: Floats, sd: float, score: float) -> Enclosure:
        model = self._model
        rates = model.horizon * np.append(model.common_rate, model.own_rates)
        means = np.append(w @ model.common_mean, w * model.own_means) / sd
        variances = np.append(np.abs(w @ model.common_cov @ w), w * w * model.own_variances) / sd**2
        return jumps.tail(np.array([score]), rates[:, None], means[:, None], variances[:, None])

    def associated(self, signs: Floats) -> bool:
        return self.independent


class CallTerms(Terms):
    """A call's value is a rising function of the log price, so its tail is one of that log."""

    exponential = False

    def __init__(self, model: CallPortfolio, thorough: bool) -> None:
        super().__init__(model.underlying, thorough)
        self._log_strike, self._volatility = model.log_strike, model.total_volatility

    def log_sizes(self, y: Floats) -> tuple[Floats, Floats]:
        """Black and Scholes: shares less a loan, whose ratio is one of Mills' ratios."""
        moneyness = y - self._log_strike
        d1 = moneyness / self._volatility + self._volatility / 2
        minus_d = np.array([-d1, self._volatility - d1])
        shares, loan = log_normal_tail(minus_d)
        log_ratio = loan - shares - moneyness
        if d1.min() < -5:
            mills = log_mills(minus_d)
            log_ratio = np.where(d1 < -5, mills[1] - mills[0], log_ratio)
        kept = -np.expm1(log_ratio)
        return y + shares + np.log(kept), 1 / kept

    def scores(self, log_sizes: Floats) -> Floats:
        """By Newton's method, as the log value is concave; NaN, so no bound, where that fails."""
        y = np.logaddexp(log_sizes, self._log_strike)
        for _ in range(_NEWTON_STEPS):
            reached, slope = self.log_sizes(y)
            y -= (step := (reached - log_sizes) / slope)
            settled = np.abs(reached - log_sizes) < 1e-6
            settled |= np.abs(step) < 1e-14 * (1 + np.abs(y))
            if settled.all():
                break
        return super().scores(np.where(settled, y, np.nan))


class CompoundTerms(Terms):
    """A term is the total of its occurrences, which is 0 if there are none."""

    exponential = False

    def __init__(self, model: CompoundSum, thorough: bool) -> None:
        sizes = model.sizes
        assert isinstance(sizes, LogEllipticalSum)
        if not model.possible.all():
            sizes = sizes.holding(sizes.weights * model.active)
        super().__init__(sizes, thorough)
        self.gaussian, self._poisson = False, model.poisson
        self._counts = model.counts[model.active]

    def log_sizes(self, y: Floats) -> tuple[Floats, float]:
        return y + np.log(np.maximum(self._counts, 1)), 1.0

    def tails(self, sides: Floats, log_sizes: Floats) -> Enclosure:
        if self._poisson:
            return self._poisson_tails(sides > 0, log_sizes)
        occurs = np.log(self._counts) + super().tails(sides, log_sizes).low
        exact = np.where(sides > 0, occurs, np.logaddexp(occurs, np.log1p(-self._counts)))
        return Enclosure(exact, exact)

    def _poisson_tails(self, above: np.ndarray, log_sizes: Floats) -> Enclosure:
        rates, scores = self._counts, self.scores(log_sizes)
        log_large = np.log(rates) + log_normal_tail(scores)  # the mean number that suffice alone
        at_least = np.where(log_large < -700, log_large, log_complement(-np.exp(log_large)))

        # A total above the size needs one such occurrence alone, or one of several above 1/k of
        # the size, or more than k occurrences, for which there is Chernoff's bound.
        k = np.ceil(rates + np.array([[1], [4], [16]]) * (1 + np.sqrt(rates)))
        several = np.log(-rates * np.expm1(-rates)) + log_normal_tail(scores - np.log(k) / self.sd)
        many = (k + 1) * (1 + np.log(rates / (k + 1))) - rates
        at_most = np.logaddexp(log_large - rates, np.logaddexp(several, many).min(axis=0))

        # Cantelli: the side of the size that is away from the mean has at most 1 / (1 + gap²).
        log_root_mean_square = self.location + self.sd**2
        gap = np.exp(log_sizes - log_root_mean_square) - rates * np.exp(-(self.sd**2) / 2)
        cantelli = -np.log1p(np.minimum(gap**2 / rates, 1e300))
        at_most = np.minimum(at_most, np.where(gap > 0, cantelli, 0))
        below_at_most = np.minimum(-np.exp(log_large), np.where(gap < 0, cantelli, 0))
        return Enclosure(
            np.where(
                above,
                np.maximum(at_least, log_complement(below_at_most)),
                np.maximum(-rates, log_complement(at_most)),
            ),
            np.where(above, at_most, below_at_most),
        )


def terms_of(model: Model, thorough: bool) -> Terms | None:
    """None for a kind of model that has no bounds."""
    if isinstance(model, LogEllipticalSum):
        return Terms(model, thorough)
    if isinstance(model, KouSum):
        return KouTerms(model, thorough)
    if isinstance(model, CallPortfolio):
        return CallTerms(model, thorough)
    if not isinstance(model, CompoundSum) or not isinstance(model.sizes, LogEllipticalSum):
        return None
    of_one_kind = model.poisson == model.has_rate.all() and not model.dispersion.any()
    random_and_apart = model.sd.all() and model.occurrence_copula is None
    return CompoundTerms(model, thorough) if of_one_kind and random_and_apart else None
