"""Rare jumps, short horizons, hedges and gaps: where a sample or a rule could be silently wrong."""

import math
from decimal import Decimal

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import tailsum as ts
from tailsum.engine.cubature import sobol_sets
from tailsum.kernels.signed_lines import all_crossings
from tailsum.solve import dispatch
from tailsum.solve.diagnostics import FLAT, LOST, ROUNDED

import truths
from truths import assert_estimates

DAY = 1 / 252
ENGINE = {"method": "conditional_qmc", "rng": 1}


def over_jumps(count, given):
    """E given(τ) for the sum τ of a Poisson number of exponentials, if that is seldom above 3."""

    def density(tau):
        return sum(stats.poisson.pmf(k, count) * stats.gamma.pdf(tau, k) for k in (1, 2, 3))

    running = integrate.quad(
        lambda tau: density(tau) * given(tau), 0, 80, epsabs=0, points=[0.01, 0.1, 1, 10]
    )
    return math.exp(-count) * given(0.0) + running[0]


def one_stock(rate):
    model = ts.KouSum(
        [100], 0, [[0.04]], own_rates=rate, own_means=-0.1, own_variances=0.04, horizon=DAY
    )

    def log_price(tau):
        return stats.norm(math.log(100) - 0.02 * DAY - 0.1 * tau, math.sqrt(0.04 * (DAY + tau)))

    return model, log_price


@pytest.mark.parametrize(("rate", "x"), [(0.02, 95), (1e-5, 93), (1e-9, 60), (0.02, 106)])
@pytest.mark.parametrize("seed", [95, 96])
def test_a_rare_jump_over_one_day(rate, x, seed):
    model, log_price = one_stock(rate)
    name = "cdf" if x < 100 else "sf"
    truth = over_jumps(rate * DAY, lambda tau: getattr(log_price(tau), name)(math.log(x)))
    assert_estimates(getattr(ts, name)(model, x, rng=seed), truth, 1e-3)


def test_the_shortfall_under_a_rare_jump():
    result = ts.expected_shortfall(one_stock(0.02)[0], 0.999, tail="left", rng=2)
    assert_estimates(result, 95.14041, 1e-4)


def test_a_rare_common_crash_on_ten_stocks():
    # The crash moves every log alike, so given its size the sum is a scaled lognormal sum.
    calm = ts.equicorrelated(math.log(100) - 0.02 * DAY, 0.2 * DAY**0.5, 0.3, d=10)
    crash = {"common_rate": 0.005, "common_mean": -0.1, "horizon": DAY}
    model = ts.KouSum(np.full(10, 100), 0, calm.cov / DAY, **crash)
    sums = truths.plain_terms(calm, 400_000).sum(axis=0)
    assert sums.min() > 950
    # With no crash, 950 is 6.7 sd away. One crash must be longer than 10·log(sum / 950).
    truth = 0.005 * DAY * np.mean((950 / sums) ** 10)
    result = ts.cdf(model, 950, rng=3)
    assert result.rel_error < 1e-3 and not result.warnings
    assert abs(result.value / truth - 1) < 4.5 * math.hypot(result.rel_error, 1.3e-4)


def variance_gamma(lam):
    law = ts.GeneralisedHyperbolic.variance_gamma(lam, 2 * lam)
    return ts.LogEllipticalSum([0], [[0.0126**2]], law)


def over_gamma(lam, given):
    """E given(τ) for τ with shape and rate lam. `given` must vanish at 0."""
    log_tau = np.linspace(-60, 15, 7501)
    tau = np.exp(log_tau)
    return np.trapezoid(stats.gamma.pdf(tau, lam, scale=1 / lam) * tau * given(tau), log_tau)


@pytest.mark.parametrize("lam", [DAY, 1e-3, 1e-5])
def test_variance_gamma_over_one_day(lam):
    truth = over_gamma(lam, lambda tau: special.ndtr(math.log(0.95) / 0.0126 / np.sqrt(tau)))
    assert_estimates(ts.cdf(variance_gamma(lam), 0.95, rng=1), truth, 1e-3)


def test_a_law_that_is_mostly_within_rounding_of_one_point():
    model = variance_gamma(DAY)
    assert ts.ppf(model, 0.3, rng=1).value == pytest.approx(1, abs=1e-10)
    call = over_gamma(
        DAY, lambda tau: truths.black_scholes(np.exp(0.0126**2 * tau / 2), 1, 0.0126, tau, 0)
    )
    shortfall = ts.expected_shortfall(model, 0.6, rng=1)
    assert shortfall.error < 1e-6 and abs(shortfall.value - 1 - call / 0.4) < 4.5 * shortfall.error
    assert ROUNDED in ts.cdf(model, 1, rng=1).warnings


def test_the_mean_of_a_call_over_one_day_of_variance_gamma():
    def gain(tau):
        sd = np.sqrt(0.0126**2 * tau + 0.01)
        return truths.black_scholes(np.exp(0.0126**2 * tau / 2), 1, sd, 1, 0) - at_rest

    at_rest = truths.black_scholes(1, 1, 0.1, 1, 0)
    calls = ts.CallPortfolio(variance_gamma(1e-3), 1, 0.1, 1)
    assert calls.expectation() == pytest.approx(at_rest + over_gamma(1e-3, gain), rel=1e-9)


def test_a_line_that_crosses_ten_times():
    sd, roots = np.arange(11) - 4.75, np.linspace(-2, 2, 10)
    wavy = ts.LogNormalSum(np.zeros(11), np.outer(sd, sd), np.poly(np.exp(roots))[::-1])
    truth = 1 - np.diff(special.ndtr(roots))[::2].sum()
    assert ts.sf(wavy, 0, rng=1).value == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize("seed", range(1, 6))
def test_the_share_of_a_minor_term(seed):
    sizes = ts.equicorrelated([0, 1, 4], [1.3, 1.5, 1.2], 0.05)
    shares = ts.contributions(ts.CompoundSum(sizes, [0.002, 0.1, 0.6]), 0.99, rng=seed)
    assert_estimates(shares[1], 2.60931, 0.1)


@pytest.mark.parametrize("correlation", [0, 0.2])
def test_a_quantile_in_a_gap_of_the_law(correlation):
    sizes = ts.equicorrelated([0, math.log(100)], [0.2, 0.01], correlation)
    gap = ts.CompoundSum(sizes, [1, 0.005])
    assert {FLAT, LOST} & set(ts.isf(gap, 0.005, rng=1).warnings)
    beside = ts.isf(gap, 0.0025, rng=1)
    assert not beside.warnings and beside.value == pytest.approx(101.02, rel=1e-3)


def bull_spread():
    prices = ts.LogNormalSum([math.log(100)] * 2, np.full((2, 2), 0.01), [1, -1])
    return ts.CallPortfolio(prices, [100, 110], 0.2, 0.02)


def test_a_bull_call_spread():
    price = 100 * math.exp(0.1 * special.ndtri(0.99))
    truth = -np.diff(truths.black_scholes(price, np.array([100, 110]), 0.2, 0.02, 0))[0]
    assert ts.ppf(bull_spread(), 0.99, rng=1).value == pytest.approx(truth, abs=1e-10)


def test_at_the_top_of_a_spread_rounding_decides():
    assert ROUNDED in ts.sf(bull_spread(), 10, rng=1).warnings
    assert "No hits" in ts.sf(bull_spread(), 11, rng=1).warnings[0]


@pytest.mark.parametrize("factors", [False, True])
def test_positions_that_cancel(factors):
    loadings = np.tile(np.random.default_rng(0).normal(size=(60 if factors else 2, 2)), (2, 1))
    cov = ts.FactorCovariance(loadings, 0) if factors else loadings @ loadings.T
    d = len(loadings)
    flat = ts.LogNormalSum(np.zeros(d), cov, np.repeat([1, -1], d // 2))
    assert (ts.ppf(flat, 0.99).value, ts.sf(flat, 0).value, ts.cdf(flat, 0).value) == (0, 0, 1)
    with pytest.raises(ts.InputError, match="cancel exactly"):
        ts.contributions(flat, 0.99)


def test_a_position_that_is_partly_closed():
    model = ts.LogNormalSum([0, math.log(2)], np.full((2, 2), 0.04), [3, -1])  # 3X − 2X
    assert (ts.cdf(model, -1).value, ts.cdf(model, -1).error) == (0, 0)
    assert ts.sf(model, 2, rng=1).value == pytest.approx(special.ndtr(-math.log(2) / 0.2))


@pytest.mark.parametrize("mismatch", [1e-3, 1e-7])
def test_a_hedge_that_is_almost_exact(mismatch):
    sd = 0.2 * np.array([1 + mismatch, 1])
    model = ts.LogNormalSum([0, 0], np.outer(sd, sd), [1, -1])
    x = 2 * mismatch
    z = optimize.brentq(lambda z: math.exp(0.2 * z) * math.expm1(0.2 * mismatch * z) - x, 0, 9)
    assert ts.sf(model, x, rng=1).value == pytest.approx(special.ndtr(-z), rel=1e-5)


@pytest.mark.parametrize("seed", [2652, 1, 2])
def test_just_above_the_least_possible_sum(seed):
    model = ts.equicorrelated(0, [0.707, 0.991], -0.9999, weights=[1, 0.118])
    truth = truths.two_terms(np.log([1, 0.118]), model.cov, "cdf", 0.8013018)
    assert_estimates(ts.cdf(model, 0.8013018, rtol=0.01, rng=seed), truth, 0.01)


def test_the_error_of_a_grid_that_converges_unevenly():
    model = ts.equicorrelated(0, [0.0858, 2.24], 0.5, weights=[1, -0.0306])
    result = ts.pdf(model, 1.75408, rtol=0.01, **ENGINE)
    assert result.n == 0
    assert_estimates(result, truths.spread(model, "pdf", 1.75408), 0.01, errors=1)


@pytest.mark.parametrize("tail", ["left", "right"])
def test_the_stop_loss_of_a_call_about_to_expire(tail):
    calls = ts.CallPortfolio(ts.LogNormalSum([0], [[0.25]]), 0.9, 0.05, DAY)
    x, side = 0.002 if tail == "left" else 0.5, -1 if tail == "left" else 1

    def payoff(z):
        value = truths.black_scholes(math.exp(z / 2), 0.9, 0.05, DAY, 0)
        return max(side * (value - x), 0) * stats.norm.pdf(z)

    kinks = [*(2 * math.log(0.9) + np.linspace(-0.05, 0.05, 21)), 2 * math.log(1.4)]
    truth = integrate.quad(payoff, -12, 12, points=kinks, epsabs=1e-13, limit=500)[0]
    assert_estimates(ts.stop_loss(calls, x, tail=tail, rng=1), truth, 1e-6)


def test_a_step_that_every_sobol_set_meets_alike():
    sizes = ts.equicorrelated([-1.6, -0.3], [0.039, 0.054], -0.995)
    chances, x = np.array([0.86463, 1e-6]), 0.243
    first = special.ndtr((-1.6 - math.log(x)) / 0.039)
    truth = chances[1] + (1 - chances[1]) * chances[0] * first
    for seed in range(20):
        assert_estimates(ts.sf(ts.CompoundSum(sizes, chances), x, rng=seed), truth, 1e-3)


def test_too_many_jumps_are_refused():
    model = ts.KouSum([1], 0, [[0.04]], own_rates=1e7, own_variances=1e-9)
    with pytest.raises(ts.InputError, match="put their variance into cov"):
        ts.sf(model, 1.2)


def test_a_crash_that_takes_both_sides_of_a_short_book_to_zero():
    cov, falls = np.array([[2.7, 1], [1, 1.4]]) * 1e-4, np.array([-0.106, -0.08])
    crash = {"common_rate": 0.067, "common_mean": falls, "weights": [1, -1]}
    model = ts.KouSum([38, 46], np.diag(cov) / 2, cov, **crash)

    def density(tau):
        counts = np.arange(1, 30)
        return stats.poisson.pmf(counts, 0.067) @ stats.gamma.pdf(tau, counts)

    def given(tau):
        return truths.spread(
            ts.LogNormalSum(np.log([38, 46]) + falls * tau, cov, [1, -1]), "sf", -3
        )

    jumping = integrate.quad(lambda t: density(t) * given(t), 0, 70, points=[20, 25, 30], epsabs=0)
    truth = math.exp(-0.067) * given(0) + jumping[0]
    assert_estimates(ts.sf(model, -3, rtol=0.01, rng=1), truth, 0.01)


@pytest.mark.parametrize("x", [-34.4, -33.7, -32.5])
def test_a_mode_at_the_kink_of_a_call(x):
    prices = ts.equicorrelated([4.045, 3.996], [0.0765, 0.212], 0.86, weights=[-2.26, 1.11])
    book = ts.CallPortfolio(prices, [59.8, 63.8], [0.2, 0.25], [0.01, 0.004])
    # Given the long call, the short one must be worth so much, and is then deep in the money.
    z = np.linspace(-10, 10, 20_001)
    long = 1.11 * truths.black_scholes(np.exp(3.996 + 0.212 * z), 63.8, 0.25, 0.004, 0)
    needed = (np.log(59.8 + (long - x) / 2.26) - 4.045) / 0.0765
    given = special.ndtr((0.86 * z - needed) / math.sqrt(1 - 0.86**2))
    result = ts.cdf(book, x, rng=1)
    assert not result.warnings
    assert_estimates(result, np.trapezoid(given * stats.norm.pdf(z), z), 1e-3)


def test_a_loose_quantile_of_a_staircase():
    sizes = ts.equicorrelated([0.46511, -2.00843], [0.09743, 0.02725], weights=[-1, 1])
    model = ts.CompoundSum(sizes, rates=[1.86769, 5.94977])
    truth = np.quantile(truths.plain_terms(model, 1_000_000).sum(axis=0), 0.98)  # to 0.04%
    for seed in (1253703772, 1, 2, 3):
        result = ts.isf(model, 0.02, rtol=0.01, rng=seed)
        assert result.rel_error <= 0.01 and not result.warnings
        assert abs(result.value / truth - 1) < 4.5 * math.hypot(result.rel_error, 4e-4)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("reach", [3e-7, 1e-6])
@pytest.mark.filterwarnings("ignore:the log of term")
def test_two_crossings_next_to_each_other(sign, reach):
    # S = ±2·cosh(30·z − 3), so |S| is below 2·cosh(30·a) where |z − 0.1| < a.
    model = ts.equicorrelated([-3, 3], 30, -1, weights=[sign, sign])
    result = (ts.cdf if sign > 0 else ts.sf)(model, sign * 2 * math.cosh(30 * reach), **ENGINE)
    assert_estimates(result, 2 * reach * stats.norm.pdf(0.1), 1e-3)


def test_the_default_work_limit_holds_for_all_runs_together(monkeypatch):
    sizes = ts.equicorrelated([-0.7, -0.2], [2.0, 0.6], weights=[1, -1])
    model, run, spent = ts.CompoundSum(sizes, rates=[10, 11]), sobol_sets.average, []

    def counted(strata, points, integrand, *rest):
        spent.append(np.dot(points, [stratum.seconds(integrand) for stratum in strata]))
        return run(strata, points, integrand, *rest)

    monkeypatch.setattr(sobol_sets, "average", counted)
    monkeypatch.setattr(dispatch, "WORK_SECONDS", 0.4)
    result = ts.ppf(model, 0.003, rtol=1e-5, rng=1)
    assert "work limit" in result.warnings[0] and 0.25 < sum(spent) < 0.9


def test_a_search_among_atoms_stops_soon_after_the_work_limit(monkeypatch):
    """Each move of its grid could take the whole limit again."""
    amounts = np.random.default_rng(1).lognormal(0, 1, 30)
    loadings = np.random.default_rng(2).uniform(0, 0.5, (30, 3))
    factors = ts.FactorCovariance(loadings, 1 - (loadings**2).sum(axis=1))
    model = ts.CompoundSum(ts.CopulaSum(amounts), [0.05] * 30, occurrence_correlation=factors)
    run, spent = sobol_sets.average, []

    def counted(strata, points, integrand, *rest):
        spent.append(np.dot(points, [stratum.seconds(integrand) for stratum in strata]))
        return run(strata, points, integrand, *rest)

    monkeypatch.setattr(sobol_sets, "average", counted)
    monkeypatch.setattr(dispatch, "WORK_SECONDS", 1e-3)
    result = ts.isf(model, 0.01, rtol=1e-6, rng=1)
    assert "work limit" in result.warnings[0] and sum(spent) < 3e-3


def test_the_work_limit_counts_the_halving_where_margins_oppose_each_other(monkeypatch):
    """Such lines take many evaluations each, so fewer of them fit within the limit."""
    monkeypatch.setattr(dispatch, "WORK_SECONDS", 0.05)

    def lines(correlation):
        sizes = ts.CopulaSum([stats.uniform(4, 2), stats.beta(3, 3, 4, 2)], correlation)
        model = ts.CompoundSum(sizes, [1, 0.5])
        result = ts.sf(model, 10.1, rtol=1e-9, **ENGINE)
        assert result.route == "line sampling" and "work limit" in result.warnings[0]
        return result.n

    monkeypatch.setattr(dispatch, "fft_turns", lambda form, budget: None)
    assert 4 * lines(-0.9999) <= lines(0.5)


def test_shares_that_are_the_small_difference_of_two_means():
    mean, slope = np.array([1.53, 1.19, 0.04]), np.array([4.66, -4.22, 5.5])
    model = ts.LogNormalSum(mean, np.outer(slope, slope))

    def ends(x):
        def gap(z):
            return np.exp(mean + slope * z).sum() - x

        return optimize.brentq(gap, -3, -0.07, xtol=1e-15), optimize.brentq(gap, -0.07, 3)

    low, high = ends(optimize.brentq(lambda x: np.diff(special.ndtr(ends(x)))[0] - 0.1, 9.5, 20))
    masses = special.ndtr(high - slope) - special.ndtr(low - slope)
    truth = np.exp(mean + slope**2 / 2) * masses / 0.1
    result = ts.contributions(model, 0.9, tail="left", rng=1)
    assert (np.abs(result.value - truth) < 3 * result.error).all()
    assert result.rel_error.max() < 1e-3


def test_the_error_bar_of_a_skewed_integral_in_one_dimension():
    jumps = {"common_rate": 0.2, "common_mean": -0.045, "horizon": 5}
    model, centre = ts.KouSum([40], 0, [[0.052]], **jumps), math.log(40) - 0.13

    def given(tau):
        return special.ndtr((math.log(9) - centre + 0.045 * tau) / math.sqrt(0.26))

    def running(tau):
        return given(tau) * special.iv(1, 2 * math.sqrt(tau)) * math.exp(-1 - tau) / math.sqrt(tau)

    truth = given(0) / math.e + integrate.quad(running, 0, 80, epsabs=0, epsrel=1e-11)[0]
    results = [ts.cdf(model, 9, rtol=0.01, rng=seed) for seed in range(600)]
    z = np.array([(result.value - truth) / result.error for result in results])
    assert np.abs(z).max() < 6 and 0.9 < z.std() < 1.22
    assert max(result.rel_error for result in results) < 1e-3


def test_a_minor_term_whose_own_jump_is_seldom_drawn():
    cov = [
        [3.324, -0.92, -1.478, -1.476],
        [-0.92, 8.087, -2.493, 2.224],
        [-1.478, -2.493, 4.451, -0.571],
        [-1.476, 2.224, -0.571, 2.385],
    ]
    model = ts.LogNormalSum([4.169, 0.098, -0.03, 0.905], cov, [-1.3, 1.669, -2.176, -0.705])
    # Given the others, the first term is lognormal, so the cdf is a smooth mean over three normals.
    z = stats.norm.ppf(stats.qmc.Sobol(3, rng=1).random_base2(20)).T * [[1], [1], [1.5]]
    weights = 1.5 * np.exp(z[2] ** 2 * (1 / 1.5**2 - 1) / 2)
    root = np.linalg.cholesky(np.array(cov)[np.ix_([1, 2, 3, 0], [1, 2, 3, 0])])

    def cdf(stretch):
        logs = model.mean[1:, None] + root[:3, :3] @ z * [[1], [1], [stretch]]
        needed = np.maximum((3570 + model.weights[1:] @ np.exp(logs)) / 1.3, 1e-300)
        return np.mean(
            weights * special.ndtr((4.169 + root[3, :3] @ z - np.log(needed)) / root[3, 3])
        )

    truth = (cdf(1.01) - cdf(0.99)) / 0.02 / math.sqrt(2.385)
    for seed in (234616794, 1, 2, 3):
        found = ts.sensitivities(model, "cdf", -3570, "sd", rng=seed)
        assert abs(found.value[3] - truth) < 4.5 * found.error[3] < 2e-4


@pytest.mark.parametrize(
    ("mean", "sd", "correlations", "x"),
    [
        ([-1.333, 0.838, -0.489], [0.469, 0.379, 0.452], (0.258, 0.513, -0.615), -0.878),
        ([-0.3107, 0.8907, -0.6801], [0.4567, 0.3033, 0.3972], (0.99823, -0.4368, -0.4202), -0.6),
    ],
)
def test_a_long_term_that_outgrows_two_short_ones(mean, sd, correlations, x):
    """Both short terms fall, or the long one rises. Tangent steps alone miss one of the two."""
    (a, b, c), mean = correlations, np.array(mean)
    cov = np.array([[1, a, b], [a, 1, c], [b, c, 1]]) * np.outer(sd, sd)
    root = np.linalg.cholesky(cov[::-1, ::-1])
    grid = np.linspace(-12, 12, 1201)
    z = np.reshape(np.meshgrid(grid, grid), (2, -1))
    needed = np.exp(mean[:0:-1, None] + root[:2, :2] @ z).sum(axis=0) + x
    given = special.ndtr((mean[0] + root[2, :2] @ z - np.log(needed.clip(1e-300))) / root[2, 2])
    truth = given @ stats.norm.pdf(z).prod(axis=0) * (grid[1] - grid[0]) ** 2
    assert_estimates(ts.sf(ts.LogNormalSum(mean, cov, [1, -1, -1]), x, rng=1), truth, 1e-3)


def test_a_search_that_does_not_settle_under_jumps():
    """It stood at a depth of 1.3, and took the points of the true mode at 5.8."""
    root = np.array([[0.374021, 0], [1.287088, 0.433732]])
    cov, mean, weights = root @ root.T, np.array([4.309325, 3.767005]), [-0.768216, 0.947371]
    count, jump_mean, jump_cov = 1.357144, np.array([-0.039302, -0.018198]), 7.971e-4 * np.eye(2)
    jumps = {"common_rate": count, "common_mean": jump_mean, "common_cov": jump_cov}
    model = ts.KouSum(np.exp(mean), np.diag(cov) / 2, cov, weights=weights, **jumps)

    def given(tau):
        law = ts.LogNormalSum(mean + tau * jump_mean, cov + tau * jump_cov, np.negative(weights))
        return truths.spread(law, "stop_loss", 73.67)

    def density(tau):
        return stats.poisson.pmf(np.arange(1, 20), count) @ stats.gamma.pdf(tau, np.arange(1, 20))

    running = integrate.quad(lambda tau: density(tau) * given(tau), 0, 60, epsabs=0, epsrel=1e-6)
    truth = math.exp(-count) * given(0.0) + running[0]
    assert_estimates(ts.stop_loss(model, -73.67, tail="left", rtol=0.01, rng=1), truth, 0.01)


@pytest.fixture
def without_fft(monkeypatch):
    """For hard cases of line sampling that the FFT would answer first."""
    monkeypatch.setattr(dispatch, "fft_turns", lambda form, budget: None)


def test_the_density_where_either_of_two_risks_jumps(without_fft):
    """One must be found to jump while the other, the likelier one to do so, also occurs."""
    mean, sd, chances, x = np.array([0.8, -0.3]), np.array([2.8, 3.2]), [0.3, 0.02], 1.5e7
    model = ts.CompoundSum(ts.LogNormalSum(mean, np.diag(sd**2), [-1, -1]), chances)
    alone = stats.lognorm.pdf(x, sd, scale=np.exp(mean))
    truth = 0.3 * 0.98 * alone[0] + 0.7 * 0.02 * alone[1]
    truth += 0.3 * 0.02 * truths.two_terms(mean, np.diag(sd**2), "pdf", x)
    assert_estimates(ts.pdf(model, -x, rng=1), truth, 1e-3)


def test_the_share_of_a_rare_risk_that_no_line_meets(without_fft):
    sizes = ts.equicorrelated([0.85, 1.12], [1.79, 0.5], weights=[-1, -1])
    model = ts.CompoundSum(sizes, rates=[1.3e-4, 3e-5])
    truth = -3e-5 * math.exp(1.12 + 0.5**2 / 2)  # it is too small to bear on the event
    for seed in range(8):
        share = ts.contributions(model, 1 - 1e-6, tail="left", n=2**12, rng=seed)[1]
        assert abs(share.value - truth) < 4.5 * share.error < 2


def test_the_values_of_wild_terms_that_cancel_get_a_warning():
    cov = np.array([[45.0, 45, 0], [45, 45, 0], [0, 0, 0.09]])
    model = ts.LogNormalSum([-2, -2, -4.6], cov, [1, -1, 1])
    result = ts.sensitivities(model, "cdf", 0.005, "sd", n=2**14, rng=1)
    assert any("nearly cancel each other" in warning for warning in result.warnings)


def test_steep_lines_through_long_and_short_calls():
    """Under fat tails, two prices can fall at nearly the same rate, by 1e10 for a unit of t."""
    start, slope = (
        np.array([[9e8], [8e7], [3.3e10]]),
        np.array([[-1.3118e10], [-1.3125e10], [2.7e10]]),
    )
    calls = np.array([[4.94, 4.24, 2.73], [0.386, 0.047, 0.044]])
    signs, level = np.array([1.0, -1, 1]), (-np.ones(1), np.array([100.0]))
    roots, *_ = all_crossings(start, slope, signs, calls, *level, 0.0, 548.0, 3e-7, 6)
    # The short call leads until the first price overtakes its own.
    assert roots[:3, 0, 0] == pytest.approx([-np.inf, -(9e8 - 8e7) / 7e6, np.inf])


def test_a_quantile_at_the_fold_of_a_hedge():
    """The tail falls from 0.1 to 1e-5 within 10% of x, and changes its modes on the way."""
    root = np.array(
        [
            [1.2853, 0, 0, 0],
            [0.4386, 1.154, 0, 0],
            [0.4349, 0.3, 1.1045, 0],
            [0.01396, 0.00963, 0.00736, 0.03468],
        ]
    )
    root = np.vstack([root, root * [[0.95534], [1.01569], [0.97431], [0.95587]]])
    mean, weights = (
        np.tile([3.1141, -4.6078, -4.8603, 0.2735], 2),
        np.array([0.6251, 0.6951, 0.7654, 2.2551]),
    )
    model = ts.LogNormalSum(mean, root @ root.T, np.r_[weights, -weights])
    sums = np.sort(truths.plain_terms(model, 1_000_000).sum(axis=0))
    for seed in (1918588885, 1):
        result = ts.ppf(model, 0.02, n=2**18, rtol=1e-3, rng=seed)
        below = (
            np.searchsorted(sums, result.value + 4 * result.error * np.array([-1, 1])) / sums.size
        )
        assert result.rel_error < 1e-3 and below[0] - 5e-4 < 0.02 < below[1] + 5e-4


def test_the_share_of_a_risk_whose_own_jump_is_the_rarer():
    """Its jump is 5% of its share and 0.1% of the event. Every run must draw it."""
    mean, sd, chances, x = (
        np.array([-0.8354, -0.0456]),
        np.array([0.2217, 0.1495]),
        (0.044, 0.086),
        3.02,
    )
    sizes = ts.equicorrelated(mean, sd, -0.63)
    # E[X₀; S > x] is E X₀ times the tail with the means moved by the first row of the covariance.
    moved = mean + sizes.cov[0]
    tail = chances[1] * truths.two_terms(moved, sizes.cov, "sf", x)
    tail += (1 - chances[1]) * stats.lognorm.sf(x, sd[0], scale=math.exp(moved[0]))
    truth = chances[0] * math.exp(mean[0] + sd[0] ** 2 / 2) * tail
    for seed in range(20):
        found = ts.sensitivities(
            ts.CompoundSum(sizes, chances), "stop_loss", x, rtol=0.01, rng=seed
        )
        assert_estimates(found[0], truth, 0.1)


def test_a_threshold_that_is_nearly_the_constant_term():
    """The constant e·0.1 is known to its last bit, and that is 1e-6 of what x leaves over."""
    model, x = ts.LogNormalSum([1, -4], np.diag([0, 6.25]), [0.1, 1]), 0.1 * math.e + 4e-11
    left_over = float(Decimal(x) - Decimal.from_float(0.1) * Decimal(1).exp())
    assert_estimates(
        ts.cdf(model, x, **ENGINE), special.ndtr((math.log(left_over) + 4) / 2.5), 1e-4
    )


@pytest.mark.parametrize(("levels", "rtol"), [(0.4, 1e-3), ([0.35, 0.4, 0.45], 3e-3)])
def test_a_fine_staircase_is_not_taken_for_its_smooth_trend(levels, rtol, without_fft):
    """Some twenty narrow gains, and a rare loss."""
    sizes = ts.equicorrelated(np.log([0.0176, 1.44]), [0.028, 0.1], weights=[1, -1])
    rng, n = np.random.default_rng(0), 2_000_000
    gains, losses = rng.poisson(22.5, n), rng.poisson(0.155, n)
    # A gain is so narrow that a total of them is normal. Any loss takes the sum below 0.
    mean = 0.0176 * math.exp(0.028**2 / 2)
    sums = mean * (gains + 0.028 * np.sqrt(gains) * rng.normal(size=n)) - 9 * losses
    for seed in range(2):
        found = ts.ppf(ts.CompoundSum(sizes, rates=[22.5, 0.155]), levels, rng=seed, rtol=rtol)
        assert not found.warnings and np.max(found.rel_error) <= rtol
        assert (np.abs(found.value - np.quantile(sums, levels)) <= 4.5 * found.error + 2e-4).all()
