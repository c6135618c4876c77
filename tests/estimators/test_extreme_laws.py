"""The named methods on laws with mass in far places: each is right, or says that it is not."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import tailsum as ts
from tailsum.reference import comonotone
from tailsum.sampling.radius import Radius
from tailsum.simulation import rejection

from truths import assert_estimates, two_terms

Law = ts.GeneralisedHyperbolic


def normal_tail_over_mixing(law, level):
    """P(√τ·Z > level) for level > 0, by the trapezoid rule over log τ."""
    s = np.arange(-120, 60, 0.002)
    log_density = law.lam * s - (law.chi * np.exp(-s) + law.psi * np.exp(s)) / 2
    if law.chi == 0:  # its mass goes on far beyond these nodes, but adds nothing to the tail
        log_total = special.gammaln(law.lam) - law.lam * np.log(law.psi / 2) - np.log(0.002)
    else:
        log_total = special.logsumexp(log_density)
    return np.exp(log_density - log_total) @ special.ndtr(-level * np.exp(-s / 2))


@pytest.mark.parametrize(
    "law",
    [
        Law.variance_gamma(1 / 252, 2 / 252),
        Law.variance_gamma(0.001, 0.002),
        Law.variance_gamma(1e-6, 2e-6),
        Law.nig(1e-6, 1e-6),
        Law(0, 1e-8, 1e-8),
        Law(0.01, 1e-20, 0.02),
        Law(500, 1, 1000),
        Law(-500, 1000, 1e-3),
    ],
    ids=repr,
)
@pytest.mark.parametrize("method", ["polar", "modified_polar", "quadrature"])
def test_mixing_laws_of_extreme_shape(law, method):
    model = ts.LogEllipticalSum([0], [[0.0126**2]], law)
    result = ts.sf(model, 1.05, method=method, n=20_000, rng=1)
    truth = normal_tail_over_mixing(law, np.log(1.05) / 0.0126)
    assert_estimates(result, truth, most=0.01 if method == "polar" else 1e-5)
    assert result.warnings == ()


def test_the_radius_far_beyond_its_grid():
    r, lam = np.array([1e-200, 1e-30]), 0.001
    # Near 0, P(τ·Z² < r²) = E (λ·r²/Z²)^λ / Γ(1 + λ).
    moment = 2**-lam * special.gamma(0.5 - lam) / np.sqrt(np.pi)
    below = lam**lam * r ** (2 * lam) * moment / special.gamma(1 + lam)
    found = Radius(Law.variance_gamma(lam, 2 * lam), 1).log_between(np.zeros(2), r)
    assert np.exp(found) == pytest.approx(below, rel=1e-7)
    r = np.array([1e10, 1e100])
    found = Radius(Law.student_t(0.02), 1).log_between(r, np.full(2, np.inf))
    assert np.exp(found) == pytest.approx(2 * stats.t(0.02).sf(r), rel=1e-7)


def test_a_threshold_that_rounding_cannot_tell_from_most_of_the_mass():
    model = ts.LogEllipticalSum([0, 0], np.eye(2) * 1e-4, Law.variance_gamma(0.001, 0.002))
    for method in ("polar", "modified_polar"):
        assert "rounding error" in ts.sf(model, 2, method=method, n=1000, rng=1).warnings[0]


@pytest.mark.parametrize("method", ["modified_ak", "modified_polar", "stratified_tilt"])
def test_a_steady_term_that_is_never_tried_as_the_largest(method):
    model = ts.equicorrelated([0, 0], [0.01, 0.3], names=["steady", "wild"])
    result = ts.sf(model, 1.7, method=method, n=20_000, rng=1)
    assert result.value < 0.8 * two_terms(model.mean, model.cov, "sf", 1.7)
    assert any("hardly ever tries 'steady'" in warning for warning in result.warnings)
    far = ts.sf(model, 4, method=method, n=20_000, rng=1)  # there the wild term is the largest
    assert_estimates(far, two_terms(model.mean, model.cov, "sf", 4), most=0.05)
    assert far.warnings == ()


def test_the_marginal_mixture_with_a_constant_term():
    model = ts.LogNormalSum([0, 0, 0], np.diag([1, 0, 0.5]))
    result = ts.sf(model, 21, method="marginal_mixture", n=50_000, rng=1)
    assert_estimates(result, two_terms([0, 0], np.diag([1, 0.5]), "sf", 20), most=0.02)


def test_kou_quadrature_on_a_step_keeps_within_its_error():
    rate, jump, variance = 17, 0.037, 7e-7
    model = ts.KouSum([1], variance / 2, [[variance]], own_rates=rate, own_means=jump)
    counts = np.arange(1, 80)
    for level in np.linspace(0.5, 0.9, 41):

        def below(z, level=level):
            clock = (level - np.sqrt(variance) * z) / jump
            given_z = stats.poisson.pmf(counts, rate) @ special.gammainc(counts, clock)
            return stats.norm.pdf(z) * (np.exp(-rate) + given_z)

        truth = integrate.fixed_quad(np.vectorize(below), -7, 7, n=30)[0]
        result = ts.cdf(model, np.exp(level), method="quadrature")
        assert result.warnings or abs(result.value / truth - 1) <= result.rel_error


@pytest.mark.parametrize("rho", [1, -1])
def test_quadrature_beyond_its_farthest_score(rho):
    model = ts.equicorrelated(0, [1e-12, 2e-12], rho)
    assert "did not converge" in ts.cdf(model, 1.9, method="quadrature").warnings[0]


def test_quadrature_whose_root_search_is_cut_short(monkeypatch):
    monkeypatch.setattr(comonotone, "NEWTON_STEPS", 1)
    result = ts.sf(ts.equicorrelated(0, [1, 2], 1), 3, method="quadrature")
    assert "did not converge" in result.warnings[0]


def test_rejection_ends_when_the_optimiser_returns_no_number(monkeypatch):
    monkeypatch.setattr(rejection, "_largest_psi", lambda sampler: np.nan)
    with pytest.raises(RuntimeError, match="optimiser failed"):
        ts.sample_below(ts.equicorrelated(0, 1, d=2), 1, 10, rng=1)
