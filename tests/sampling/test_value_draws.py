"""`tailsum.sample` for any margins and counts, against laws written from the public parameters."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import tailsum as ts

SIZE = 40_000
CORRELATION = np.array([[1, 0.6, -0.4], [0.6, 1, 0], [-0.4, 0, 1]])
MARGINS = [stats.gamma(0.7, scale=3), stats.t(3, loc=1), ts.pert(1, 2, 6)]


def assert_mean(values, truth, most):
    """The mean of each column is near the truth, with a standard error of at most `most`."""
    error = values.std(axis=0) / np.sqrt(len(values))
    assert np.all(error <= most)
    assert np.all(np.abs(values.mean(axis=0) - truth) <= 4.5 * error + 1e-12)


def assert_law(values, cdf):
    assert stats.kstest(values, cdf).pvalue > 1e-4


@pytest.mark.parametrize("df", [None, 3])
@pytest.mark.parametrize("correlation", [CORRELATION, np.eye(3)], ids=["correlated", "not"])
def test_terms_have_their_margins_and_their_copula(correlation, df):
    weights = np.array([2, -1, 0.5])
    model = ts.CopulaSum(MARGINS, correlation, df=df, weights=weights)
    levels = [
        law.cdf(x)
        for law, x in zip(MARGINS, (ts.sample(model, SIZE, rng=1) / weights).T, strict=True)
    ]
    for own in levels:
        assert_law(own, stats.uniform.cdf)
    y = (stats.norm if df is None else stats.t(df)).ppf(levels)
    distances = (y * np.linalg.solve(correlation, y)).sum(axis=0)
    assert_law(distances / 3, (stats.chi2(3, scale=1 / 3) if df is None else stats.f(3, df)).cdf)


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_every_kind_of_margin(correlation):
    margins = [ts.layer(stats.expon(), 0.5, 1), 7, stats.Normal(mu=2, sigma=3), stats.gamma(2)]
    margins += [stats.gamma(5), stats.uniform(1, 1)]
    model = ts.CopulaSum(margins, correlation, weights=[1, -1, 1, 1, 1, 0])
    paid, fixed, normal, two, five, unheld = ts.sample(model, SIZE, rng=1).T
    assert_mean(np.c_[paid == 0, paid == 1], [-np.expm1(-0.5), np.exp(-1.5)], most=3e-3)
    assert np.all(fixed == -7) and not unheld.any()
    for values, law in ((normal, stats.norm(2, 3)), (two, margins[3]), (five, margins[4])):
        assert_law(values, law.cdf)


@pytest.mark.parametrize("mean", [0.04, 0.6], ids=["rare", "frequent"])
def test_counts_of_each_kind_side_by_side(mean):
    model = ts.CompoundSum(
        ts.CopulaSum([1, 1, 1, 1]),
        [mean, None, None, None],
        [None, mean, mean, None],
        dispersion=[0, 0, 20, 0],
    )
    counts = ts.sample(model, 400_000, rng=1)
    laws = stats.bernoulli(mean), stats.poisson(mean), stats.nbinom(1 / 20, 1 / (1 + 20 * mean))
    for own, law in zip(counts.T, laws, strict=False):
        assert_mean(own[:, None] == np.arange(3), law.pmf(np.arange(3)), most=1e-3)
    assert np.all(counts[:, 3] == 1)


def test_a_layer_applies_to_each_occurrence():
    model = ts.CompoundSum(ts.CopulaSum([ts.layer(stats.expon(), 1, 2)]), rates=30, dispersion=0.1)
    first = np.exp(-1) * (1 - np.exp(-2))
    second = 2 * np.exp(-1) * (1 - 3 * np.exp(-2))
    totals = ts.sample(model, SIZE, rng=1)
    assert_mean(totals, 30 * first, most=0.03)
    assert_mean((totals - 30 * first) ** 2, 30 * second + 0.1 * (30 * first) ** 2, most=0.3)


def test_rates_beside_correlated_lognormal_terms():
    cov = np.diag([0.25, 0.25, 0.09, 0.0])
    cov[0, 1] = cov[1, 0] = -0.2
    sizes = ts.LogNormalSum([0, 1, 0, 0], cov, [1, -1, 2, 3])
    terms = ts.sample(
        ts.CompoundSum(sizes, [None, 0.5, None, 0.2], [None, None, 2, None]), SIZE, rng=1
    )
    means = [np.exp(0.125), -0.5 * np.exp(1.125), 4 * np.exp(0.045), 0.6]
    assert_mean(terms, means, most=0.02)
    logs = np.log(np.abs(terms[terms[:, 1] != 0, :2]))
    assert_mean(logs[:, 0] * (logs[:, 1] - 1), -0.2, most=3e-3)


def test_correlated_occurrences_are_independent_of_the_sizes():
    chances = np.array([0.3, 0.02, 0.5])
    sizes = ts.CopulaSum([MARGINS[0], 1, MARGINS[2]], 0.8)
    terms = ts.sample(
        ts.CompoundSum(sizes, chances, occurrence_correlation=CORRELATION), SIZE, rng=1
    )
    occurs = terms != 0
    assert_mean(occurs, chances, most=3e-3)
    for pair in ([0, 1], [0, 2]):
        law = stats.multivariate_normal(cov=CORRELATION[np.ix_(pair, pair)])
        assert_mean(occurs[:, pair].all(axis=1), law.cdf(special.ndtri(chances[pair])), most=2e-3)
    assert_law(terms[occurs[:, 0], 0], MARGINS[0].cdf)


def test_a_long_table_of_events_takes_little_time_and_memory():
    rng = np.random.default_rng(0)
    location, rates = rng.normal(0, 0.5, 100_000), rng.uniform(0, 2e-4, 100_000)
    model = ts.CompoundSum(ts.equicorrelated(location, 0.5), rates=rates)
    tracemalloc.start()
    mean = ts.stop_loss(model, 1e-9, method="crude", n=100_000, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(mean.value - rates @ np.exp(location + 0.125)) < 4.5 * mean.error < 0.1
    assert peak < 1e8 and ts.sample(model, 3, rng=1).shape == (3, 100_000)


def test_a_margin_that_scipy_fails_at_is_named():
    class Broken(stats.rv_continuous):
        def _pdf(self, x):
            return np.ones_like(x)

        def _ppf(self, q):
            return np.where(q < 0.9, q, np.nan)

    with pytest.raises(ts.InputError, match="'odd' cannot be drawn"):
        ts.sample(ts.CopulaSum({"odd": Broken(a=0, b=1)}), 100, rng=1)


_MARGINS = st.sampled_from(
    [2.5, -1, *MARGINS, ts.layer(stats.lomax(1.5), 1, 3), stats.uniform(-1, 3)]
)
_COUNTS = st.sampled_from(
    [(None, None), (0.0, None), (0.02, None), (0.7, None), (None, 0.02), (None, 3)]
)


@settings(max_examples=30, deadline=None)
@given(st.lists(st.tuples(_MARGINS, st.sampled_from([-2, 1]), _COUNTS), min_size=1, max_size=4))
def test_draws_repeat_keep_within_the_support_and_scale_with_the_weights(rows):
    margins, weights, counts = zip(*rows, strict=True)
    model = ts.CompoundSum(ts.CopulaSum(list(margins), weights=weights), *zip(*counts, strict=True))
    terms, (low, high) = ts.sample(model, 300, rng=1), model.support
    assert_array_equal(terms, ts.sample(model, 300, rng=1))
    assert np.all((low - 1e-9 <= terms.sum(axis=1)) & (terms.sum(axis=1) <= high + 1e-9))
    assert_allclose(
        ts.sample(model.holding(-3 * model.weights), 300, rng=1), -3 * terms, atol=1e-12
    )
