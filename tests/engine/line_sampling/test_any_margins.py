"""Line sampling for copula sums, layers and general counts, against closed forms and quadrature.

Most calls give `n` in place of a tolerance, which rules the FFT out.
"""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

import tailsum as ts
from tailsum.engine.cubature import sobol_sets

SAMPLED = {"n": 2**13, "rng": 1}
TAILS = np.array([1e-30, 1e-15, 1e-3, 0.4])
CORRELATION = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
WEIGHTS = np.array([1, -2, 0.5])
SD = np.sqrt(WEIGHTS @ CORRELATION @ WEIGHTS)
FACTOR = np.linspace(-10, 10, 801)
FACTOR_MASS = stats.norm.pdf(FACTOR) * (FACTOR[1] - FACTOR[0])


def agrees(result, truth, within=0.01, truth_error=0.0):
    assert not result.warnings
    assert np.all(result.error <= within * np.abs(truth).max()), result
    allowed = 4.5 * np.hypot(result.error, truth_error * np.abs(truth)) + 1e-9 * np.abs(truth)
    assert np.all(np.abs(result.value - truth) <= allowed), (result, truth)


def test_gammas_add_up_to_a_gamma_far_into_both_tails():
    model, law = ts.CopulaSum([stats.gamma(a) for a in (0.5, 1, 2, 3.5)]), stats.gamma(7)
    for p, right, left in zip(TAILS, law.isf(TAILS), law.ppf(TAILS), strict=True):
        agrees(ts.sf(model, right, **SAMPLED), p)
        agrees(ts.cdf(model, left, **SAMPLED), p)
        agrees(ts.pdf(model, right, **SAMPLED), law.pdf(right))
        agrees(ts.stop_loss(model, right, **SAMPLED), 7 * stats.gamma(8).sf(right) - right * p)


@pytest.mark.parametrize("df", [None, 4])
def test_terms_that_change_sign(df):
    law = stats.norm() if df is None else stats.t(df)
    model = ts.CopulaSum([law] * 3, CORRELATION, df=df, weights=WEIGHTS)
    for p in TAILS[:3]:
        agrees(ts.ppf(model, p, rng=1), SD * law.ppf(p))
    shortfall = law.expect(lambda x: x, lb=law.ppf(0.99)) / 0.01
    agrees(ts.expected_shortfall(model, 0.99, rng=1), SD * shortfall)
    shares = WEIGHTS * (CORRELATION @ WEIGHTS) / SD
    agrees(ts.contributions(model, 0.99, rng=1), shares * shortfall)
    agrees(ts.contributions(model, 0.99, "var", rng=1), shares * law.ppf(0.99))
    agrees(ts.sensitivities(model, "isf", 0.01, "weights", rng=1), shares * law.isf(0.01) / WEIGHTS)


@pytest.mark.parametrize(
    ("df", "truths"), [(None, [2.44274e-3, 7.17275e-8]), (4, [3.38264e-3, 7.77607e-8])]
)
def test_three_lines_of_business_against_quadrature(df, truths):
    lines = [stats.gamma(9, scale=20), stats.lognorm(0.3, scale=250), stats.lomax(3, scale=80)]
    for x, truth in zip((1200, 20_000), truths, strict=True):
        agrees(ts.sf(ts.CopulaSum(lines, 0.4, df=df), x, rng=1), truth, 1e-3, 1e-5)


def test_the_heaviest_pareto_tail_decides_far_out_under_a_t_copula():
    model = ts.CopulaSum([stats.pareto(b) for b in (1.5, 2, 2.5, 3)], 0.4, df=4)
    agrees(ts.sf(model, 1e32, rng=1), 1e-48, truth_error=1e-6)


def test_a_bounded_sum_up_to_its_ends():
    model, room = ts.CopulaSum([stats.uniform(1, 1)] * 4), (24 * 1e-15) ** 0.25
    agrees(ts.sf(model, 8 - room, **SAMPLED), 1e-15)
    agrees(ts.cdf(model, 4 + room, **SAMPLED), 1e-15)
    assert ts.ppf(model, [0, 1]).value.tolist() == [4, 8]
    assert (ts.sf(model, 8).value, ts.sf(model, 8).rel_error) == (0, 0)


def test_two_terms_that_nearly_offset_each_other():
    """The search's own steps swing between the two, so the optimiser must find the design point."""
    first, second, rho = stats.triang(0.3, 0, 10), stats.lomax(2.5), -0.95
    room = second.cdf(2.5 - first.ppf(ndtr(FACTOR)))
    truth = FACTOR_MASS @ ndtr((ndtri(room) - rho * FACTOR) / np.sqrt(1 - rho**2))
    agrees(ts.cdf(ts.CopulaSum([first, second], rho), 2.5, rng=1), truth, truth_error=1e-4)


class TailByComplement(stats.rv_continuous):
    """An exponential law whose right tail SciPy can only compute as 1 − cdf."""

    def _cdf(self, x):
        return -np.expm1(-x)

    def _ppf(self, q):
        return -np.log1p(-q)

    def _pdf(self, x):
        return np.exp(-x)


def test_an_answer_says_where_scipy_has_lost_its_digits():
    model = ts.CopulaSum({"good": stats.expon(), "rough": TailByComplement(a=0)()})
    agrees(ts.sf(model, 10, rng=1), stats.gamma(2).sf(10))
    agrees(ts.cdf(model, 1e-10, rng=1), stats.gamma(2).cdf(1e-10))
    for far in (ts.sf(model, 45, rtol=0.01, rng=1), ts.isf(model, 1e-18, rtol=0.01, rng=1)):
        assert any("'rough' lose their digits" in warning for warning in far.warnings)


def test_layers_have_their_atoms():
    laws, rho = [stats.expon(), stats.gamma(2)], 0.5
    model = ts.CopulaSum([ts.layer(laws[0], 1, 2), ts.layer(laws[1], 1, 1.5)], rho)

    def given_factor(law, x):
        return ndtr((ndtri(law.cdf(x)) - np.sqrt(rho) * FACTOR) / np.sqrt(1 - rho))

    nothing = FACTOR_MASS @ (given_factor(laws[0], 1) * given_factor(laws[1], 1))
    both_full = FACTOR_MASS @ ((1 - given_factor(laws[0], 3)) * (1 - given_factor(laws[1], 2.5)))
    only_second = FACTOR_MASS @ (given_factor(laws[0], 1) * (1 - given_factor(laws[1], 2.5)))
    agrees(ts.cdf(model, 0, **SAMPLED), nothing)
    agrees(ts.sf(model, 3.5 - 1e-9, **SAMPLED), both_full)
    below, at = ts.cdf(model, [1.5 - 1e-9, 1.5], **SAMPLED).value
    assert at - below == pytest.approx(only_second, rel=0.01)

    levels = [nothing / 2, (below + at) / 2, 1 - both_full / 2]
    quantiles = ts.ppf(model, levels, **SAMPLED)
    assert (quantiles.value.tolist(), quantiles.warnings) == ([0, 1.5, 3.5], ())
    assert not quantiles.rel_error.any()
    assert ts.expected_shortfall(model, levels[2], **SAMPLED).value == 3.5
    assert ts.expected_shortfall(model, 1 - levels[0], tail="left", **SAMPLED).value == 0
    agrees(ts.contributions(model, levels[2], **SAMPLED), np.array([2, 1.5]))


@pytest.mark.parametrize("rho", [0, 0.3])
def test_fixed_amounts_against_all_their_outcomes(rho):
    amounts, chances = np.array([1, np.sqrt(2), np.pi, -0.7]), np.array([0.3, 0.2, 0.1, 0.4])
    model = ts.CompoundSum(ts.CopulaSum(amounts), chances, occurrence_correlation=rho)
    occurs = np.array(list(itertools.product((0, 1), repeat=4)))
    occurs = occurs[np.argsort(occurs @ amounts)]
    p = ndtr((ndtri(chances)[:, None] + np.sqrt(rho) * FACTOR) / np.sqrt(1 - rho))
    masses = np.where(occurs[:, :, None], p, 1 - p).prod(axis=1) @ FACTOR_MASS
    sums, below, k = occurs @ amounts, np.cumsum(masses), 9
    level = below[k] - masses[k] / 2

    agrees(ts.sf(model, sums[k], **SAMPLED), 1 - below[k], 0.02)
    assert ts.ppf(model, level, n=2**15, rng=1).value == pytest.approx(sums[k], rel=1e-11)
    in_the_tail = np.r_[np.zeros(k), masses[k] / 2, masses[k + 1 :]] / (1 - level)
    agrees(ts.expected_shortfall(model, level, n=2**15, rng=1), in_the_tail @ sums)
    agrees(ts.contributions(model, level, n=2**15, rng=1), in_the_tail @ (occurs * amounts))
    at_the_atom = ts.contributions(model, level, "var", n=2**15, rng=1).value
    np.testing.assert_allclose(at_the_atom, occurs[k] * amounts, atol=1e-6)


def two_sectors(size, chance, loading):
    """The model's correlation, and the law of its number of defaults."""
    p = ndtr((ndtri(chance) + loading * FACTOR) / np.sqrt(1 - loading**2))
    of_one = stats.binom.pmf(np.arange(size + 1)[:, None], size, p) @ FACTOR_MASS
    loadings = np.kron(np.eye(2), np.full((size, 1), loading))
    return ts.FactorCovariance(loadings, 1 - loading**2), np.convolve(of_one, of_one)


def test_loans_in_two_sectors_default_by_either():
    correlation, masses = two_sectors(100, 0.01, 0.5)
    model = ts.CompoundSum(ts.CopulaSum([1] * 200), 0.01, occurrence_correlation=correlation)
    for x in (0, 15, 90):
        agrees(ts.sf(model, x, rtol=0.01, rng=1), masses[x + 1 :].sum())
    assert ts.isf(model, masses[16:].sum() + masses[15] / 2, rng=1).value == 15


def test_random_losses_that_occur_together():
    correlation, masses = two_sectors(5, 0.05, 0.6)
    model = ts.CompoundSum(
        ts.CopulaSum([stats.expon()] * 10), 0.05, occurrence_correlation=correlation
    )
    for x in (3, 30):
        agrees(ts.sf(model, x, n=2**16, rng=1), masses[1:] @ stats.gamma(range(1, 11)).sf(x), 0.05)


def test_a_negative_binomial_count_beside_correlated_terms():
    """Given the count k the sum is normal, as all three terms are."""
    correlation = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    sizes = ts.CopulaSum([stats.norm(), stats.norm(), stats.norm(2)], correlation)
    model = ts.CompoundSum(sizes, rates=[None, None, 1.5], dispersion=0.2)
    k = np.arange(200)
    masses = stats.nbinom.pmf(k, 5, 1 / 1.3)
    for x in (8, 40):
        agrees(ts.sf(model, x, **SAMPLED), masses @ ndtr((2 * k - x) / np.sqrt(3 + k)), 0.03)


def test_terms_that_may_not_occur_under_a_t_copula():
    """Given which occur, the sum is Student t."""
    chances, law = np.array([0.5, 0.2, 1]), stats.t(4)
    model = ts.CompoundSum(ts.CopulaSum([law] * 3, CORRELATION, df=4, weights=WEIGHTS), chances)
    occurs = np.array([[0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 1]])
    masses = np.where(occurs, chances, 1 - chances).prod(axis=1)
    sd = np.sqrt(np.diag(occurs * WEIGHTS @ CORRELATION @ (occurs * WEIGHTS).T))
    for x in (-3, -1e4):
        agrees(ts.cdf(model, x, n=2**16, rng=1), masses @ law.cdf(x / sd), 0.02)


def test_what_has_no_meaning_is_refused_with_the_reason():
    loans, gammas = ts.CompoundSum(ts.CopulaSum([1, 2]), 0.5), ts.CopulaSum([stats.gamma(2)] * 2)
    with pytest.raises(ts.InputError, match=r"discrete.*no density"):
        ts.pdf(loans, 1)
    with pytest.raises(ts.InputError, match=r"discrete.*no derivatives"):
        ts.sensitivities(loans, "sf", 1, "weights")
    with pytest.raises(ts.InputError, match="mean of a term's log"):
        ts.sensitivities(gammas, "sf", 1, "mean")


@pytest.mark.parametrize("law", [stats.pareto(0.8), stats.invweibull(0.8), stats.cauchy()])
def test_an_infinite_mean_is_reported(law):
    model = ts.CopulaSum([law, stats.expon()], 0.3)
    right = ts.expected_shortfall(model, 0.99)
    assert right.value == np.inf and "infinite mean" in right.warnings[0]
    left = ts.expected_shortfall(model, 0.99, tail="left", rng=1).value
    assert np.isinf(left) == np.isinf(law.support()[0])


def test_a_term_with_an_infinite_mean_has_a_finite_share_of_the_left_tail():
    """Below the quantile of 0.2 the first term is absent or small, and the second is normal."""
    model = ts.CompoundSum(ts.CopulaSum([stats.lomax(0.6), stats.norm()]), [0.5, 1])
    shares = ts.contributions(model, 0.8, tail="left", n=2**15, rng=1)
    values = np.linspace(0, 12, 24_001)
    density = stats.lomax(0.6).pdf(values)
    x = optimize.brentq(
        lambda x: ndtr(x) + np.trapezoid(density * ndtr(x - values), values) - 0.4, -3, 1
    )
    integrand = values * density * ndtr(x - values)
    agrees(shares[0], 0.5 * np.trapezoid(integrand, values) / 0.2, within=0.05)


def test_a_minor_term_that_owes_its_value_to_the_other_corner_of_a_t_copula():
    """Where the gamma is tiny, the Weibull is seldom large. The truth is by nested quadrature."""
    margins = [
        stats.weibull_min(0.6197997563618258, scale=0.6069447208306413),
        stats.gamma(16.784856121749513, scale=0.4573786490330595),
    ]
    weights = [1, 0.7738679319175161]
    model = ts.CopulaSum(margins, 0.5788324**2, df=3.691892185224505, weights=weights)
    found = ts.sensitivities(model, "stop_loss", 0.8496958079726471, "weights", "left", rng=1)
    assert abs(found.value[0] + 4.681e-14) < 3 * found.error[0] < 1e-3 * abs(found.value[1])


@pytest.mark.parametrize("x", [1e-6, 1e-7])
def test_a_sensitivity_just_past_a_deductible(x):
    law = stats.expon(scale=3.7)
    model = ts.CopulaSum([ts.layer(law, 7)], df=17)
    agrees(ts.sensitivities(model, "cdf", x, "weights", **SAMPLED), -x * law.pdf(x + 7))


@pytest.mark.parametrize("df", [None, 17])
def test_a_quantile_in_the_atom_at_an_end_is_that_end(df):
    model = ts.CopulaSum([ts.layer(stats.expon(scale=3.7), 7, 3.25)] * 2, 0.3, df=df)
    found = ts.ppf(model, [0.003, 0.9999], rng=1)
    assert found.value.tolist() == [0, 6.5] and not found.error.any()


def test_a_quantile_next_to_an_end_without_an_atom_is_not_that_end():
    law = stats.pareto(2.35, scale=0.217)
    found = ts.ppf(ts.CopulaSum([ts.layer(law, limit=1)]), 1e-9, rtol=0.01, rng=1)
    assert found.value - 0.217 == pytest.approx(law.ppf(1e-9) - 0.217, rel=0.02, abs=0)


def test_a_far_quantile_of_a_sum_with_corners_stays_within_its_range():
    claim, premium = ts.layer(stats.uniform(0, 100), 40, 50), stats.uniform(1100, 400)
    model = ts.CopulaSum([claim, premium], 0.06, weights=[-1, 1])
    found = ts.isf(model, 1e-15, rtol=0.01, n=2**14, rng=1)
    assert 1500 - 1e-9 < found.value <= 1500 + 6 * found.error


def test_a_steep_tail_next_to_zero_is_no_atom():
    """The limits make atoms. At 0 the terms have the densities ½ and 1, so P(S ≤ x) = x²/4."""
    model = ts.CopulaSum(
        [ts.layer(stats.expon(scale=2), limit=5), ts.layer(stats.expon(), limit=3)]
    )
    agrees(ts.ppf(model, 1e-30, n=2**11, rng=1), 2e-15, within=0.15)


def test_the_error_bar_of_a_density_allows_for_spikes_that_no_line_met():
    """Under so heavy a copula the beta is nearly a step, where one line in 3,000 crosses x thrice.

    The truth is by nested quadrature. These seeds are among those whose lines miss every spike.
    """
    margins = [
        stats.genpareto(0.3218231719203419, scale=0.24126764136281595),
        stats.beta(2.282367123964555, 3.717632876035445, 2.1958124231742704, 1.2469110235004965),
    ]
    loadings = np.array([0.40179771, 0.29278873])
    factors = ts.FactorCovariance(loadings[:, None], 1 - loadings**2)
    model = ts.CopulaSum(margins, factors, df=1.4828258754916046, weights=[1.751172811763109, -1])
    for seed in (10, 1820550694):
        agrees(ts.pdf(model, 107.78827171958689, rng=seed), 2.77530e-8)


def test_a_quantile_on_a_steep_stair_beside_a_flat_stretch(monkeypatch):
    """No grid over both can resolve the stair, and the search must not keep on trying."""
    runs, run = [], sobol_sets.average
    monkeypatch.setattr(sobol_sets, "average", lambda *given: runs.append(1) or run(*given))
    sizes = ts.CopulaSum([1.0, 3.0, stats.norm(0, 1e-5)])
    model = ts.CompoundSum(sizes, [None, None, 1], [2, 0.5, None])
    tail = sum(stats.poisson.pmf(k, 0.5) * stats.poisson.sf(12 - 3 * k, 2) for k in range(40))
    found = ts.isf(model, 1.04 * tail, n=2**11, rng=1)
    assert abs(found.value - 12) < 3 * found.error < 2 and len(runs) < 100
