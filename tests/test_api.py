"""The public functions: the automatic choice, tolerances, arrays, limits and risk measures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import tailsum as ts

from examples import kou, market_and_sectors, ten_terms
from truths import assert_estimates, call_price, two_terms

GH = ts.GeneralisedHyperbolic
PAIR = ts.equicorrelated([0, 0.3], [0.8, 0.5], 0.3)
DENSE = market_and_sectors(8)
STUDENT = ts.LogEllipticalSum(DENSE.mean, DENSE.cov, GH.student_t(5))
FUNCTIONS = ("sf", "cdf", "pdf", "ppf", "isf", "stop_loss", "expected_shortfall")


def test_the_public_surface():
    models = "CallPortfolio GeneralisedHyperbolic KouSum LogEllipticalSum LogNormalSum"
    constructors = "black_scholes_average black_scholes_portfolio equicorrelated from_decibels"
    others = f"{models} {constructors} from_moments InputError Result sample_below"
    others += " nearest_correlation read_model from_percentiles FactorCovariance CompoundSum"
    others += " contributions sensitivities sample InputWarning CopulaSum pert layer distribution"
    assert set(ts.__all__) == {*FUNCTIONS, *others.split()}
    assert all(getattr(ts, name).__doc__ for name in ts.__all__)


@pytest.mark.parametrize(
    ("model", "x", "methods"),
    [
        (PAIR, 10, {"conditional_qmc"}),
        (DENSE, 40, {"conditional_qmc"}),
        (STUDENT, 100, {"conditional_qmc"}),
        (ts.CallPortfolio(DENSE, 1, 0.2, 1), 10, {"conditional_qmc"}),
        (
            ts.KouSum([1, 1, 1], 0, 0.04 * np.eye(3), own_rates=1, own_means=0.2),
            50,
            {"conditional_qmc"},
        ),
    ],
)
def test_auto_picks_a_method_and_meets_the_tolerance(model, x, methods):
    result = ts.sf(model, x, rtol=0.01, rng=1)
    assert result.method in methods and result.rel_error <= 0.01 and not result.warnings


@pytest.mark.parametrize(
    ("model", "x", "settings"),
    [
        (ts.black_scholes_average(100, 0.8, 0, 1, 30), 200, {"rtol": 1e-9}),
        (ts.black_scholes_average(100, 0.8, 0, 1, 30), 200, {"rtol": 1e-5, "n": 2**10}),
        (ts.equicorrelated(0, 1, 0.5, d=30), 300, {"n": 2**20}),
    ],
)
def test_auto_takes_quadrature_where_sampling_would_be_slower_or_fall_short(model, x, settings):
    result = ts.sf(model, [x, 2 * x], rng=1, **settings)
    assert result.method == "quadrature" and not result.warnings


def test_at_the_work_limit_it_returns_what_it_has():
    result = ts.sf(DENSE, 40, rtol=1e-9, n=2**16, rng=1)
    assert result.n == 2**16 and 1e-9 < result.rel_error < 0.01
    assert "work limit" in result.warnings[-1]


def test_seeds_generators_workers_and_progress_give_the_same_numbers(capsys):
    def value(**settings):
        return ts.sf(DENSE, 40, method="conditional_qmc", n=2**23, **settings).value

    assert value(rng=1) == value(rng=1, workers=2, progress=True)
    assert capsys.readouterr().out == ""
    first, again, other = (ts.sf(DENSE, 40, rng=np.random.default_rng(s)).value for s in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("method", ["crude", "conditional_qmc"])
def test_rounding_errors_in_the_input_do_not_act_as_a_new_seed(method):
    def value(factor):
        model = ts.LogNormalSum(PAIR.mean * factor, PAIR.cov / factor)
        return ts.sf(model, 8 * factor, method=method, n=2**14, rng=1)

    usual = value(1)
    for factor in (1 - 1e-15, 1 + 1e-15):
        assert abs(value(factor).value / usual.value - 1) < 1e-6 * usual.rel_error


def test_arrays_keep_their_shape_and_their_warnings():
    x = np.array([[5.0, 10.0], [0.0, 1e9]])
    result = ts.sf(PAIR, x, method="crude", n=10**4, rng=1)
    assert result.value.shape == result.rel_error.shape == result.interval()[0].shape == (2, 2)
    assert (
        result.value[0, 1]
        == result[1].value
        == ts.sf(PAIR, 10, method="crude", n=10**4, rng=1).value
    )
    assert len(result.warnings) == 1 and result.warnings[0].startswith("At 1e+09: No hits")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ts.sf(PAIR, 1, method="sequential"), "not sf. Methods that can: .*modified_ak"),
        (lambda: ts.sf(kou(), 1, method="polar"), "not kou ones. Methods that can: .*crude, marg"),
        (lambda: ts.sf(PAIR, 1, method="modifed_ak"), "did you mean 'modified_ak'"),
        (lambda: ts.sf(DENSE, 1, method="quadrature"), "common factor.*conditional_qmc"),
        (lambda: ts.sf(PAIR, 1, method="crude", sampler="sobol"), "needs a smooth estimator"),
        (lambda: ts.sf(PAIR, 1, method="isve", thetta=0.5), "did you mean 'theta'"),
        (lambda: ts.sf(PAIR, 1, method="isve", theta=1), "theta must be in"),
        (lambda: ts.sf(PAIR, 1, rtoll=0.1), "'rtoll' is not an option"),
        (lambda: ts.sf(PAIR, 1, n=0.5), "n must be a whole number"),
        (lambda: ts.sf(PAIR, 1, rtol=0), "rtol is 0"),
        (lambda: ts.sf(PAIR, 1, rng="seed"), "rng must be"),
        (lambda: ts.sf([0, 1], 1), "model must be"),
        (lambda: ts.sf(PAIR, np.broadcast_to(1.0, 10**7)), "x has 10,000,000 values; the limit"),
        (lambda: ts.ppf(PAIR, [[0.5] * 1001] * 1000), "q has 1,001,000 values; the limit"),
        (lambda: ts.stop_loss(PAIR, range(10**12)), "the limit for one call is 1,000,000"),
        (lambda: ts.ppf(PAIR, 1.5), "q is 1.5"),
        (lambda: ts.expected_shortfall(PAIR, 1), "level is 1"),
        (lambda: ts.stop_loss(PAIR, 1, tail="up"), "tail must be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("method", ["auto", "conditional_qmc"])
def test_one_term_has_closed_forms(method):
    model, law = ts.LogNormalSum([0.5], [[1.44]], [2]), stats.lognorm(1.2, scale=2 * np.exp(0.5))
    options = {"method": method, "rng": 1}
    for q in (1e-200, 1e-3, 0.5, 0.999):
        assert_estimates(ts.ppf(model, q, **options), law.ppf(q), most=1e-8)
        assert_estimates(ts.isf(model, q, **options), law.isf(q), most=1e-8)
    right = law.mean() * stats.norm.sf(stats.norm.ppf(0.999) - 1.2) / 0.001
    left = law.mean() * stats.norm.cdf(stats.norm.ppf(0.001) - 1.2) / 0.001
    assert_estimates(ts.expected_shortfall(model, 0.999, **options), right, most=1e-8)
    assert_estimates(ts.expected_shortfall(model, 0.999, tail="left", **options), left, most=1e-8)


@pytest.mark.parametrize("method", ["quadrature", "conditional_qmc", "crude"])
def test_risk_measures_of_two_terms(method):
    def tail(name, x):
        return two_terms(PAIR.mean, PAIR.cov, name, x)

    options = {"method": method, "n": 2**19, "rng": 1}
    var, low = (f(PAIR, 0.01, method="quadrature").value for f in (ts.isf, ts.ppf))
    assert [tail("sf", var), tail("cdf", low)] == pytest.approx([0.01, 0.01], rel=1e-7)
    call = integrate.fixed_quad(
        np.vectorize(lambda t: np.exp(t) * tail("sf", np.exp(t))), np.log(var), 8, n=40
    )[0]
    put = integrate.fixed_quad(np.vectorize(lambda x: tail("cdf", x)), 0.05, low, n=30)[0]
    most = 0.03 if method == "crude" else 1e-4
    assert_estimates(ts.isf(PAIR, 0.01, **options), var, most)
    assert_estimates(ts.ppf(PAIR, 0.01, **options), low, most)
    assert_estimates(ts.stop_loss(PAIR, var, **options), call, most)
    assert_estimates(ts.stop_loss(PAIR, low, tail="left", **options), put, most)
    assert_estimates(ts.expected_shortfall(PAIR, 0.99, **options), var + call / 0.01, most)
    assert_estimates(
        ts.expected_shortfall(PAIR, 0.99, tail="left", **options), low - put / 0.01, most
    )


@pytest.mark.parametrize("name", ["isf", "expected_shortfall"])
def test_the_error_bars_of_risk_measures_are_calibrated(name):
    level = 0.01 if name == "isf" else 0.99
    truth = getattr(ts, name)(PAIR, level, method="quadrature").value
    runs = [getattr(ts, name)(PAIR, level, method="crude", n=50_000, rng=s) for s in range(150)]
    z = np.array([(run.value - truth) / (run.value * run.rel_error) for run in runs])
    assert 0.7 < z.std() < 1.25 and abs(z.mean()) < 0.4


def test_the_kou_expected_shortfall_by_importance_sampling():
    model = ts.KouSum([50], 0.05, [[0.04]], own_rates=2, own_means=0.1, own_variances=0.05)
    result = ts.expected_shortfall(model, 0.9999, method="marginal_mixture", rtol=1e-3, rng=1)
    var = ts.isf(model, 1e-4, method="quadrature").value
    log_x = np.linspace(np.log(var), np.log(var) + 7, 141)
    excess = integrate.simpson(
        ts.sf(model, np.exp(log_x), method="quadrature").value * np.exp(log_x), x=log_x
    )
    assert_estimates(result, var + excess / 1e-4, most=1e-3)


def test_an_infinite_mean_is_reported_as_such():
    wild = ts.KouSum([1], 0, [[0.04]], own_rates=1, own_means=1.2)
    for result in (
        ts.expected_shortfall(STUDENT, 0.99),
        ts.stop_loss(STUDENT, 5),
        ts.stop_loss(wild, 5),
    ):
        assert result.value == np.inf and "infinite mean" in result.warnings[0]
    assert 0 < ts.expected_shortfall(STUDENT, 0.9, tail="left", rtol=0.01, rng=1).value < 8


@pytest.mark.parametrize("law", [GH.variance_gamma(2, 4), GH.nig(1, 3)], ids=repr)
def test_the_mean_of_an_elliptical_sum(law):
    model = ts.LogEllipticalSum([0], [[0.3]], law)
    sampled = ts.stop_loss(model, 1e-9, method="crude", n=10**6, rng=1)
    assert_estimates(sampled, ts.stop_loss(model, 0).value, most=2e-3)


def test_option_prices_follow_from_the_stop_loss():
    european = ts.black_scholes_average(100, 0.3, 0.05, 2, steps=1)
    price = np.exp(-0.1) * ts.stop_loss(european, 110).value
    assert price == pytest.approx(call_price(100, 110, 0.3, 2, 0.05), rel=1e-7)
    asian = ts.black_scholes_average(100, 0.3, 0.05, 2, steps=24)
    call, put = (ts.stop_loss(asian, 110, tail=tail, rng=1).value for tail in ("right", "left"))
    assert call - put == pytest.approx(100 * np.exp(0.05 * np.arange(1, 25) / 12).mean() - 110)


def test_the_ends_of_the_range():
    assert_array_equal(ts.ppf(PAIR, [0, 1]).value, [0, np.inf])
    assert_allclose(ts.stop_loss(PAIR, [-1, np.inf]).value, [np.exp([0.32, 0.425]).sum() + 1, 0])
    constant = ts.LogNormalSum([0, 0], np.zeros((2, 2)))
    assert_array_equal(ts.cdf(constant, [1.9, 2, 3]).value, [0, 1, 1])
    assert ts.expected_shortfall(constant, 0.9).value == 2
    assert ts.sf(ten_terms(0), 0).interval() == (1, 1)


@pytest.mark.parametrize("function", [ts.sf, ts.isf, ts.expected_shortfall])
def test_quadrature_follows_the_tolerance(function):
    rough, fine = (function(PAIR, 0.9, method="quadrature", rtol=rtol) for rtol in (1e-3, None))
    assert 100 * fine.rel_error < rough.rel_error <= 1e-3 and not rough.warnings
    assert abs(rough.value / fine.value - 1) <= rough.rel_error
