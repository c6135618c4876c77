"""The figures of a summary, against plain sampling and known laws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tailsum as ts
from tailsum.models.description import describe
from tailsum.models.description_text import remarks, term_rows

from truths import plain_terms

E, GH = ts.equicorrelated, ts.GeneralisedHyperbolic
SIGNED = E([0, 0.4, -0.3], [0.3, 0.4, 0.2], 0.6, weights=[1, -1, 2])
APART = E([0, 0.4], [0.3, 0.4], weights=[1, -1])


@pytest.mark.parametrize(
    "model", [SIGNED, ts.CompoundSum(SIGNED, [0.9, 0.6, 1]), ts.CompoundSum(APART, rates=[3, 0.5])]
)
def test_the_mean_and_sd_of_the_sum(model):
    told, sums = describe(model), plain_terms(model, 400_000).sum(axis=0)
    assert_allclose([told.mean, told.sd], [sums.mean(), sums.std()], rtol=0.007)
    assert len({len(row) for row in term_rows(told, True)}) == 1


@pytest.mark.parametrize("skewed", [False, True])
def test_the_figures_of_signed_terms(skewed):
    rng, n = np.random.default_rng(1), 400_000
    model, tau = SIGNED, np.ones(n)
    if skewed:
        law, tau = GH.nig(3, 9), rng.wald(3**-0.5, 3, n)
        model = ts.LogEllipticalSum(model.mean, model.cov, law, model.weights, skew=[-0.2, 0.1, 0])
    for i, term in enumerate(describe(model).terms):
        log = rng.normal(model.mean[i] + tau * model.skew[i], np.sqrt(tau) * model.sd[i])
        draws = model.weights[i] * np.exp(log)
        sampled = draws.mean(), draws.std(), *np.quantile(draws, [0.5, 0.05, 0.95])
        assert_allclose(term[2:], sampled, rtol=0.008)


def test_student_t_has_quantiles_but_no_mean():
    told = describe(ts.LogEllipticalSum(APART.mean, APART.cov, GH.student_t(4), APART.weights))
    assert_allclose(told.terms[0][-2:], np.exp(stats.t(4, scale=0.3).interval(0.9)))
    assert [row[2] for row in term_rows(told, False)[1:]] == ["infinite", "-infinite", "undefined"]
    assert "4 degrees" in (text := " ".join(remarks(told))) and "independent" not in text


def test_jumps_and_calls_show_only_their_means():
    kou = ts.KouSum([50], 0.05, [[0.04]], own_rates=1, own_variances=0.1, weights=-2)
    assert describe(kou).mean == pytest.approx(-100 * np.exp(0.05 + 1 / 0.95 - 1))
    for told in map(describe, (kou, ts.CallPortfolio(SIGNED, 1, 0.3, 1))):
        assert sum(term.mean for term in told.terms) == pytest.approx(told.mean)
        assert {cell for row in term_rows(told, False)[1:] for cell in row[3:]} == {""}


def test_terms_of_any_distribution():
    laws = [stats.gamma(9, scale=20), ts.pert(1, 2, 7), stats.lomax(3, scale=80)]
    told = describe(ts.CopulaSum([*laws, 5], weights=[1, -2, 1, 1]))
    assert told.distributions == ("gamma", "PERT", "Pareto (Lomax)", "fixed")
    for term, law, w in zip(told.terms, laws, [1, -2, 1], strict=False):
        ends = sorted(w * np.array(law.interval(0.9)))
        assert_allclose(term[2:], [w * law.mean(), abs(w) * law.std(), w * law.median(), *ends])
    assert told.sd == pytest.approx(np.sqrt(3600 + 4 * laws[1].var() + laws[2].var()))
    assert "log" not in " ".join([*remarks(told), *np.ravel(term_rows(told, False))])


@pytest.mark.parametrize(
    ("margin", "sd"),
    [
        (stats.lomax(2), np.inf),
        (stats.genpareto(0.6), np.inf),
        (stats.invweibull(0.9), np.inf),
        (stats.lognorm(5), stats.lognorm(5).std()),
        (ts.layer(stats.lomax(1.5), 3), np.inf),
        (ts.layer(stats.expon(), 2), np.sqrt(2 * np.exp(-2) - np.exp(-4))),
        (ts.layer(stats.uniform(), 0.25, 0.5), np.sqrt(1 / 24)),
    ],
)
def test_the_sds_of_layers_and_of_heavy_tails(margin, sd):
    assert describe(ts.CopulaSum([margin])).sd == pytest.approx(sd, rel=1e-8)


def test_the_sd_under_a_gaussian_copula():
    lognormal = ts.CopulaSum([stats.lognorm(1), stats.lognorm(2)], 0.6, weights=[1, -1])
    assert describe(lognormal).sd == pytest.approx(describe(E(0, [1, 2], 0.6, weights=[1, -1])).sd)
    # The positive parts of two standard normals, whose product has a known mean.
    r, half = 0.7, ts.layer(stats.norm())
    product = (r * (np.pi / 2 + np.arcsin(r)) + np.sqrt(1 - r * r)) / (2 * np.pi)
    variance = 1 + 2 * product - 2 / np.pi
    assert describe(ts.CopulaSum([half, half], r)).sd == pytest.approx(np.sqrt(variance))
    assert np.isnan(describe(ts.CopulaSum([half, half], r, df=4)).sd)


@pytest.mark.parametrize("sizes", [ts.CopulaSum([2, 3]), E([0, 1], 0.5, 0.4)])
def test_the_sd_of_terms_that_occur_together(sizes):
    chances = np.array([0.1, 0.02])
    told = describe(ts.CompoundSum(sizes, chances, occurrence_correlation=0.3))
    both = stats.multivariate_normal(cov=[[1, 0.3], [0.3, 1]]).cdf(stats.norm.ppf(chances))
    means = np.array([term.mean for term in told.terms])
    products = np.outer(means, means) * np.exp(getattr(sizes, "cov", 0))
    square = (np.where(np.eye(2), chances, both) * products).sum()
    assert told.sd == pytest.approx(np.sqrt(square - (chances @ means) ** 2), rel=1e-5)
    assert "Correlation of the occurrences: 0.3." in remarks(told)


def test_the_sd_of_a_negative_binomial_count_beside_a_probability():
    model = ts.CompoundSum(ts.CopulaSum([2, 3]), [None, 0.5], [12, None], dispersion=0.25)
    told = describe(model)
    assert told.sd == pytest.approx(np.sqrt(4 * stats.nbinom(4, 0.25).var() + 9 / 4))
    assert term_rows(told, False)[1][:5] == ["term 1", "fixed", "", "12", "0.25"]


def test_the_sd_of_correlated_terms_beside_one_with_a_rate():
    sizes = E(0, 0.5, [[1, 0.4, 0], [0.4, 1, 0], [0, 0, 1]])
    told = describe(ts.CompoundSum(sizes, rates=[None, None, 7]))
    assert told.sd**2 == pytest.approx(describe(E(0, 0.5, 0.4, d=2)).sd ** 2 + 7 * np.exp(0.5))
