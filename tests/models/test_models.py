import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tailsum as ts

EYE = np.eye(2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ts.LogNormalSum([0, np.nan], EYE), r"mean\[1\] is NaN"),
        (lambda: ts.LogNormalSum([0, 0], [[1, np.nan], [0, 1]]), r"cov\[0, 1\] is NaN"),
        (lambda: ts.LogNormalSum([0, np.inf], EYE), "must be finite"),
        (lambda: ts.LogNormalSum([], []), "non-empty"),
        (lambda: ts.LogNormalSum(["a", 0], EYE), "mean must hold real numbers"),
        (lambda: ts.LogNormalSum([0, 0, 0], EYE), "cov must be 3 × 3"),
        (lambda: ts.LogNormalSum([0, 0], [[1, 0.5], [0.4, 1]]), "not symmetric"),
        (lambda: ts.LogNormalSum([0, 0], [[1, 2], [2, 1]]), r"outside \[-1, 1\]"),
        (lambda: ts.LogNormalSum([0, 0], -EYE), "variance cannot be negative"),
        (lambda: ts.LogNormalSum([0, 0], EYE, [0, 0]), "weights are all 0"),
        (lambda: ts.LogNormalSum([0, 0], EYE, [0, 0]), "all 0"),
        (lambda: ts.LogNormalSum([0, 0], EYE, [1, 1, 1]), "weights has 3 entries"),
        (lambda: ts.equicorrelated(0, 1, -0.5, d=5), "least possible value is -0.25"),
        (lambda: ts.equicorrelated(0, 1, d=10**6), "to 100,000"),
        (lambda: ts.equicorrelated(0, [1, -1]), r"sd\[1\] is -1"),
        (lambda: ts.equicorrelated(0, 1, 2 * EYE), "diagonal must be 1"),
        (lambda: ts.from_moments([1, 1], [3, 3], -0.5), "no lognormal terms have"),
        (lambda: ts.GeneralisedHyperbolic(1, 1, 0), "needs lam < 0"),
        (lambda: ts.KouSum([1, -1], 0, EYE), r"prices\[1\]"),
        (lambda: ts.CallPortfolio(ts.LogNormalSum([0], [[1]]), 0, 1, 1), "strikes"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_models_are_immutable_values():
    mean = np.zeros(2)
    model = ts.LogNormalSum(mean, EYE)
    mean[0] = 1
    assert model == ts.equicorrelated(0, 1, d=2) == pickle.loads(pickle.dumps(model))
    assert model != ts.LogNormalSum(mean, EYE)
    with pytest.raises(AttributeError, match="immutable"):
        model.mean = mean
    with pytest.raises(ValueError, match="read-only"):
        model.cov[0, 0] = 2


def test_from_moments_gives_terms_with_those_moments():
    model = ts.from_moments([10, 3], [4, 6], 0.3)
    means = np.exp(model.mean + np.diag(model.cov) / 2)
    assert_allclose(means, [10, 3])
    assert_allclose(np.outer(means, means) * np.expm1(model.cov), [[16, 7.2], [7.2, 36]])


def test_black_scholes_prices_grow_at_their_drift():
    def expected_value(model):
        return model.weights @ np.exp(model.mean + np.diag(model.cov) / 2)

    portfolio = ts.black_scholes_portfolio([10, 20], [3, 1], [0.2, 0.5], 0.4, 2, drift=0.05)
    assert expected_value(portfolio) == pytest.approx(50 * np.exp(0.1))
    assert portfolio.cov[0, 1] == pytest.approx(0.2 * 0.5 * 0.4 * 2)
    average = ts.black_scholes_average(10, 0.3, 0.1, 1, 2, include_spot=True)
    assert expected_value(average) == pytest.approx(10 * np.exp([0, 0.05, 0.1]).mean())
    assert average.cov[1, 2] == pytest.approx(0.09 / 2)
