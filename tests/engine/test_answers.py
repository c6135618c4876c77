"""The project's own estimator, against quadrature, with which it shares no numerics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import block_diag

import tailsum as ts

from examples import first_dominates, market_and_sectors, ten_terms
from truths import assert_estimates, two_terms

E = ts.equicorrelated
BLOCKS = ts.LogNormalSum(np.zeros(7), block_diag(E(0, 0.5, 0.8, d=4).cov, E(0, 0.55, 0.6, d=3).cov))
SINGULAR = ts.LogNormalSum(np.zeros(5), block_diag(np.full((3, 3), 0.25), 0.3 * np.eye(2)))


@pytest.mark.parametrize(
    ("model", "name", "x", "options", "most"),
    [
        (E(0, 0.25, d=30), "sf", 54, {}, 6e-3),  # where the published tilt loses 43% or more
        (E(0, 0.25, d=30), "sf", 45, {}, 2e-3),
        (E(0, 0.25, 0.9, d=10), "sf", 1e7, {}, 1e-4),  # below the smallest double
        (E(0, 0.01, 0.3, d=5), "cdf", 4.5, {}, 1e-5),
        (E(0, np.sqrt(np.arange(1, 21))), "cdf", 1, {}, 5e-4),
        (ten_terms(0), "cdf", 1e-6, {}, 3e-4),
        (ten_terms(0), "sf", 5e5, {}, 1e-5),
        (ten_terms(0), "pdf", 3, {}, 5e-4),
        (first_dominates(), "pdf", 1e-3, {}, 1e-5),
        (E(0, 4, 0.2, d=4), "stop_loss", 1e3, {}, 1e-5),
        (E(0, 1, 0.2, d=4), "stop_loss", 300, {}, 5e-4),
        (E(0, 1, 0.2, d=4), "stop_loss", 300, {"tail": "left"}, 1e-8),
        (E(0, 2, 0.2, d=4), "stop_loss", 0.01, {"tail": "left"}, 1e-4),
        (E([0, 0.2], [0.4, 0.3], -0.7), "sf", 9, {}, 1e-4),
        (E([0, 0.2], [0.4, 0.3], -0.7), "cdf", 1.2, {}, 1e-4),
        (E(0, 1, -1, d=2), "cdf", 2.5, {}, 1e-11),
        (BLOCKS, "sf", 120, {}, 1e-3),
        (BLOCKS, "pdf", 120, {}, 1e-3),
        (SINGULAR, "sf", 40, {}, 1e-3),
        (SINGULAR, "cdf", 1, {}, 1e-3),
        (
            ts.black_scholes_average(50, 0.25, 0.07, 1 / 3, 88, include_spot=True),
            "cdf",
            30,
            {},
            1e-4,
        ),
    ],
)
def test_against_quadrature(model, name, x, options, most):
    truth = getattr(ts, name)(model, x, method="quadrature", **options)
    result = getattr(ts, name)(model, x, method="conditional_qmc", n=2**17, rng=1, **options)
    assert result.rel_error < most
    assert abs(result.log_value - truth.log_value) < 5 * (result.rel_error + truth.rel_error)


def test_intervals_cover_about_as_often_as_they_claim():
    covered = []
    for model, x in ((BLOCKS, 60), (SINGULAR, 2), (E(0, 0.3, d=8), 16)):
        truth = ts.sf(model, x, method="quadrature").value
        for seed in range(60):
            low, high = ts.sf(model, x, method="conditional_qmc", n=2**13, rng=seed).interval(0.8)
            covered.append(low <= truth <= high)
    assert abs(np.mean(covered) - 0.8) < 3.3 * np.sqrt(0.16 / len(covered))


@pytest.mark.parametrize(
    ("model", "name", "x"),
    [
        (E([0, 0.3], [0.8, 0.5], 0.3), "sf", 9),
        (E([0, 0.3], [0.8, 0.5], 0.3), "cdf", 0.25),
        (E([0, 0.3], [0.1, 0.2], 0.5), "pdf", 2.2),
        (E([0, 0.3], [3, 2], 0.2), "cdf", 1e-3),
    ],
)
def test_the_error_of_two_terms_is_not_one_sided(model, name, x):
    """One coordinate is sampled, so a set's outermost point would decide its error."""
    truth = two_terms(model.mean, model.cov, name, x)
    estimate = getattr(ts, name)
    runs = [estimate(model, x, method="conditional_qmc", n=2**14, rng=s) for s in range(150)]
    errors = np.array([run.value / truth - 1 for run in runs])
    bars = np.array([run.rel_error for run in runs])
    assert np.median(bars) < 2e-4
    assert np.mean(np.abs(errors) < 2.13 * bars) > 0.9
    if model.sd.max() > 1:  # a wild term meets a wall, and the one cell across it is skewed
        return
    # With one-sided errors, the runs that land on one side are those with the small error bars.
    assert abs(stats.spearmanr(errors, bars).statistic) < 4.5 / np.sqrt(len(runs))


def test_many_equally_heavy_terms_do_not_hide_the_second_largest():
    """Lines where a second term is large are rare, yet they make all the error."""
    model, x = E(0, 4, 0.5, d=10), 2e20
    truth = ts.sf(model, x, method="quadrature").value
    runs = [ts.sf(model, x, method="conditional_qmc", n=2**14, rng=s) for s in range(40)]
    assert np.median([run.rel_error for run in runs]) < 2e-4
    z = np.array([(run.value / truth - 1) / run.rel_error for run in runs])
    assert abs(z.mean()) < 0.8 and z.std() < 1.7


def test_a_hundred_unstructured_terms_agree_with_plain_sampling():
    model = market_and_sectors(100)
    result = ts.sf(model, 500, rng=1)
    assert result.method == "conditional_qmc" and result.rel_error <= 1e-3 and not result.warnings
    for function, x, method in ((ts.sf, 200, "crude"), (ts.cdf, 75, "crude")):
        other = function(model, x, method=method, n=300_000, rng=1)
        assert_estimates(other, function(model, x, rtol=3e-4, rng=1).value, most=0.05)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(2, 6), st.integers(1, 7), st.floats(0.02, 0.98))
def test_any_covariance_agrees_with_plain_sampling(seed, d, rank, level):
    rng = np.random.default_rng(seed)
    root = rng.normal(0, 10 ** rng.uniform(-2, 0.2), (d, rank))
    model = ts.LogNormalSum(rng.normal(0, 1, d), root @ root.T)
    sums = np.exp(model.mean[:, None] + root @ rng.normal(size=(rank, 10**5))).sum(axis=0)
    result = ts.cdf(model, np.quantile(sums, level), method="conditional_qmc", n=2**15, rng=1)
    assert result.rel_error < 0.01
    error = np.hypot(np.sqrt(level * (1 - level) / sums.size), result.value * result.rel_error)
    assert abs(result.value - level) < 4.5 * error
