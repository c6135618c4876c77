"""What `CopulaSum` and `CompoundSum` make of their arguments, and what they refuse."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

import tailsum as ts

GAMMAS = ts.CopulaSum({"a": stats.gamma(2), "b": stats.gamma(3), "c": 5})


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-100, 100), st.floats(0, 1), st.floats(0.01, 100))
def test_pert_is_the_beta_that_scipy_would_freeze(low, place, width):
    law = ts.pert(low, low + place * width, low + width)
    beta = stats.beta(1 + 4 * place, 5 - 4 * place, low, width)
    assert type(law) is type(beta)
    assert law.mean() == pytest.approx(low + width * (1 + 4 * place) / 6, abs=1e-9)
    copied = pickle.loads(pickle.dumps(law))
    np.testing.assert_allclose(copied.ppf([0, 0.3, 1]), beta.ppf([0, 0.3, 1]), atol=1e-7)


def test_each_pert_has_its_own_random_state():
    first, second = ts.pert(0, 1, 3), ts.pert(0, 1, 3)
    first.random_state = 1
    assert second.random_state is not first.random_state


def test_one_law_written_in_several_ways_is_one_model():
    listed = ts.CopulaSum([stats.gamma(2, 0, 5), stats.gamma(a=3, scale=6)])
    assert listed == ts.CopulaSum(stats.gamma([2, 3], scale=[5, 6]))
    assert listed == pickle.loads(pickle.dumps(listed))
    assert listed != ts.CopulaSum([stats.gamma(2, 0, 5), stats.gamma(3, 0, 6)], df=4)
    assert ts.CopulaSum([stats.Normal(mu=1)]) != ts.CopulaSum([stats.Normal(mu=2)])
    assert ts.equicorrelated(0, 1, 0.3, d=2, correlation_of="copula") == ts.equicorrelated(
        0, 1, 0.3, d=2
    )


def test_ends_and_means():
    twice = ts.layer(ts.layer(stats.uniform(0, 10), 1, 6), 2, 10)  # the part from 3 to 7
    model = ts.CopulaSum(
        [twice, ts.pert(1, 2, 9), 4, stats.Uniform(a=0, b=2)], weights=[1, -1, 1, 1]
    )
    assert model.support == (-5, 9)
    assert model.expectation() == pytest.approx(2 - 3 + 4 + 1)
    assert ts.CopulaSum([ts.layer(stats.uniform(5, 1), 1, 2)]).support == (2, 2)


def test_labels_line_up():
    correlation = pd.DataFrame([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]], list("cab"), list("cab"))
    margins = {"a": stats.norm(1), "b": stats.norm(10), "c": stats.norm(100)}
    model = ts.CopulaSum(pd.Series(margins), correlation, weights={"b": 2, "c": 3, "a": 1})
    assert (model.names, model.expectation()) == (("a", "b", "c"), pytest.approx(321))
    assert model.copula.cov[0].tolist() == [1, 0, 0.5]
    by_series = ts.CopulaSum(stats.norm(pd.Series({"a": 1, "b": 10})), weights={"b": 2, "a": 1})
    assert by_series.expectation() == pytest.approx(21)


@pytest.mark.parametrize(
    ("law", "kinks"),
    [
        (stats.triang(0.14, 0.3, 1.9), [0.566]),
        (stats.laplace(1.3, 0.4), [1.3]),
        (stats.rv_histogram(([9, 1, 5], [0, 0.7, 1.5, 3]), density=False)(), [0.7, 1.5]),
        (stats.rv_histogram(([9, 0, 5], [0, 0.7, 1.5, 3]), density=False)(), [0.7, 1.5]),
    ],
    ids=["triangle", "Laplace", "histogram", "gap"],
)
def test_the_mean_of_a_layer_over_a_density_that_is_not_smooth(law, kinks):
    """It is the integral of the tail probability over the layer."""
    truth = quad(law.sf, 0.1, 2.1, points=kinks, epsabs=0, epsrel=1e-13)[0]
    assert ts.CopulaSum([ts.layer(law, 0.1, 2)]).expectation() == pytest.approx(truth, rel=1e-10)


def test_an_end_that_only_some_layers_have_an_atom_at_is_no_atom():
    model = ts.CopulaSum([ts.layer(stats.expon(), 1, 1), ts.layer(stats.expon(), 0, 2)], 0.5)
    assert (ts.cdf(model, 0).value, ts.cdf(model, 0).rel_error) == (0, 0)


@pytest.mark.parametrize(
    "counts",
    [
        {"probabilities": [0.1, None, None], "rates": [None, 2, None]},
        {"probabilities": {"a": 0.1}, "rates": {"b": 2}},
        {
            "probabilities": pd.Series({"c": None, "a": 0.1, "b": None}),
            "rates": pd.Series({"b": 2, "a": None, "c": None}),
        },
    ],
)
def test_a_term_has_a_probability_a_rate_or_neither(counts):
    model = ts.CompoundSum(GAMMAS, **counts)
    assert model.expectation() == pytest.approx(0.2 + 6 + 5)
    assert ts.cdf(model, 5).value == pytest.approx(0.9 * np.exp(-2))


def test_only_independent_terms_may_be_so_many():
    assert ts.equicorrelated(0, 1, d=100_000).d == 100_000
    with pytest.raises(ts.InputError, match="20,001 dependent terms"):
        ts.equicorrelated(0, 1, 0.1, d=20_001)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ts.pert(3, 2, 5), "low ≤ mode ≤ high"),
        (lambda: ts.layer(stats.expon(), -1), "deductible is -1"),
        (lambda: ts.CopulaSum([]), "non-empty"),
        (lambda: ts.CopulaSum({"n": stats.poisson(3)}), r"margins\['n'\] is a discrete"),
        (lambda: ts.CopulaSum([stats.gamma]), "gamma without its parameters"),
        (lambda: ts.CopulaSum([1, stats.gamma(-1)]), r"margins\[1\] has parameters that SciPy"),
        (lambda: ts.CopulaSum([stats.norm(0, 0)]), "give the number itself"),
        (lambda: ts.CopulaSum([1, stats.norm([0, 1])]), r"margins\[1\] must be one number"),
        (lambda: ts.CopulaSum(["gamma"]), "must be a continuous distribution"),
        (lambda: ts.CopulaSum([1, np.nan]), "NaN"),
        (
            lambda: ts.CopulaSum([stats.norm()] * 2, 0.5, correlation_of="terms"),
            "that of the copula",
        ),
        (lambda: ts.CopulaSum([stats.norm()] * 3, -0.6), "least possible value is -0.5"),
        (lambda: ts.CompoundSum(GAMMAS, 0.1, [None, 2, None]), "'b' has a probability and a rate"),
        (lambda: ts.CompoundSum(GAMMAS, [0.1, np.nan, 0.1]), "NaN"),
        (lambda: ts.CompoundSum(GAMMAS, {"d": 0.1}), "'d' in excess"),
        (lambda: ts.CompoundSum(GAMMAS, 0.1, dispersion=1), "needs a term with a rate"),
        (lambda: ts.CompoundSum(GAMMAS, rates=1, occurrence_correlation=0.2), "all have rates"),
        (lambda: ts.CompoundSum(GAMMAS, 0.1, occurrence_correlation=2), "occurrence_correlation"),
        (lambda: ts.CompoundSum(ts.CopulaSum([stats.expon()] * 2, df=4), rates=1), "t copula"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, message):
    with pytest.raises(ts.InputError, match=message):
        build()
