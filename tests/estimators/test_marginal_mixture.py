"""The mixture of conditioned terms on copula sums, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

import tailsum as ts

from truths import assert_estimates

MIXTURE = {"method": "marginal_mixture", "n": 50_000, "rng": 1}
LINES = [stats.gamma(9, scale=20), stats.lognorm(0.3, scale=250), stats.lomax(3, scale=80)]


@pytest.mark.parametrize(
    ("df", "x", "truth"),
    [
        (None, 1200, 2.44274e-3),
        (None, 2e4, 7.17275e-8),
        (4, 1200, 3.38264e-3),
        (4, 2e4, 7.77607e-8),
    ],
)
def test_three_lines_of_business_against_quadrature(df, x, truth):
    result = ts.sf(ts.CopulaSum(LINES, 0.4, df=df), x, **MIXTURE)
    assert_estimates(result, truth, most=0.03)
    assert not result.warnings


@pytest.mark.parametrize("x", [-1, 5, 1e3, 1e20])
def test_t_margins_of_both_signs_under_their_own_copula(x):
    """The terms are then jointly t, and so is their sum."""
    correlation = np.array([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]])
    weights = np.array([1, -0.5, 2])
    model = ts.CopulaSum([stats.t(3)] * 3, correlation, df=3, weights=weights)
    result = ts.sf(model, x, **MIXTURE)
    assert_estimates(result, stats.t(3).sf(x / np.sqrt(weights @ correlation @ weights)), most=0.04)
    assert not result.warnings


def test_a_stop_loss_a_quantile_and_a_shortfall():
    """Comonotone Pareto terms add up to one."""
    model, law = (
        ts.CopulaSum([stats.pareto(5), stats.pareto(5, scale=2), 4], 1),
        stats.pareto(5, 4, 3),
    )
    x = law.isf(1e-9)
    assert_estimates(ts.stop_loss(model, x, **MIXTURE), 1e-9 * (x - 4) / 4, most=0.03)
    assert_estimates(ts.isf(model, 1e-9, **MIXTURE), x, most=0.005)
    assert_estimates(ts.expected_shortfall(model, 1 - 1e-9, **MIXTURE), x + (x - 4) / 4, most=0.01)


def test_layers_and_their_atoms():
    """For more than 0.3 both layers must pay, although 0.1 + 0.2 is above 0.3 in doubles."""
    law = stats.expon(scale=0.1)
    model = ts.CopulaSum([ts.layer(law, 0.5, 0.2), ts.layer(law, 0, 0.2), 0.1])
    both = integrate.quad(lambda y: law.pdf(y) * law.sf(0.7 - y), 0, 0.2)[0]
    assert_estimates(ts.sf(model, 0.3, **MIXTURE), both + law.sf(0.2) * law.sf(0.5), most=0.1)


def test_the_variance_is_bounded_for_pareto_terms_and_not_for_gamma_ones():
    def cv(margin, tail):
        return ts.sf(ts.CopulaSum([margin] * 3), margin.isf(tail), **MIXTURE).cv

    assert cv(stats.lomax(2), 1e-40) == pytest.approx(np.sqrt(3**2 - 1), rel=0.05)
    assert cv(stats.gamma(2), 1e-3) < 3 and cv(stats.gamma(2), 1e-40) == np.inf


def test_what_cannot_be_trusted_has_a_warning():
    class Coarse(stats.rv_continuous):
        """A Pareto law whose tail is 1 − cdf."""

        def _cdf(self, x):
            return 1 - x**-2.0

        def _ppf(self, q):
            return (1 - q) ** -0.5

    coarse = ts.CopulaSum([Coarse(a=1), stats.lomax(3)])
    assert not ts.sf(coarse, 1e3, **MIXTURE).warnings
    for result, message in (
        (ts.sf(coarse, 1e9, **MIXTURE), "lose their digits"),
        (ts.sf(ts.CopulaSum([stats.expon()] * 2), 1e4, **MIXTURE), "lose their digits"),
        (ts.stop_loss(ts.CopulaSum([stats.lomax(1.8)] * 2), 100, **MIXTURE), "infinite variance"),
    ):
        assert message in result.warnings[0]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ts.CompoundSum(ts.CopulaSum(LINES), 0.5), "not compound ones"),
        (ts.equicorrelated(0, 1, weights=[1, -1]), "positive weights"),
        (ts.CopulaSum(stats.expon(scale=np.ones(5001))), "limited to 5,000"),
    ],
)
def test_refusals(model, message):
    with pytest.raises(ts.InputError, match=message):
        ts.sf(model, 1e4, **MIXTURE)
