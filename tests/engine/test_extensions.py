"""A new margin and a new mixing law, each in one file outside the package, answer everything.

Each truth is one integral over the first term, given which the second has a closed form.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats
from two_regimes import RegimeSum
from weibull_margin import Weibulls, WeibullSum

import tailsum as ts
from tailsum.engine.forms import form_of
from tailsum.engine.mixing.scale_mixture import ScaleMixture
from tailsum.models import Model

from truths import assert_estimates

GRID = np.linspace(-1, 1, 6001)


class Pair:
    """The law of g₁(Y₁) + g₂(Y₂) for correlated standard normals, with Y₁ shifted and stretched.

    g₂ is positive and rising. `inverse` is its inverse, and is −∞ at 0.
    """

    def __init__(self, first, second, inverse, rho, shift=0.0, stretch=1.0):
        self.first, self.second, self.inverse = (
            lambda z: first(shift + stretch * z),
            second,
            inverse,
        )
        self.rho, self.sd = rho, np.sqrt(1 - rho**2)

    def rule(self, x):
        """Nodes for Y₁, their masses, and the conditional score at which Y₂ reaches x.

        The nodes crowd where the first term alone is x, since the integrand has a cusp there.
        """
        reaches = (self.first(-9.0) - x) * (self.first(9.0) - x) < 0
        cusp = optimize.brentq(lambda z: self.first(z) - x, -9, 9) if reaches else 0
        z = cusp + 20 * GRID**3
        with np.errstate(divide="ignore"):
            score = (self.inverse(np.maximum(x - self.first(z), 0)) - self.rho * z) / self.sd
        return z, stats.norm.pdf(z) * 60 * GRID**2 * (GRID[1] - GRID[0]), score

    def tail(self, x, side):
        _, mass, score = self.rule(x)
        return mass @ special.ndtr(-side * score)

    def means(self, x, side):
        """Of each term, over the event that the sum is on this side of x."""
        (z, mass, score), (nodes, weights) = self.rule(x), special.roots_legendre(96)
        edge = (side * score).clip(-12, 12)
        half = (12 - edge)[:, None] / 2
        rest = edge[:, None] + half * (1 + nodes)
        sizes = self.second(self.rho * z[:, None] + self.sd * side * rest)
        second = (half * sizes * stats.norm.pdf(rest)) @ weights
        return np.array([mass @ (self.first(z) * special.ndtr(-edge)), mass @ second])


class Truth:
    """Every quantity of a mixture of pairs. `make(shift, stretch)` lists chances and pairs."""

    def __init__(self, make, shift=0.0, stretch=1.0):
        self.make, self.parts = make, make(shift, stretch)

    def tail(self, x, side):
        return sum(chance * pair.tail(x, side) for chance, pair in self.parts)

    def means(self, x, side):
        return sum(chance * pair.means(x, side) for chance, pair in self.parts)

    def density(self, x, side):
        return (
            side
            * (self.tail(x - 1e-3 * abs(x), side) - self.tail(x + 1e-3 * abs(x), side))
            / (2e-3 * abs(x))
        )

    def excess(self, x, side):
        return side * (self.means(x, side).sum() - x * self.tail(x, side))

    def quantile(self, p, side):
        return optimize.brentq(lambda x: self.tail(x, side) - p, -1e3, 1e3, xtol=1e-12)

    def derivative(self, quantity, wrt, *arguments):
        """In the mean or the log of the sd of Y₁."""
        steps = [(h, 1) if wrt == "mean" else (0, 1 + h) for h in (1e-3, -1e-3)]
        up, down = (getattr(Truth(self.make, *step), quantity)(*arguments) for step in steps)
        return (up - down) / 2e-3


def weibulls(first_weight, rho):
    def margin(weight, shape):
        return lambda y: weight * (-special.log_ndtr(-y)) ** (1 / shape)

    def make(shift, stretch):
        terms = margin(first_weight, 2.0), margin(2.0, 0.7)
        return [
            (1, Pair(*terms, lambda s: -special.ndtri_exp(-((s / 2) ** 0.7)), rho, shift, stretch))
        ]

    return WeibullSum([first_weight, 2], [2, 0.7], [[1, rho], [rho, 1]]), Truth(make), 1.0


def regimes(first_weight, rho):
    def pair(mean, sd, shift, stretch):
        def first(y):
            return first_weight * np.exp(mean[0] + shift + stretch * sd[0] * y)

        def second(y):
            return np.exp(mean[1] + sd[1] * y)

        return Pair(first, second, lambda s: (np.log(s) - mean[1]) / sd[1], rho)

    def make(*change):
        calm, crisis = ([0, 0.5], [0.1, 0.2]), ([-0.3, 0.4], [0.3, 0.6])
        return [(0.998, pair(*calm, *change)), (0.002, pair(*crisis, *change))]

    calm = ts.equicorrelated([0, 0.5], [0.1, 0.2], rho, weights=[first_weight, 1])
    return RegimeSum(calm, 0.002, [-0.3, -0.1], 3.0), Truth(make), 0.1


CASES = {
    "Weibull": weibulls(1.0, 0.5),
    "Weibull, hedged": weibulls(-3.0, 0.4),
    "regimes": regimes(1.0, 0.3),
    "regimes, hedged": regimes(-1.0, 0.6),
}
SIDES = {"right": (1, ts.sf, ts.isf), "left": (-1, ts.cdf, ts.ppf)}


@pytest.mark.parametrize("p", [0.05, 1e-6])
@pytest.mark.parametrize("tail", SIDES)
@pytest.mark.parametrize("case", CASES)
def test_every_quantity(case, tail, p):
    (model, truth, _), (side, probability, quantile) = CASES[case], SIDES[tail]
    x = truth.quantile(p, side)
    answers = [
        (probability(model, x, rng=1), p),
        (quantile(model, p, rng=2), x),
        (ts.pdf(model, x, rng=3), truth.density(x, side)),
        (ts.stop_loss(model, x, tail=tail, rng=4), truth.excess(x, side)),
        (ts.expected_shortfall(model, 1 - p, tail=tail, rng=5), truth.means(x, side).sum() / p),
    ]
    for found, expected in answers:
        assert found.route == "line sampling" and not found.warnings and found.rel_error < 2e-3
        assert abs(found.value - expected) <= 4.5 * found.error + 1e-4 * abs(expected)


@pytest.mark.parametrize("tail", SIDES)
@pytest.mark.parametrize("case", CASES)
def test_values_for_each_term(case, tail):
    (model, truth, sd), (side, _, quantile), p = CASES[case], SIDES[tail], 0.01
    x, inverse = truth.quantile(p, side), quantile.__name__
    near = [truth.means(x * (1 + h), side) for h in (-1e-3, 1e-3)]
    answers = [
        (ts.contributions(model, 1 - p, tail=tail, rng=1), truth.means(x, side)[0] / p),
        (
            ts.contributions(model, 1 - p, "var", tail, rng=2),
            x * np.subtract(*near)[0] / np.subtract(*near).sum(),
        ),
        (
            ts.sensitivities(model, inverse, p, "mean", rng=3),
            truth.derivative("quantile", "mean", p, side),
        ),
        (
            ts.sensitivities(model, "stop_loss", x, "mean", tail, rng=4),
            truth.derivative("excess", "mean", x, side),
        ),
        (
            ts.sensitivities(model, "stop_loss", x, "sd", tail, rng=5),
            truth.derivative("excess", "sd", x, side) / sd,
        ),
    ]
    for found, expected in answers:
        size = np.abs(found.value).sum()
        assert not found.warnings and found.error[0] < 3e-3 * size
        assert abs(found.value[0] - expected) <= 4.5 * found.error[0] + 1e-4 * size


def test_independent_exponentials_add_up_to_a_gamma_far_into_both_tails():
    model, law = WeibullSum(np.ones(6), np.ones(6), np.eye(6)), stats.gamma(6)
    for p in (0.3, 1e-12):
        assert_estimates(ts.cdf(model, law.ppf(p), rtol=0.01, rng=1), p, 0.01)
        assert_estimates(ts.isf(model, p, rtol=0.01, rng=1), law.isf(p), 0.01)
    named = ts.cdf(model, 3, method="conditional_qmc", sampler="random", n=2000, rng=1)
    assert_estimates(named, law.cdf(3), 0.02)


def test_a_new_margin_under_a_new_scale_mixture():
    """log τ is normal. No quantity that is asked needs the mean, which is not that of the form."""

    class Mixed(WeibullSum):
        kind = "mixed"

    @form_of.register
    def _(model: Mixed):
        form = form_of.dispatch(WeibullSum)(model)
        mixing = ScaleMixture(0.0, stats.norm(0, 0.5).logpdf, np.zeros(model.d))
        return replace(form, latent=replace(form.latent, mixing=mixing), mean=np.nan)

    weights, shapes = np.array([1, 2, -1.5, 0.5]), np.array([2, 1.5, 3, 0.8])
    model, rng, n = Mixed(weights, shapes, 0.3 + 0.7 * np.eye(4)), np.random.default_rng(0), 10**6
    y = rng.multivariate_normal(np.zeros(4), model.correlation, n) * rng.lognormal(0, 0.25, (n, 1))
    sums = stats.weibull_min.isf(stats.norm.sf(y), shapes) @ weights
    for function, x, p in ((ts.sf, 9, np.mean(sums > 9)), (ts.cdf, -1, np.mean(sums <= -1))):
        found = function(model, x, rtol=0.01, rng=1)
        assert found.rel_error <= 0.01 and not found.warnings
        assert abs(found.value - p) <= 4.5 * np.hypot(found.error, np.sqrt(p / n)) < 0.1 * p


def test_what_needs_a_models_own_parameters_says_so():
    model = CASES["Weibull"][0]
    with pytest.raises(ts.InputError, match="not weibull ones"):
        ts.sf(model, 3, method="crude")
    with pytest.raises(ts.InputError, match="no plain sampler for a WeibullSum"):
        ts.sample(model, 10)


def test_a_model_without_a_form_is_refused():
    class Formless(Model):
        _content = term_means = holding = finite_means = None

    with pytest.raises(ts.InputError, match="no form for a Formless"):
        form_of(Formless())


def test_a_margin_that_underflows_is_an_error_and_not_a_number():
    class Naive(Weibulls):
        def log_sizes(self, y):
            with np.errstate(divide="ignore"):
                return np.log(stats.expon.ppf(special.ndtr(y))), super().log_sizes(y)[1]

    class NaiveSum(WeibullSum):
        margins = property(lambda self: Naive(self.weights, self.shapes), lambda self, _: None)

    with pytest.raises(ArithmeticError, match=r"Naive\.log_sizes is not finite at y = "):
        ts.sf(NaiveSum([1, 1], [1, 1], np.eye(2)), 5)
