"""Fat tails and jumps, against quadrature, one-dimensional integrals and plain sampling."""

import numpy as np
import pytest
from scipy import special, stats

import tailsum as ts
from tailsum.kernels.jump_times import positive_times

from examples import kou, market_and_sectors, variance_gamma

GH = ts.GeneralisedHyperbolic
LAWS = [GH.student_t(4), GH.variance_gamma(1.5, 3), GH.nig(1, 2)]
BASE = ts.equicorrelated(0, 0.15, 0.4, d=5)


def assert_near(found, truth, slack=0.0):
    assert np.all(found.rel_error <= 1e-3) and not found.warnings
    assert np.all(np.abs(found.value / truth - 1) <= 5 * found.rel_error + slack)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_elliptical_sums_against_quadrature(law):
    model, x = ts.LogEllipticalSum(BASE.mean, BASE.cov, law), np.array([0.3, 3.5, 5.2, 9, 150])
    functions = [(ts.cdf, {}), (ts.sf, {}), (ts.pdf, {}), (ts.stop_loss, {"tail": "left"})]
    for function, tail in functions + [(ts.stop_loss, {})] * model.has_mean:
        truth = function(model, x, method="quadrature", **tail)
        assert_near(
            function(model, x, method="conditional_qmc", rng=1, **tail),
            truth.value,
            truth.rel_error,
        )
    q = np.array([1e-6, 0.02, 0.6, 0.9999])
    found = ts.ppf(model, q, method="conditional_qmc", rng=1)
    tail, density = (f(model, found.value, method="quadrature").value for f in (ts.cdf, ts.pdf))
    assert (np.abs(tail - q) / density <= 5 * found.error + 1e-6 * found.value).all()


@pytest.mark.parametrize(("maturity", "price"), [(0.1, 10.993703187), (1, 19.099354724)])
def test_variance_gamma_calls(maturity, price):
    """The prices are those of Fang and Oosterlee (2008)."""
    sigma, theta, nu = 0.12, -0.14, 0.2
    drift = 0.1 + np.log(1 - theta * nu - sigma**2 * nu / 2) / nu
    law = GH.variance_gamma(maturity / nu, 2 / nu)
    model = ts.LogEllipticalSum([np.log(100) + drift * maturity], [[sigma**2]], law, skew=theta)
    found = ts.stop_loss(model, 90, rtol=1e-7, rng=1)
    assert found.rel_error <= 1e-7 and model.expectation() == pytest.approx(
        100 * np.exp(0.1 * maturity)
    )
    assert np.exp(-0.1 * maturity) * found.value == pytest.approx(
        price, rel=5 * found.rel_error + 1e-9
    )


@pytest.mark.parametrize("y", [-25.0, -2, 0.1, 1, 9])
def test_a_skewed_nig_term_far_into_both_tails(y):
    """SciPy has its density, with a = α·δ and b = β·δ."""
    sd, skew, chi, psi = 0.3, -0.2, 1.5, 2.0
    model = ts.LogEllipticalSum([0], [[sd**2]], GH.nig(chi, psi), skew=skew)
    beta, delta = skew / sd, np.sqrt(chi)
    law = stats.norminvgauss(np.sqrt(psi + beta**2) * delta, beta * delta, scale=sd * delta)
    assert_near(ts.pdf(model, np.exp(y), rng=1), law.pdf(y) / np.exp(y), 1e-8)


def test_a_student_tail_at_1e_20():
    model = ts.LogEllipticalSum([0], [[1e-6]], GH.student_t(4))
    assert_near(ts.isf(model, 1e-20, rtol=1e-3, rng=1), np.exp(1e-3 * stats.t.isf(1e-20, 4)), 1e-9)
    beyond = ts.isf(ts.LogEllipticalSum([0], [[1]], GH.student_t(4)), 1e-20, rng=1)
    assert beyond.value == np.inf and "above 1e308" in beyond.warnings[0]


def test_the_papers_models():
    assert_near(ts.sf(variance_gamma(), 1e5, method="conditional_qmc", rng=1), 2.61540e-04, 1e-5)
    assert_near(ts.sf(kou(), 1e6, method="conditional_qmc", rng=1), 1.54248e-05, 1e-5)


@pytest.mark.parametrize(("name", "x"), [("cdf", 1e-4), ("cdf", 20), ("sf", 150), ("sf", 1e18)])
def test_kou_against_quadrature(name, x):
    truth = getattr(ts, name)(kou(), x, method="quadrature")
    assert_near(
        getattr(ts, name)(kou(), x, method="conditional_qmc", rng=1), truth.value, truth.rel_error
    )


def sums_of(kind, weights, n=400_000):
    """A model of eight terms, and plain draws of its sum."""
    rng, base = np.random.default_rng(0), market_and_sectors(8)
    cov, skew = base.cov / 4, np.linspace(-0.15, 0.05, 8)
    noise = rng.multivariate_normal(np.zeros(8), cov, n)
    if kind == "nig":
        tau = rng.wald(1, 2, (n, 1))
        model = ts.LogEllipticalSum(base.mean, cov, GH.nig(2, 2), weights, skew=skew)
        return model, np.exp(base.mean + tau * skew + np.sqrt(tau) * noise) @ model.weights
    jumps = {"common_rate": 1.5, "common_mean": skew, "common_cov": 0.02 * (np.eye(8) + 0.5)}
    jumps |= {"own_rates": np.arange(8) % 3 / 2, "own_means": 0.05, "own_variances": 0.03}
    model = ts.KouSum(np.exp(base.mean), np.diag(cov) / 2, cov, weights=weights, **jumps)
    common, own = (
        rng.gamma(rng.poisson(1.5, (n, 1))),
        rng.gamma(rng.poisson(model.own_rates, (n, 8))),
    )
    noise += common * skew + np.sqrt(common) * rng.multivariate_normal(
        0 * skew, model.common_cov, n
    )
    noise += 0.05 * own + np.sqrt(0.03 * own) * rng.normal(size=(n, 8))
    return model, np.exp(base.mean + noise) @ model.weights


@pytest.mark.parametrize("weights", [1, [1, -1] * 4], ids=["long", "hedged"])
@pytest.mark.parametrize("kind", ["nig", "kou"])
def test_every_quantity_agrees_with_plain_sampling(kind, weights):
    model, sums = sums_of(kind, weights)
    options, (low, high) = {"rtol": 3e-3, "rng": 1}, np.quantile(sums, [0.02, 0.98])
    width = (high - low) / 50

    def agrees(found, draws):
        error = np.hypot(found.error, draws.std() / np.sqrt(draws.size))
        return abs(found.value - draws.mean()) < 4.5 * error < 0.15 * abs(draws.mean())

    assert agrees(ts.cdf(model, low, **options), sums <= low)
    assert agrees(ts.sf(model, high, **options), sums > high)
    assert agrees(ts.pdf(model, low, **options), (abs(sums - low) < width) / (2 * width))
    assert agrees(ts.stop_loss(model, high, **options), np.maximum(sums - high, 0))
    assert agrees(ts.stop_loss(model, low, tail="left", **options), np.maximum(low - sums, 0))
    assert np.mean(sums > ts.isf(model, 0.02, **options).value) == pytest.approx(0.02, rel=0.1)
    left = ts.expected_shortfall(model, 0.98, tail="left", **options)
    assert agrees(left, low - np.maximum(low - sums, 0) / 0.02)


@pytest.mark.parametrize("rate", [1e-20, 1e-4, 0.2, 3, 900])
def test_a_jump_time_by_inversion(rate):
    tails = np.array([1 - 1e-13, 0.999, 0.5, 0.01, 1e-7, 1e-16])
    tau, jumps = positive_times(np.array([rate], float), tails[None])[0], np.arange(1, 2000)
    beyond = special.gammaincc(jumps, tau[:, None]) @ stats.poisson.pmf(jumps, rate)
    assert beyond == pytest.approx(-np.expm1(-rate) * tails, rel=1e-8, abs=0)
