"""`distribution`, against laws that SciPy has in closed form; and a `Result` as a number."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import tailsum as ts
from tailsum.solve import tabulated_law

GAMMAS, TOTAL = ts.CopulaSum([stats.gamma(2), stats.gamma(3), 5]), stats.gamma(5, loc=5)
LEVELS = np.r_[1e-30, 1e-9, np.linspace(0.001, 0.5, 40)]


@pytest.fixture(scope="module")
def gammas():
    return ts.distribution(GAMMAS, rng=1)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (GAMMAS, TOTAL),
        (ts.CopulaSum([stats.norm(1, 3), stats.norm(0, 4)], 0.5), stats.norm(1, 37**0.5)),
        (ts.equicorrelated(0, 2, d=1), stats.lognorm(2)),
    ],
)
def test_both_tails_keep_their_relative_precision(model, truth):
    law, low, high = ts.distribution(model, rng=1), truth.ppf(LEVELS), truth.isf(LEVELS)
    assert_allclose(truth.cdf(law.ppf(LEVELS)), LEVELS, rtol=4e-3)
    assert_allclose(truth.sf(law.isf(LEVELS)), LEVELS, rtol=4e-3)
    assert_allclose(np.r_[law.cdf(low), law.sf(high)], np.r_[LEVELS, LEVELS], rtol=4e-3)
    assert_allclose(law.pdf(np.r_[low, high]), truth.pdf(np.r_[low, high]), rtol=4e-3)
    assert_allclose([law.mean(), law.var()], [truth.mean(), truth.var()], rtol=1e-3)


def test_a_follow_up_asks_the_solver_nothing_even_after_pickling(monkeypatch):
    law = ts.distribution(GAMMAS, rng=1)
    ends, between = law.ppf([0.001, 0.999]), np.linspace(0.001, 0.999, 200)
    monkeypatch.setattr(tabulated_law, "answer", None)
    copy = pickle.loads(pickle.dumps(law))
    assert (copy.ppf(between)[[0, -1]] == ends).all()
    assert_allclose(copy.cdf(copy.ppf(between)), between, rtol=1e-10)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 60), min_size=2, max_size=8))
def test_any_order_of_questions_leaves_the_curve_right_and_rising(gammas, thresholds):
    x = np.sort(thresholds)
    assert (np.diff(gammas.cdf(x)) >= 0).all()
    assert_allclose(gammas.sf(x), TOTAL.sf(x), rtol=4e-3)


def test_scipy_and_matplotlib_take_it(gammas):
    assert stats.kstest(TOTAL.rvs(20_000, random_state=1), gammas.cdf).pvalue > 1e-3
    assert stats.kstest(gammas.rvs(20_000, random_state=1), TOTAL.cdf).pvalue > 1e-3
    assert gammas.rvs((2, 3)).shape == (2, 3) and gammas.rvs() != gammas.rvs()
    assert_allclose([gammas.median(), *gammas.interval(0.9)], TOTAL.ppf([0.5, 0.05, 0.95]), 1e-3)
    x, density = gammas.plot(ax=Figure().subplots()).lines[0].get_data()
    assert_allclose(density, TOTAL.pdf(x), rtol=4e-3)


def test_the_edges_are_scipys(gammas):
    x, q = [[-np.inf, 4], [5, np.inf], [np.nan, 200]], [0, 1, np.nan]
    for name, given_ in (("cdf", x), ("sf", x), ("ppf", q), ("isf", q), ("cdf", [])):
        assert_allclose(getattr(gammas, name)(given_), getattr(TOTAL, name)(given_), rtol=4e-3)
    assert gammas.pdf([-np.inf, 4, np.inf]).tolist() == [0, 0, 0]
    with pytest.warns(ts.InputWarning, match="from 0 to 1"):
        assert np.isnan(gammas.ppf(95))
    constant = ts.distribution(ts.CopulaSum([3, 4]))
    assert (constant.ppf(0.3), *constant.cdf([6.9, 7]), constant.std()) == (7, 0, 1, 0)


def test_a_discrete_sum_keeps_its_atoms():
    law = ts.distribution(ts.CompoundSum(ts.CopulaSum([1] * 40), 0.1), rng=1)
    truth, q, x = stats.binom(40, 0.1), np.linspace(0.001, 0.999, 77), np.arange(-1, 14, 0.25)
    assert (law.ppf(q) == truth.ppf(q)).all()
    assert_allclose(law.sf(x), truth.sf(x), rtol=2e-3)
    assert (law.ppf(law.cdf(np.arange(10))) == np.arange(10)).all()
    with pytest.raises(ts.InputError, match="no density"):
        law.pdf(3)


def test_an_atom_within_a_density_is_not_smoothed_over():
    model = ts.CompoundSum(ts.CopulaSum([stats.norm(0.3, 1)]), 0.9)
    law, x = ts.distribution(model, rng=1), np.r_[np.linspace(-3, 3, 200), -1e-6, 0, 1e-6]
    assert_allclose(law.cdf(x), 0.9 * stats.norm(0.3).cdf(x) + 0.1 * (x >= 0), rtol=4e-3)
    assert law.ppf(0.4) == 0


def test_a_variance_without_a_closed_form():
    """Under their own copula, t margins add up to a t."""
    law = ts.distribution(ts.CopulaSum([stats.t(8)] * 2, 0.5, df=8), rtol=0.01, rng=1)
    assert law.var() == pytest.approx(3 * 8 / 6, rel=0.01)


def test_the_solvers_warnings_come_with_every_answer_that_rests_on_them():
    gap = ts.CompoundSum(ts.equicorrelated([0, np.log(100)], [0.2, 0.01]), [1, 0.005])
    law = ts.distribution(gap, rng=1)
    for _ in range(2):
        with pytest.warns(UserWarning, match="flat at this level"):
            law.isf(0.005)


def test_a_result_stands_for_its_value():
    x = [8.0, 10.0]
    one, both = ts.sf(GAMMAS, 8, rng=1), ts.sf(GAMMAS, x, rng=1)
    assert (f"{one:.1%}", f"{both:.2f}", f"{one}") == ("81.5%", "[0.82 0.44]", repr(one))
    assert np.asarray(both).tolist() == both.value.tolist() and np.asarray(one).dtype == float
    assert Figure().subplots().plot(x, both)[0].get_xydata()[:, 1].tolist() == both.value.tolist()
