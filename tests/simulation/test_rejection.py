import numpy as np
import pytest
from scipy import stats

import tailsum as ts
from tailsum.simulation import rejection


@pytest.mark.parametrize("rho", [-0.4, 0.0, 0.7])
def test_draws_have_the_law_that_plain_rejection_gives(rho):
    model = ts.equicorrelated([0, 0.5, -0.3], [1, 0.5, 0.8], rho, weights=[1, 0.5, 2])
    terms = ts.sample_below(model, 2.2, 20_000, rng=1)
    logs = np.random.default_rng(0).multivariate_normal(model.mean, model.cov, 10**6)
    plain = model.weights * np.exp(logs)
    plain = plain[plain.sum(axis=1) <= 2.2]
    assert terms.shape == (20_000, 3) and len(plain) > 5000
    assert terms.sum(axis=1).max() <= 2.2
    for weights in (*np.eye(3), np.ones(3), [1, -1, 0]):
        assert stats.ks_2samp(terms @ weights, plain @ weights).pvalue > 1e-3


def test_one_term_is_a_truncated_lognormal():
    terms = ts.sample_below(ts.LogNormalSum([0], [[1]]), np.exp(-9), 5000, rng=1)
    assert stats.kstest(np.log(terms[:, 0]), stats.truncnorm(-np.inf, -9).cdf).pvalue > 1e-3


def test_the_asian_example_accepts_about_one_in_twenty():
    model = ts.black_scholes_average(50, 0.25, 0.07, 1 / 3, 88, include_spot=True)
    terms, rate = ts.sample_below(model, 30, 10, rng=1, return_rate=True)
    assert np.allclose(terms[:, 0], 50 / 89) and (terms.sum(axis=1) <= 30).all()
    assert rate == pytest.approx(0.059, rel=0.15)


def test_a_bound_that_fails_is_noticed(monkeypatch):
    true_bound = rejection._largest_psi
    monkeypatch.setattr(rejection, "_largest_psi", lambda sampler: true_bound(sampler) - 0.05)
    with pytest.raises(RuntimeError, match="not be exact"):
        ts.sample_below(ts.equicorrelated(0, 1, d=2), 0.5, 10, rng=1)


def test_impossible_requests_are_refused():
    with pytest.raises(ValueError, match="always above"):
        ts.sample_below(ts.equicorrelated(0, 1, d=2), 0, 10)
    with pytest.raises(ValueError, match="positive definite"):
        ts.sample_below(ts.equicorrelated(0, 1, 1, d=2), 1, 10)
    with pytest.raises(ValueError, match="out of reach"):
        ts.sample_below(ts.equicorrelated(0, 1, d=2), 1, 10**12)
