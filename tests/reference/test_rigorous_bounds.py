"""The bounds enclose truths from SciPy and from plain sampling, and are tight where they can be."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import tailsum as ts
from tailsum.models import Problem
from tailsum.reference.bounds import log_bounds

Law = ts.GeneralisedHyperbolic
DRAWS = 100_000


def bounds(model, quantity, x, thorough=True):
    return np.exp(log_bounds(Problem(model, quantity, float(x)), thorough))


def variance_gamma_tail(lam, level, skew=0.0):
    """P(skew·τ + √τ·Z > level) for level > 0 and τ of mean 1, as an integral over log τ."""

    def integrand(s):
        log_density = lam * (s + np.log(lam) - np.exp(s)) - special.gammaln(lam)
        return np.exp(log_density) * special.ndtr(skew * np.exp(s / 2) - level * np.exp(-s / 2))

    return integrate.quad(integrand, -40, 20, points=range(-30, 20), limit=500, epsabs=0)[0]


@pytest.mark.parametrize("lam", [1e-6, 0.001, 1 / 252, 0.3, 40])
@pytest.mark.parametrize("skew", [0, -0.4, 0.2])
@pytest.mark.parametrize("level", [0.01, 4])
def test_variance_gamma_laws_with_mass_far_below_any_cut(lam, skew, level):
    model = ts.LogEllipticalSum([0], [[1]], Law.variance_gamma(lam, 2 * lam), skew=skew)
    truth = variance_gamma_tail(lam, level, skew)
    for thorough, width in ((True, 1.005), (False, 1.06)):
        low, high = bounds(model, "sf", np.exp(level), thorough)
        assert low <= truth <= high <= width * low
        low, high = bounds(model, "cdf", np.exp(level), thorough)
        assert low <= 1 - truth <= high


@pytest.mark.parametrize("df", [0.02, 3, 1e6])
def test_student_laws_with_mass_far_above_any_cut(df):
    low, high = bounds(ts.LogEllipticalSum([0], [[1]], Law.student_t(df)), "cdf", np.exp(-5))
    assert low <= stats.t(df).cdf(-5) <= high <= 1.005 * low


def test_one_day_of_rare_jumps():
    jumps = {"own_rates": 0.02, "own_means": -0.1, "own_variances": 0.04}
    low, high = bounds(ts.KouSum([100], 0, [[0.04]], **jumps, horizon=1 / 252), "cdf", 95)
    assert low <= 6.50536e-5 <= high <= 1.001 * low  # by quadrature over the jumps


def random_model(kind, rng):
    """A model, and draws of its sum made from the same parameters."""
    d = rng.choice([1, 2, 3, 6])
    root = np.eye(d) if kind == "rates" or rng.random() < 0.3 else rng.normal(0.5, 1, (d, d))
    root = root[:, : 1 if kind != "rates" and root.all() and rng.random() < 0.3 else d]
    root = root * rng.choice([1e-3, 0.2, 1])
    mean, cov = rng.normal(0, 1, d), root @ root.T
    weights = rng.choice([1, -1] if rng.random() < 0.5 else [1], d) * rng.choice([1e-12, 1, 1e12])
    noise = rng.normal(size=(DRAWS, root.shape[1])) @ root.T
    sizes, terms = ts.LogNormalSum(mean, cov, weights), np.exp(mean + noise)
    if kind == "lognormal":
        return sizes, terms @ weights
    if kind == "skewed":
        shape, skew = rng.choice([0.1, 1, 30]), rng.normal(0, 0.1, d)
        tau = rng.wald(1, shape, (DRAWS, 1))
        model = ts.LogEllipticalSum(mean, cov, Law.nig(shape, shape), weights, skew=skew)
        return model, np.exp(mean + skew * tau + np.sqrt(tau) * noise) @ weights
    if kind == "kou":
        rate, shift = rng.choice([0.01, 0.3, 3]), rng.normal(0, 0.3, d)
        common, own = (rng.gamma(rng.poisson(rate, (DRAWS, k))) for k in (1, d))
        jumps = common * shift - 0.2 * own + np.sqrt(0.09 * own) * rng.normal(size=own.shape)
        streams = {"common_rate": rate, "common_mean": shift, "own_rates": rate}
        streams |= {"own_means": -0.2, "own_variances": 0.09}
        model = ts.KouSum(np.exp(mean), np.diag(cov) / 2, cov, **streams, weights=weights)
        return model, (terms * np.exp(jumps)) @ weights
    if kind == "calls":
        d1 = (mean + noise) / 0.4 + 0.2
        values = terms * special.ndtr(d1) - special.ndtr(d1 - 0.4)
        return ts.CallPortfolio(sizes, 1, 0.4, 1), values @ weights
    if kind == "probabilities":
        chances = rng.choice([0.02, 0.5, 1], d)
        return ts.CompoundSum(sizes, chances), (
            terms * (rng.random(terms.shape) < chances)
        ) @ weights
    rates, total = rng.choice([0.02, 1, 8], d), np.zeros(DRAWS)
    for i in range(d):
        owners = np.repeat(np.arange(DRAWS), rng.poisson(rates[i], DRAWS))
        total += weights[i] * np.bincount(
            owners, rng.lognormal(mean[i], root[i, i], owners.size), DRAWS
        )
    return ts.CompoundSum(sizes, rates=rates), total


@pytest.mark.parametrize("kind", ["lognormal", "skewed", "kou", "calls", "probabilities", "rates"])
def test_plain_sampling_lies_within_the_bounds(kind):
    rng, ratios = np.random.default_rng(5), []
    for _ in range(15):
        model, sums = random_model(kind, rng)
        for x in np.quantile(sums, [0.002, 0.2, 0.8, 0.998]):
            for quantity, hits in (("sf", (sums > x).sum()), ("cdf", (sums <= x).sum())):
                for thorough in (False, True):
                    low, high = bounds(model, quantity, x, thorough)
                    assert stats.binom.cdf(hits, DRAWS, low) > 1e-7
                    assert stats.binom.sf(hits - 1, DRAWS, high) > 1e-7
                    if 0 < hits < 0.01 * DRAWS:
                        ratios.append(low / high)
    assert np.mean(np.array(ratios) > 0.1) > 0.05  # 0 and 1 would not do
