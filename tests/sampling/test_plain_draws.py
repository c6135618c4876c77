"""`tailsum.sample`, against laws and moments that are written from the public parameters."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import tailsum as ts

GH = ts.GeneralisedHyperbolic
SIZE = 200_000
MEAN = np.array([0.1, -0.3, 0.5])
COV = np.array([[0.3, 0.1, -0.1], [0.1, 0.2, 0.05], [-0.1, 0.05, 0.4]])


def assert_mean(values, truth, most):
    """The mean of each column is near the truth, with a standard error of at most `most`."""
    error = values.std(axis=0) / np.sqrt(len(values))
    assert np.all(error <= most)
    assert np.all(np.abs(values.mean(axis=0) - truth) <= 4.5 * error + 1e-12)


def assert_law(values, cdf):
    assert stats.kstest(values, cdf).pvalue > 1e-4


def assert_covariance(logs, mean, cov, most):
    assert_mean(logs, mean, most)
    centred = logs - mean
    assert_mean(centred[:, :, None] * centred[:, None, :], cov, most)


def test_lognormal_terms_keep_their_signs_and_their_covariance():
    weights = np.array([2.0, -0.5, 1e12])
    terms = ts.sample(ts.LogNormalSum(MEAN, COV, weights), SIZE, rng=1)
    assert terms.shape == (SIZE, 3) and terms.flags.c_contiguous
    logs = np.log(terms / weights)
    assert_covariance(logs, MEAN, COV, most=2e-3)
    assert_law(logs.sum(axis=1), stats.norm(MEAN.sum(), np.sqrt(COV.sum())).cdf)


def test_singular_matrices_constants_and_weights_of_zero():
    sd = np.array([0.5, 0.0, -1.0, 0.3])
    terms = ts.sample(ts.LogNormalSum([0, 1, 0, 0], np.outer(sd, sd), [1, -2, 1, 0]), SIZE, rng=1)
    assert np.all(terms[:, 1] == -2 * np.e) and not terms[:, 3].any()
    assert_allclose(terms[:, 0] ** 2 * terms[:, 2], 1, rtol=1e-12)
    assert_law(terms[:, 0], stats.lognorm(0.5).cdf)
    assert_array_equal(ts.sample(ts.LogNormalSum([0, 0], np.zeros((2, 2))), 3), np.ones((3, 2)))


def test_factors_of_many_terms():
    rng, picked = np.random.default_rng(0), [0, 70, 5999]
    loadings, specific = rng.normal(0, 0.3, (6000, 2)), rng.uniform(0, 0.1, 6000)
    terms = ts.sample(ts.LogNormalSum(0.2, ts.FactorCovariance(loadings, specific)), 3000, rng=1)
    cov = loadings[picked] @ loadings[picked].T + np.diag(specific[picked])
    assert_covariance(np.log(terms[:, picked]), 0.2, cov, most=0.015)


@pytest.mark.parametrize(
    ("law", "mixing"),
    [
        (GH.variance_gamma(1.5, 3), stats.gamma(1.5, scale=2 / 3)),
        (GH.nig(2, 0.5), stats.invgauss(1.0, scale=2)),
        (GH.student_t(12), stats.invgamma(6, scale=6)),
        (GH.hyperbolic(1, 4), stats.geninvgauss(1, 2, scale=0.5)),
    ],
    ids=["variance gamma", "nig", "student", "hyperbolic"],
)
def test_skewed_elliptical_logs_have_the_moments_of_their_mixture(law, mixing):
    skew, weights = np.array([-0.2, 0.0, 0.1]), np.array([1, -1, 3])
    model = ts.LogEllipticalSum(MEAN, COV, law, weights, skew=skew)
    logs = np.log(ts.sample(model, SIZE, rng=1) / weights)
    cov = mixing.mean() * COV + mixing.var() * np.outer(skew, skew)
    assert_covariance(logs, MEAN + mixing.mean() * skew, cov, most=6e-3)


def test_student_t_and_nig_margins():
    def logs(law, sd):
        return np.log(ts.sample(ts.LogEllipticalSum([0], [[sd**2]], law), 5000, rng=1)[:, 0]) / sd

    assert_law(logs(GH.student_t(1.5), 1e-3), stats.t(1.5).cdf)
    daily = stats.norminvgauss(1 / 252, 0, scale=1 / 252)
    assert_mean(
        logs(GH.nig(252.0**-2, 1), 0.2)[:, None] < [-0.02, 0.003], daily.cdf([-0.02, 0.003]), 0.007
    )


@pytest.mark.parametrize("lam", [1 / 252, 0.001])
def test_a_gamma_clock_that_nearly_always_stands_still(lam):
    model = ts.LogEllipticalSum([0], [[0.0126**2]], GH.variance_gamma(lam, 2 * lam))
    clock = stats.gamma(lam, scale=1 / lam)

    def given(tau):
        return clock.pdf(tau) * special.ndtr(np.log(0.95) / 0.0126 / np.sqrt(tau))

    truth = integrate.quad(lambda s: np.exp(s) * given(np.exp(s)), -5, 12, limit=200)[0]
    assert_mean(ts.sample(model, 4_000_000, rng=1) <= 0.95, truth, most=truth / 50)


@pytest.mark.parametrize("horizon", [1 / 252, 3])
def test_kou_logs_have_the_cumulants_of_their_jumps(horizon):
    prices, weights = np.array([100, 50, 2]), np.array([1, -2, 1])
    common, own = np.array([-0.1, 0.05, 0]), np.array([0.1, -0.2, 0.3])
    rates, variances = np.array([3, 0, 1]), np.array([0.02, 0.5, 0])
    jumps = {"common_rate": 2, "common_mean": common, "common_cov": COV / 9}
    jumps |= {"own_rates": rates, "own_means": own, "own_variances": variances}
    model = ts.KouSum(prices, 0.05, COV / 4, horizon=horizon, weights=weights, **jumps)
    logs = np.log(ts.sample(model, SIZE, rng=1) / prices / weights)
    mean = 0.05 - np.diag(COV) / 8 + 2 * common + rates * own
    cov = COV / 4 + 2 * (COV / 9 + 2 * np.outer(common, common))
    cov += np.diag(rates * (variances + 2 * own**2))
    assert_covariance(logs, horizon * mean, horizon * cov, most=2e-3 * np.sqrt(horizon) * 2)


def test_calls_are_black_scholes_values_of_their_underlying():
    weights, strikes = np.array([2, -1, 1]), np.array([1.0, 0.01, 30.0])
    prices = ts.LogEllipticalSum(MEAN, COV, GH.nig(1, 9), weights, skew=-0.1)
    spot = ts.sample(prices, 2000, rng=1) / weights
    sd, discounted = 0.3 * np.sqrt(2), strikes * np.exp(-0.1)
    d1 = np.log(spot / discounted) / sd + sd / 2
    values = spot * special.ndtr(d1) - discounted * special.ndtr(d1 - sd)
    calls = ts.sample(ts.CallPortfolio(prices, strikes, 0.3, 2, rate=0.05), 2000, rng=1)
    assert_allclose(calls, weights * values, rtol=1e-10)


def test_terms_occur_with_their_probabilities_whatever_their_sizes():
    cov = np.zeros((5, 5))
    cov[:3, :3], cov[4, 4] = COV, 1
    sizes = ts.LogNormalSum([*MEAN, 0, 0], cov, [1, -1, 1, 7, 1])
    terms = ts.sample(ts.CompoundSum(sizes, [0.3, 0.6, 1, 1, 0]), SIZE, rng=1)
    assert_mean(terms != 0, [0.3, 0.6, 1, 1, 0], most=2e-3)
    all_occur = terms[(terms[:, :2] != 0).all(axis=1)]
    assert_mean((terms[:, :2] != 0).all(axis=1), 0.18, most=1e-3)
    assert_covariance(np.log(all_occur[:, :3] * [1, -1, 1]), MEAN, COV, most=4e-3)
    assert np.all(terms[:, 3] == 7) and not np.signbit(terms[terms == 0]).any()


def test_poisson_totals_have_their_moments_and_their_atom():
    rates, sd, weights = np.array([0.05, 0, 3, 70]), np.array([0.3, 1, 0.6, 0.5]), [1, 1, -2, 0.1]
    model = ts.CompoundSum(ts.equicorrelated(0.2, sd, weights=weights), rates=rates)
    terms = ts.sample(model, SIZE, rng=1)
    first, second = (
        rates * np.power(weights, k) * np.exp(0.2 * k + (k * sd) ** 2 / 2) for k in (1, 2)
    )
    assert_covariance(terms, first, np.diag(second), most=0.2)
    assert_mean(terms == 0, np.exp(-rates), most=1e-3)


def test_large_rates_take_little_memory():
    model = ts.CompoundSum(ts.equicorrelated(0, 0.5), rates=2e5)
    ts.sample(model, 1)  # loads the kernels
    tracemalloc.start()
    totals = ts.sample(model, 200, rng=1)[:, 0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7  # all the occurrences would take 3.2e8 bytes
    assert_law(totals, stats.norm(2e5 * np.exp(0.125), np.sqrt(2e5 * np.exp(0.5))).cdf)


@pytest.mark.filterwarnings("ignore::tailsum.InputWarning")
def test_poisson_totals_of_sizes_that_span_the_range_of_a_double():
    model = ts.CompoundSum(ts.LogNormalSum([-600], [[300.0**2]]), rates=2)
    # The total is in effect the largest size, so it is at most 1 if no size is above 1.
    assert_mean(ts.sample(model, SIZE, rng=1) <= 1, np.exp(-2 * special.ndtr(-2)), most=1e-3)


def test_seeds_repeat_and_generators_move_on():
    model, generator = ts.LogNormalSum(MEAN, COV), np.random.default_rng(1)
    assert_array_equal(ts.sample(model, 9, rng=1), ts.sample(model, 9.0, rng=1))
    draws = [ts.sample(model, 9, rng=rng) for rng in (1, 2, generator, generator, None)]
    assert np.unique(draws).size == 5 * 9 * 3
    assert ts.sample(model, 0).shape == (0, 3)


def test_terms_that_overflow_are_reported():
    with pytest.warns(ts.InputWarning, match="above 1e308"):
        terms = ts.sample(ts.LogEllipticalSum([0], [[1]], GH.student_t(0.01)), 1000, rng=1)
    assert np.isinf(terms).any() and not np.isnan(terms).any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": [1, 2]}, "model must be"),
        ({"size": -1}, "size must be a whole number"),
        ({"size": 2.5}, "size must be a whole number"),
        ({"size": (2, 3)}, "size must be one number"),
        ({"size": 1e18}, "GB of memory"),
        ({"rng": "seed"}, "rng must be"),
        ({"model": ts.CompoundSum(ts.equicorrelated(0, 1), rates=1e12)}, "rates add up to 1e"),
    ],
)
def test_bad_arguments_to_sample_are_named(arguments, message):
    with pytest.raises(ts.InputError, match=message):
        ts.sample(**{"model": ts.LogNormalSum(MEAN, COV), "size": 5} | arguments)
