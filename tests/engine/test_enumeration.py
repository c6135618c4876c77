"""A few fixed amounts, against exact fractions and against SciPy's bivariate normal."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tailsum as ts

TERMS = st.tuples(st.integers(-30, 60).filter(bool), st.integers(1, 19))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(TERMS, min_size=1, max_size=4), st.data())
def test_every_function_at_an_atom_and_at_its_very_level(terms, data):
    amounts, chances = [Fraction(a, 10) for a, _ in terms], [Fraction(p, 20) for _, p in terms]
    model = ts.CompoundSum(ts.CopulaSum(list(map(float, amounts))), list(map(float, chances)))
    outcomes = [
        (
            np.multiply(bits, amounts),
            math.prod(p if b else 1 - p for b, p in zip(bits, chances, strict=True)),
        )
        for bits in itertools.product((0, 1), repeat=len(terms))
    ]
    x = data.draw(st.sampled_from(sorted({parts.sum() for parts, _ in outcomes})[:-1]))
    level = sum(p for parts, p in outcomes if parts.sum() <= x)
    beyond = sum(p * parts for parts, p in outcomes if parts.sum() > x) / (1 - level)
    at_x = [(parts, p) for parts, p in outcomes if parts.sum() == x]
    given_x = sum(p * parts for parts, p in at_x) / sum(p for _, p in at_x)

    def check(result, truth):
        np.testing.assert_allclose(result.value, np.array(truth, float), rtol=1e-9, atol=1e-10)
        assert not [warning for warning in result.warnings if "ask for the level" not in warning]

    check(ts.cdf(model, float(x)), level)
    assert ts.ppf(model, float(level)).value == ts.isf(model, float(1 - level)).value == float(x)
    check(ts.stop_loss(model, float(x)), (beyond.sum() - x) * (1 - level))
    below = sum(p * (x - parts.sum()) for parts, p in outcomes if parts.sum() < x)
    check(ts.stop_loss(model, float(x), tail="left"), below)
    check(ts.expected_shortfall(model, float(level)), beyond.sum())
    check(ts.contributions(model, float(level)), beyond)
    check(ts.contributions(model, float(level), "var"), given_x)


@pytest.mark.parametrize("rho", [-0.4, 0.3, 0.95])
def test_two_correlated_loans(rho):
    model = ts.CompoundSum(ts.CopulaSum([np.pi, np.e]), [0.02, 0.01], occurrence_correlation=rho)
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(stats.norm.ppf([0.02, 0.01]))
    np.testing.assert_allclose(
        ts.sf(model, [0, np.e, np.pi]).value, [0.03 - both, 0.02, both], 1e-8
    )
    assert ts.ppf(model, 0.98).value == pytest.approx(np.e, rel=1e-11)


def test_decimals_that_do_not_add_up_in_doubles():
    assert ts.cdf(ts.CopulaSum([0.1, 0.2]), 0.3).value == 1
    result = ts.stop_loss(ts.CompoundSum(ts.CopulaSum([0.1, 0.2, 0.3]), 0.5), 0.6)
    assert (result.value, result.warnings) == (0, ())


@pytest.mark.parametrize("effort", [{}, {"n": 2**14}, {"method": "crude"}])
def test_an_atom_beside_a_large_sure_amount(effort):
    model = ts.CompoundSum(ts.CopulaSum([516552.52, 3.2, 500]), [1, 0.5, 0.1])
    found = ts.cdf(model, [516552.52, 516555.72], rng=1, **effort).value
    np.testing.assert_allclose(found, [0.45, 0.9], atol=0.01)
    if "method" not in effort:
        shares = ts.contributions(model, 0.7, "var", rng=1, **effort).value
        np.testing.assert_allclose(shares, [516552.52, 3.2, 0], atol=1e-6)


def test_a_tail_that_exceeds_its_level_by_a_hair():
    assert ts.isf(ts.CompoundSum(ts.CopulaSum([100] + [1] * 10), 0.01), 0.01).value > 7


def test_an_excess_just_short_of_an_atom_allows_for_the_rounding_of_x():
    amounts, x = [3e19, 4.04842e19], 7.04842e19 * (1 - 1e-9)
    found = ts.stop_loss(ts.CompoundSum(ts.CopulaSum(amounts), [0.5, 0.25]), x)
    truth = float((sum(map(Fraction, amounts)) - Fraction(x)) / 8)
    assert abs(found.value - truth) <= found.error < 1e-3 * truth
