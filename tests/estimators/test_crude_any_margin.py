"""Plain Monte Carlo on copula sums and on sums with atoms, against closed forms."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import tailsum as ts
from tailsum.estimators import registry

from truths import assert_estimates

CRUDE = {"method": "crude", "n": 2**16, "rng": 1}
GAMMAS = ts.CopulaSum([stats.gamma(2, loc=1), stats.gamma(3), -1])
#: Its eight outcomes are equally likely: 0, 0.1, 0.2, 0.3 twice, 0.4, 0.5 and 0.6.
TENTHS = ts.CompoundSum(ts.CopulaSum([0.1, 0.2, 0.3]), 0.5)
#: Models, and the laws of their sums.
LAWS = {
    "gammas": (GAMMAS, stats.gamma(5)),
    "hedged normals": (
        ts.CopulaSum([stats.norm(5, 2), stats.norm(1, 1)], 0.5, weights=[1, -1]),
        stats.norm(4, np.sqrt(3)),
    ),
    "t margins under their t copula": (
        ts.CopulaSum([stats.t(9)] * 2, -0.5, df=9),
        stats.t(9),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_every_quantity_on_both_tails(name):
    model, law = LAWS[name]
    low, high = law.ppf([0.1, 0.9])
    left, right = law.expect(ub=low, conditional=True), law.expect(lb=high, conditional=True)
    for result, truth in (
        (ts.cdf(model, low, **CRUDE), 0.1),
        (ts.sf(model, high, **CRUDE), 0.1),
        (ts.ppf(model, 0.1, **CRUDE), low),
        (ts.isf(model, 0.1, **CRUDE), high),
        (ts.stop_loss(model, high, **CRUDE), 0.1 * (right - high)),
        (ts.stop_loss(model, low, tail="left", **CRUDE), 0.1 * (low - left)),
        (ts.expected_shortfall(model, 0.9, **CRUDE), right),
        (ts.expected_shortfall(model, 0.9, tail="left", **CRUDE), left),
    ):
        assert_estimates(result, truth, most=0.025)
        assert not result.warnings


def test_a_sum_within_rounding_of_the_threshold_is_at_it():
    cancelling = TENTHS.holding([1, 1, -1])  # 0.1 + 0.2 − 0.3 is not 0 in doubles
    for result, truth in (
        (ts.cdf(TENTHS, 0.3, **CRUDE), 5 / 8),
        (ts.sf(TENTHS, 0.3 * (1 - 5e-12), **CRUDE), 3 / 8),
        (ts.sf(TENTHS, 0.3 * (1 - 1e-10), **CRUDE), 5 / 8),
        (ts.sf(cancelling, 0, **CRUDE), 3 / 8),
    ):
        assert_estimates(result, truth, most=0.006)
        assert not result.warnings
    assert ts.ppf(cancelling, 0.6, **CRUDE).interval() == (0, 0)


def test_quantiles_and_shortfalls_respect_atoms():
    for result, truth in (
        (ts.ppf(TENTHS, 0.5, **CRUDE), 0.3),
        (ts.ppf(TENTHS, 0.05, **CRUDE), 0),
        (ts.isf(TENTHS, 0.1, **CRUDE), 0.6),
        (ts.expected_shortfall(TENTHS, 0.9, **CRUDE), 0.6),
    ):
        assert (result.value, result.error, result.warnings) == (pytest.approx(truth), 0, ())
    beyond = (0.075 * 0.5 + 0.125 * 0.6) / 0.2
    assert_estimates(ts.expected_shortfall(TENTHS, 0.8, **CRUDE), beyond, most=0.002)


def test_rounding_is_not_taken_for_an_excess_over_an_atom():
    model = ts.CompoundSum(ts.CopulaSum([0.1, 0.2, -0.3, 0.3, 1e9]), [1, 1, 0.5, 0.5, 1e-9])
    capped = ts.CompoundSum(ts.CopulaSum([0.1, 1e9]), [None, 1e-9], [1e-9, None])
    assert ts.expected_shortfall(model, 0.9, **CRUDE).error == np.inf
    assert ts.expected_shortfall(capped, 0.9, **CRUDE).warnings


@pytest.mark.parametrize("miss", [0, -1, 1, 2], ids="{} sd from a jump".format)
def test_intervals_of_quantiles_cover_near_a_jump(miss):
    law, n = stats.poisson(3), 4000
    level = law.cdf(5) + miss * np.sqrt(law.cdf(5) * law.sf(5) / n)
    model = ts.CompoundSum(ts.CopulaSum([1]), rates=3)
    runs = [ts.ppf(model, level, method="crude", n=n, rng=seed) for seed in range(100)]
    truth = 5 + (miss > 0)
    assert sum(run.interval()[0] <= truth <= run.interval()[1] for run in runs) >= 92
    assert all(run.error < 0.6 and (run.value == truth or run.warnings) for run in runs)


def test_the_loans_of_vasicek():
    z, weights = special.roots_hermitenorm(80)
    chances = special.ndtr((special.ndtri(0.02) + np.sqrt(0.2) * z) / np.sqrt(0.8))
    truth = stats.binom.sf(15, 200, chances) @ weights / weights.sum()
    loans = ts.CompoundSum(ts.CopulaSum([1] * 200), 0.02, occurrence_correlation=0.2)
    assert_estimates(ts.sf(loans, 15, **CRUDE), truth, most=0.025)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ts.CopulaSum([stats.lomax(1.8), stats.norm()]), "infinite variance"),
        (ts.CopulaSum([stats.t(2)], weights=-1), "infinite variance"),
        (ts.CompoundSum(ts.CopulaSum([stats.expon(), 1e9]), [1, 1e-8]), "too rare"),
        (ts.CopulaSum([stats.expon(), ts.layer(stats.expon(scale=1e9), 12e9, 1e9)]), "too rare"),
        (ts.CopulaSum([stats.lomax(1.8), stats.norm()], weights=[-1, 1]), None),
        (ts.CopulaSum([ts.layer(stats.lomax(0.8), 0, 50), stats.lomax(5)]), None),
    ],
)
def test_stop_losses_that_cannot_be_trusted_have_a_warning(model, message):
    warnings = ts.stop_loss(model, 1, **CRUDE).warnings
    assert any(message in warning for warning in warnings) if message else not warnings


def test_terms_that_cancel_to_rounding_have_a_warning():
    margins = [stats.expon(scale=0.1), stats.expon(scale=0.2), stats.expon(scale=0.3)]
    hedge = ts.CopulaSum(margins, 1, weights=[1, 1, -1])
    assert "within rounding" in ts.sf(hedge, 0, method="crude", n=1000, rng=1).warnings[0]


def test_the_methods_of_the_papers_refuse():
    able = {"crude", "conditional_qmc", "marginal_mixture"}
    for name in set(registry.names()) - able:
        for model in (TENTHS, LAWS["hedged normals"][0]):
            with pytest.raises(ts.InputError, match=r"Methods that can: .*crude"):
                ts.sf(model, 0.25, method=name)


def test_a_normal_of_the_newer_kind_reaches_a_worker_unchanged():
    model = ts.CopulaSum([stats.Normal(mu=5, sigma=3), 2 * stats.Normal(mu=1, sigma=2)], 0.5)
    copied = pickle.loads(pickle.dumps(model))
    assert np.array_equal(ts.sample(copied, 9, rng=1), ts.sample(model, 9, rng=1))
