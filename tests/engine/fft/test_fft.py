"""The FFT, against quadrature, Panjer's recursion and enumeration. Its bounds must hold."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import tailsum as ts
from tailsum.engine.fft.integrator import Fft
from tailsum.engine.forms import form_of
from tailsum.models import Problem
from tailsum.models.quantities import AT_THRESHOLDS
from tailsum.reference import quadrature
from tailsum.solve.integrating import results


def independent(mean, sd):
    return ts.LogNormalSum(mean, np.diag(np.square(sd)))


def by_fft(model, name, x, rtol):
    """By the FFT alone, however long it takes. It is an error if that declines."""
    problems = [Problem(model, name, point) for point in x]
    found = dict(results(problems, [Fft(form_of(model), rtol, seconds=5)]))
    return [found[i] for i in range(len(x))]


def assert_bounded(found, truth, rtol, slack=0.0):
    logs, errors = np.transpose([(result.log_value, result.rel_error) for result in found])
    assert (errors <= rtol).all() and (np.abs(logs - np.log(truth)) <= errors + slack).all()


MIXED = independent(np.repeat([0, 1, -2], [40, 3, 1]), np.repeat([0.6, 1, 1.8], [40, 3, 1]))


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize("name", AT_THRESHOLDS)
def test_every_quantity_far_into_both_tails(name, rtol):
    x = np.array([20, 35, 55, 62, 90, 400, 1e5, 1e9])  # from 1e-25 on the left to 1e-36
    found = by_fft(MIXED, name, x, rtol)
    truth = [quadrature.evaluate(Problem(MIXED, name, point)).log_value for point in x]
    assert_bounded(found, np.exp(truth), rtol, 1e-10)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ppf", {}),
        ("isf", {}),
        ("expected_shortfall", {}),
        ("expected_shortfall", {"tail": "left"}),
    ],
)
def test_the_public_functions_take_the_fft(name, options):
    model = independent(np.r_[MIXED.mean, 3], np.r_[MIXED.sd, 0])  # with a constant term
    levels = [0.3, 0.999, 0.6] if "shortfall" in name else [0.3, 1e-20, 0.999, 0.3]
    found = getattr(ts, name)(model, levels, **options)
    truth = getattr(ts, name)(model, levels, method="quadrature", **options)
    assert found.method == "conditional_qmc" and not np.any(found.n)
    assert (found.rel_error <= 1e-3).all()
    assert (np.abs(found.value / truth.value - 1) <= found.rel_error + 1e-9).all()


def test_hundreds_of_unequal_terms_agree_with_plain_simulation():
    rng, levels, n = np.random.default_rng(1), np.array([0.05, 0.5, 0.95]), 20_000
    mean, sd = rng.normal(0, 1, 300), rng.uniform(0.3, 1.5, 300)
    found = ts.ppf(independent(mean, sd), levels)
    below = (rng.lognormal(mean, sd, (n, 300)).sum(axis=1)[:, None] <= found.value).mean(axis=0)
    assert not np.any(found.n) and not found.warnings
    assert (np.abs(below - levels) <= 4 * np.sqrt(levels * (1 - levels) / n)).all()


def test_what_the_lattice_declines_is_sampled():
    model, x = ts.equicorrelated(0, 0.3, d=20), [21, 1e7, 25]  # at 1e7 the masses underflow
    found, truth = ts.sf(model, x, rtol=0.02, rng=1), ts.sf(model, x, method="quadrature")
    assert [n > 0 for n in found.n] == [False, True, False]
    assert (np.abs(found.log_value - truth.log_value) <= [1, 4, 1] * found.rel_error).all()


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (ts.equicorrelated(0, 1, 0.1, d=20), {"rtol": 0.01}),
        (ts.equicorrelated(0, 1, d=20), {"n": 2048}),
    ],
)
def test_it_needs_independence_and_a_tolerance(model, settings):
    assert ts.cdf(model, 20, method="conditional_qmc", rng=1, **settings).n > 0


def test_known_values_of_a_poisson_sum():
    model = ts.CompoundSum(independent([0], [2]), rates=100)
    assert_bounded(by_fft(model, "isf", [1e-3], 1e-6), 5853.06, 1e-6, 1e-6)
    assert_bounded(by_fft(model, "expected_shortfall", [0.999], 1e-6), 9470.71, 1e-6, 1e-6)
    assert_bounded(by_fft(model, "sf", [1e7], 1e-6), 3.846e-14, 1e-6, 2e-4)


def test_known_values_of_a_register_and_of_a_loan_book():
    low, high = np.log([2e4, 2e5, 5e4]), np.log([4e5, 6e6, 9e5])
    sd = (high - low) / (2 * stats.norm.ppf(0.95))
    register = ts.CompoundSum(independent((low + high) / 2, sd), [0.3, 0.08, 0.15])
    found = by_fft(register, "isf", [0.05, 0.01], 1e-6)
    assert_bounded(found, [1_065_759, 3_722_271], 1e-6, 5e-7)
    variance, ones = math.log1p((12 / 55) ** 2), np.ones(2135)
    loans = ts.CompoundSum(
        independent((math.log(55) - variance / 2) * ones, variance**0.5 * ones), 0.083
    )
    found = by_fft(loans, "isf", [0.05], 1e-6)
    assert_bounded(found, 10_943.5, 1e-6, 5e-6)


def panjer(rates, mean, sd, x, cells):
    """P(S ≤ x), with each size rounded to the nearest node."""
    edges = (np.arange(cells + 1) + 0.5) * x / (cells + 0.5)
    sizes = np.diff(stats.lognorm.cdf(edges[:, None], sd, scale=np.exp(mean)) @ rates, prepend=0)
    masses, weighted = np.zeros(cells + 1), sizes * np.arange(cells + 1)
    masses[0] = math.exp(sizes[0] - rates.sum())
    for k in range(1, cells + 1):
        masses[k] = weighted[k:0:-1] @ masses[:k] / k
    return masses.sum()


@pytest.mark.parametrize(
    ("rates", "sd", "x"),
    [
        ([0.1, 0.02], [0.8, 0.4], 3),
        ([60, 5], [0.5, 0.3], 5),  # 1e-22
        ([30, 0], [0.01, 1], 30.1),  # on a tooth of a comb
    ],
)
def test_poisson_counts_against_panjers_recursion(rates, sd, x):
    rates, sd, mean = np.array(rates, float), np.array(sd), np.array([0.0, 1.0])
    coarse, fine = (panjer(rates, mean, sd, x, cells) for cells in (6000, 12_000))
    found = by_fft(ts.CompoundSum(independent(mean, sd), rates=rates), "cdf", [x], 1e-4)
    assert_bounded(found, fine + (fine - coarse) / 3, 1e-4, 1e-6)


@pytest.mark.parametrize("name", ["sf", "cdf", "pdf", "stop_loss"])
@pytest.mark.parametrize(
    ("sizes", "sd", "chances", "x"),
    [
        ([1, 2, 1500], [0.5, 0.8, 0.3], [1, 0.4, 1e-4], [0.2, 3, 60, 1400, 2e4]),  # a rare giant
        ([1, 2, 4], [0.004, 0.003, 0.005], [0.5, 0.2, 0.1], [1.001, 3.004, 6.97]),  # spikes
    ],
)
def test_chances_against_enumeration(name, sizes, sd, chances, x):
    mean, sd, chances, truth = np.log(sizes), np.array(sd), np.array(chances), np.zeros(len(x))
    for occurs in map(np.array, itertools.product([False, True], repeat=3)):
        given = float(name == "cdf")
        if occurs.any():
            model = independent(mean[occurs], sd[occurs])
            given = getattr(ts, name)(model, x, method="quadrature").value
        truth += np.where(occurs, chances, 1 - chances).prod() * given
    found = by_fft(ts.CompoundSum(independent(mean, sd), chances), name, x, 1e-4)
    assert_bounded(found, truth, 1e-4, 1e-9)


def test_quantiles_and_shortfalls_respect_the_atom():
    model, size = ts.CompoundSum(independent([0], [1]), 0.2), stats.lognorm(1)
    quantiles = by_fft(model, "isf", [0.3, 0.1], 1e-5)
    assert [result.value for result in quantiles] == pytest.approx(
        [0, size.median()], rel=1e-5, abs=0
    )
    upper = 0.2 * integrate.quad(lambda x: x * size.pdf(x), 1, np.inf)[0]
    right, left = (
        by_fft(model, "expected_shortfall", [0.7, 0.9], 1e-5),
        by_fft(model, "expected_shortfall_left", [0.3, 0.1], 1e-5),
    )
    assert_bounded(right, [0.2 * size.mean() / 0.3, upper / 0.1], 1e-5, 1e-12)
    below = [0, (0.2 * size.mean() - upper) / 0.9]
    assert [result.value for result in left] == pytest.approx(below, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("sd", "rate", "above"), [(0.01, 0.1, 1e-10), (0.02, 3, 1e-10), (0.02, 0.6, 1e-9)]
)
def test_a_shortfall_whose_quantile_is_in_the_gap_above_the_atom(sd, rate, above):
    model, level = ts.CompoundSum(independent([0], [sd]), rates=rate), math.exp(-rate) + above
    found, truth = ts.expected_shortfall(model, level, rng=1), model.expectation() / (1 - level)
    assert abs(found.value / truth - 1) <= 4.5 * found.rel_error + 2 * above / rate < 1e-3
