"""Weights of either sign, against integrals that share nothing with the engine."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import tailsum as ts
from tailsum.engine.forms import form_of
from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling.lines import LineBlock
from tailsum.engine.margins.base import Lines, Margins

from examples import market_and_sectors
from truths import spread

E = ts.equicorrelated
PAIR = E(np.log([110, 100]) - [0.25**2 / 2, 0.15**2 / 2], [0.25, 0.15], 0.5, weights=[1, -1])
HEDGED = E([0, 0], [0.2, 0.2001], 0.999999, weights=[1e6, -1e6])
WILD = E([0, 1], [2.0, 1.0], -0.3, weights=[1, -1])


class OnlyMonotone(Margins):
    """Exponentials, without any of their shortcuts."""

    def log_sizes(self, y):
        return y, np.ones(y.shape)


def test_a_spread_option():
    assert ts.stop_loss(PAIR, 5, rtol=1e-8, rng=1).value == pytest.approx(12.009961, abs=6e-7)


@pytest.mark.parametrize(
    ("model", "x"),
    [(PAIR, x) for x in (-350, -40, 0, 10, 90, 1500)]
    + [(HEDGED, x) for x in (-9000, -300, 0, 700, 9000)]
    + [(WILD, x) for x in (-1e5, -5, 0, 0.3, 1e9)],
)
@pytest.mark.parametrize("name", ["sf", "cdf", "pdf", "stop_loss", "stop_loss_left"])
def test_two_terms_far_into_both_tails(model, x, name):
    tail = {"tail": "left"} if name.endswith("left") else {}
    found = getattr(ts, name.removesuffix("_left"))(model, x, rng=1, **tail)
    assert found.rel_error <= 1e-3 and not found.warnings
    assert abs(found.value / spread(model, name, x) - 1) <= 5 * found.rel_error + 1e-7


@pytest.mark.parametrize("q", [1e-20, 1e-3, 0.3, 0.5])
@pytest.mark.parametrize("model", [PAIR, HEDGED, WILD])
def test_quantiles_and_shortfalls_of_any_sign(model, q):
    for function, name, tail, side in ((ts.ppf, "cdf", "left", -1), (ts.isf, "sf", "right", 1)):
        found = function(model, q, rng=1)
        gap = (spread(model, name, found.value) - q) / spread(model, "pdf", found.value)
        assert abs(gap) <= 5 * found.error + 1e-7 * abs(found.value) and not found.warnings
        assert spread(model, name, found.value) == pytest.approx(q, rel=0.04)
        assert found.interval()[0] <= found.value <= found.interval()[1]
        if q > 1e-9:
            x = found.value + side * gap
            truth = x + side * spread(model, "stop_loss" + "_left" * (side < 0), x) / q
            shortfall = ts.expected_shortfall(model, 1 - q, tail=tail, rng=1)
            assert abs(shortfall.value - truth) <= 5 * shortfall.error + 1e-7 * abs(truth)


def test_a_median_of_zero_ends_on_an_absolute_error():
    found = ts.ppf(E(0, 0.3, 0.2, weights=[1] * 8 + [-1] * 8), 0.5, rng=1)
    assert abs(found.value) < 5 * found.error < 0.01 and found.n <= 2**16 and not found.warnings


def test_negative_terms_alone_mirror_positive_ones():
    long, short = (E([0, 0.5, 1], [0.5, 0.4, 0.9], 0.3, weights=w) for w in (1, -1))
    truth = ts.isf(long, [1e-9, 0.2, 0.999], method="quadrature").value
    found = ts.ppf(short, [1e-9, 0.2, 0.999], rng=1)
    assert (np.abs(found.value + truth) <= 5 * found.error + 1e-8).all()
    assert ts.sf(short, 0).value == 0 and ts.ppf(short, [0, 1]).value.tolist() == [-np.inf, 0]
    assert ts.stop_loss(short, 2, tail="left").value == pytest.approx(2 + long.expectation())


def test_a_negative_constant_moves_the_sum():
    base = E([0, 0.5, 0], [0.5, 0.4, 0], 0.3, weights=[1, 1, 0])
    owing = E([0, 0.5, 0], [0.5, 0.4, 0], 0.3, weights=[1, 1, -3])
    truth, found = ts.ppf(base, [0.01, 0.6], method="quadrature"), ts.ppf(owing, [0.01, 0.6], rng=1)
    assert (np.abs(found.value + 3 - truth.value) <= 5 * found.error + 1e-8).all()


def test_a_line_that_crosses_three_times():
    """With one normal, S = e^(3t) − 7e^(2t) + 14e^t is 8 where e^t is 1, 2 and 4."""
    model = ts.LogNormalSum(np.zeros(3), np.outer([3, 2, 1], [3, 2, 1]), [1, -7, 14])
    first, second, third = special.ndtr(np.log([1, 2, 4]))
    assert ts.cdf(model, 8, rng=1).value == pytest.approx(first + third - second, rel=1e-9)
    density = stats.norm.pdf(np.log([1, 2, 4])) @ (1 / np.array([3, 4, 24]))
    assert ts.pdf(model, 8, rng=1).value == pytest.approx(density, rel=1e-5)


@settings(max_examples=60)
@pytest.mark.parametrize("by_default", [False, True])
@given(st.integers(0, 2**32), st.integers(2, 7))
def test_no_crossing_is_missed(by_default, seed, d):
    rng = np.random.default_rng(seed)
    a, b, signs = (
        rng.normal(0, 1, d),
        rng.normal(0, 1.5, d),
        np.r_[1, -1, rng.choice([-1, 1], d - 2)],
    )
    form, x = form_of(E(a, 1, weights=signs)), rng.normal(0, 1)
    form = replace(form, margins=OnlyMonotone(signs)) if by_default else form

    def gap(t):
        return signs @ np.exp(a[:, None] + np.outer(b, t)) - x

    grid = np.linspace(-9, 9, 20_001)
    changes = np.flatnonzero(np.diff(gap(grid) > 0))
    ends = [-9, *(optimize.brentq(lambda t: gap([t])[0], grid[k], grid[k + 1]) for k in changes), 9]
    truth = np.diff(special.ndtr(ends))[int(gap([-9])[0] <= 0) :: 2].sum()
    integrand = Integrand(True, ("probability",), form.scale.of(np.array([x])))
    found = LineBlock(form, Lines(a[:, None], b[:, None], True, 0.0)).integrals(integrand)
    assert np.exp(found[0, 0]) == pytest.approx(truth, abs=1e-8 if by_default else 1e-10)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(3, 20), st.sampled_from([0.003, 0.2, 0.6, 0.997]))
def test_any_book_agrees_with_plain_sampling(seed, d, level):
    rng, base = np.random.default_rng(seed), market_and_sectors(d, seed)
    model = ts.LogNormalSum(base.mean, base.cov * 10 ** rng.uniform(-2, 0.7), rng.normal(0, 1, d))
    sums = np.exp(rng.multivariate_normal(model.mean, model.cov, 10**5)) @ model.weights
    found = ts.cdf(model, np.quantile(sums, level), rtol=0.005, rng=1)
    assert found.rel_error <= 0.005
    assert abs(found.value - level) < 4.5 * np.hypot(
        np.sqrt(level * (1 - level) / 1e5), found.error
    )


def test_other_methods_say_which_can_serve():
    for method in ("quadrature", "modified_ak"):
        with pytest.raises(ts.InputError, match=r"positive weights.*can: conditional_qmc"):
            ts.sf(PAIR, 1, method=method)


def test_each_side_has_its_own_infinite_mean():
    t = ts.GeneralisedHyperbolic.student_t(4)
    both = ts.LogEllipticalSum(PAIR.mean, PAIR.cov, t, [1, -1])
    assert ts.expected_shortfall(both, 0.99, tail="left").value == -np.inf
    assert ts.stop_loss(both, 0, tail="left").value == np.inf and np.isnan(both.expectation())
    short = ts.LogEllipticalSum(PAIR.mean, PAIR.cov, t, -1)
    assert -200 < ts.expected_shortfall(short, 0.99, rng=1).value < 0
