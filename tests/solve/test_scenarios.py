"""Draws beyond a threshold, against exact conditional laws and against contributions."""

import numpy as np
import pytest
from scipy import stats

import tailsum as ts
from tailsum.engine.line_sampling.occurrences import mixture
from tailsum.engine.tilting import rejection
from tailsum.solve import scenarios

SIZE = 3000
GAMMAS = ts.CopulaSum([stats.gamma(2), stats.gamma(3), 5])
LOADINGS = np.random.default_rng(0).uniform(0.1, 0.4, (30, 3))
MODELS = {
    "one term jumps": lambda: ts.equicorrelated(0, [2, 1.5, 1, 2], 0.2),
    "both signs": lambda: ts.equicorrelated(0, [0.5, 0.4, 0.8], 0.3, weights=[1, -2, 1]),
    "Kou": lambda: ts.KouSum(
        [100, 50], 0, 0.04 * np.eye(2), own_rates=2, own_variances=0.01, horizon=0.1
    ),
    "calls": lambda: ts.CallPortfolio(
        ts.equicorrelated(np.log([100, 100]), 0.1, 0.5, weights=[1, -0.5]), [100, 110], 0.2, 0.2
    ),
    "t copula": lambda: ts.CopulaSum(
        [ts.layer(stats.lomax(2, scale=50), 20, 1000), ts.pert(10, 20, 60)], 0.3, df=4
    ),
    "rates": lambda: ts.CompoundSum(ts.from_moments([2, 50], [1, 20]), rates=[10, 0.2]),
    "loans": lambda: ts.CompoundSum(
        ts.CopulaSum(np.arange(1, 31)),
        0.03,
        occurrence_correlation=ts.FactorCovariance(LOADINGS, 1 - (LOADINGS**2).sum(axis=1)),
    ),
}


@pytest.mark.parametrize("p", [0.2, 1e-3, 1e-40])
@pytest.mark.parametrize("side", ["above", "below"])
def test_gammas_have_their_exact_conditional_law(side, p):
    """Their total is a gamma, and each one's share of it an independent beta."""
    total = stats.gamma(5)
    x, tail = (total.isf(p), total.sf) if side == "above" else (total.ppf(p), total.cdf)
    terms = ts.sample(GAMMAS, SIZE, rng=1, **{side: x + 5})
    sums = terms[:, :2].sum(axis=1)
    assert (terms[:, 2] == 5).all() and len(np.unique(sums)) == SIZE
    assert stats.kstest(tail(sums) / p, "uniform").pvalue > 1e-3
    assert stats.kstest(terms[:, 0] / sums, stats.beta(2, 3).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(sums[1:], sums[:-1])[0, 1]) < 4 / SIZE**0.5


@pytest.mark.parametrize("name", MODELS)
def test_the_means_are_the_contributions(name):
    model = MODELS[name]()
    x = ts.isf(model, 1e-5, rtol=0.03, rng=1).value
    p = ts.sf(model, x, rtol=0.01, rng=1).value
    terms = ts.sample(model, SIZE, above=x, rng=2)
    shares = ts.contributions(model, 1 - p, rtol=0.01, rng=3)
    errors = np.hypot(terms.std(axis=0) / SIZE**0.5, shares.error)
    assert terms.sum(axis=1).min() > x and errors.max() < 0.03 * np.abs(shares.value).sum()
    assert (np.abs(terms.mean(axis=0) - shares.value) < 4.5 * errors).all()


def test_the_atom_at_which_nothing_occurs_has_its_share():
    claims = ts.CompoundSum(ts.CopulaSum([stats.expon()]), rates=12)
    counts = np.arange(1, 60)
    rest = stats.poisson(12).pmf(counts) @ stats.gamma(counts).cdf(0.1)
    share = np.exp(-12) / (np.exp(-12) + rest)
    sums = ts.sample(claims, SIZE, below=0.1, rng=1)[:, 0]
    assert sums.max() <= 0.1 and 0.2 < share < 0.8
    assert (sums == 0).mean() == pytest.approx(share, abs=0.04)
    assert not ts.sample(claims, 5, below=0, rng=1).any()


def test_given_that_a_rare_loss_occurs_at_all():
    rare = ts.CompoundSum(ts.equicorrelated([0, 3], 1), [1e-7, 3e-7])
    terms = ts.sample(rare, SIZE, above=0, rng=1)
    assert (terms[:, 1] > 0).mean() == pytest.approx(0.75, abs=0.035)
    assert stats.kstest(np.log(terms[terms[:, 1] > 0, 1]), stats.norm(3).cdf).pvalue > 1e-3


def test_a_threshold_at_an_atom_is_not_above_it():
    loans = ts.CompoundSum(ts.CopulaSum([0.1, 0.2, 0.5]), [1e-3, 1e-3, 1e-6])
    assert (ts.sample(loans, 500, above=0.3, rng=1)[:, 2] == 0.5).all()


@pytest.fixture
def tilted(monkeypatch):
    """Sends even a few independent terms down the route for very many."""
    monkeypatch.setattr(scenarios, "_MANY_SLOTS", 0)


@pytest.mark.parametrize(("side", "p"), [("above", 1e-6), ("below", 1e-6), ("above", 1e-40)])
def test_tilted_gammas_have_their_exact_conditional_law(tilted, side, p):
    test_gammas_have_their_exact_conditional_law(side, p)


@pytest.mark.parametrize(("side", "x"), [("above", 200), ("below", 1), ("below", 0)])
def test_tilted_counts_have_their_exact_conditional_law(tilted, side, x):
    """Two negative binomial counts of unit amounts. With the same odds, so is their total."""
    shapes, odds = np.array([1.0, 2.0]), 10.0
    model = ts.CompoundSum(ts.CopulaSum([1, 1]), rates=shapes * odds, dispersion=1 / shapes)
    terms = ts.sample(model, SIZE, rng=1, **{side: x})
    totals = np.arange(x + 1, 10 * x) if side == "above" else np.arange(x + 1)
    masses = stats.nbinom(shapes.sum(), 1 / (1 + odds)).pmf(totals)
    means = masses @ totals / masses.sum() * shapes / shapes.sum()
    errors = terms.std(axis=0) / SIZE**0.5
    assert np.isin(terms.sum(axis=1), totals).all() and (errors <= 0.04 * means).all()
    assert (np.abs(terms.mean(axis=0) - means) <= 4 * errors).all()


def _every_kind_of_term():
    """Big jumps of a Poisson, a negative binomial and an uncertain term all matter."""
    heavy = [stats.lomax(4, scale=10), stats.lomax(4, scale=10), stats.lomax(4, scale=14)]
    sizes = ts.CopulaSum(
        [*heavy, stats.gamma(2), stats.norm(50, 3), 7], weights=[1, 1, 1, -1, 1, 1]
    )
    chances, rates = [None, None, 0.6, None, 1, 0.05], [3, 2, None, 5, None, None]
    return ts.CompoundSum(sizes, chances, rates, dispersion=[0, 2, 0, 0, 0, 0])


@pytest.mark.parametrize("tail", ["right", "left"])
def test_tilted_means_are_the_contributions(tilted, tail):
    model, size = _every_kind_of_term(), 20_000
    quantile, side = (ts.isf, "above") if tail == "right" else (ts.ppf, "below")
    terms = ts.sample(model, size, rng=2, **{side: quantile(model, 1e-5, rng=1).value})
    shares = ts.contributions(model, 1 - 1e-5, tail=tail, rng=3)
    errors = np.hypot(terms.std(axis=0) / size**0.5, shares.error)
    assert errors.max() < 0.006 * np.abs(shares.value).sum()
    assert (np.abs(terms.mean(axis=0) - shares.value) < 4 * errors).all()


def test_a_table_too_long_for_lines_has_its_contributions():
    generator, d, size = np.random.default_rng(0), 3000, 2000
    sizes = ts.equicorrelated(generator.normal(0, 1, d), generator.uniform(0.3, 1, d))
    events = ts.CompoundSum(sizes, rates=generator.uniform(0, 0.01, d))
    x, groups = ts.isf(events, 1e-6).value, np.arange(d) % 3
    terms = ts.sample(events, size, above=x, rng=1)
    shares = ts.contributions(events, 1 - 1e-6, groups=groups)
    totals = terms @ (groups[:, None] == np.arange(3))
    errors = np.hypot(totals.std(axis=0) / size**0.5, shares.error)
    assert terms.sum(axis=1).min() > x and errors.max() < 0.02 * x
    assert (np.abs(totals.mean(axis=0) - shares.value) < 4 * errors).all()


def test_tilting_takes_over_where_the_lines_do_not_fit(monkeypatch):
    monkeypatch.setattr(mixture, "_MOST_COORDINATES", 10)
    assert ts.sample(MODELS["rates"](), 50, above=600, rng=1).sum(axis=1).min() > 600


def test_tilting_says_when_its_work_limit_is_reached(tilted, monkeypatch):
    monkeypatch.setattr(rejection, "_MOST_OCCURRENCES", 1000)
    with pytest.raises(ts.InputError, match="cannot be found within the work limit"):
        ts.sample(GAMMAS, SIZE, above=40, rng=1)


def test_dependent_terms_too_many_for_lines_are_drawn_plainly_or_refused(monkeypatch):
    monkeypatch.setattr(scenarios, "_FEW_DRAWS", 0)
    model = MODELS["one term jumps"]()
    monkeypatch.setattr(scenarios.checks, "MAX_DEPENDENT", 2)
    assert ts.sample(model, 20, above=300, rng=1).sum(axis=1).min() > 300
    with pytest.raises(ts.InputError, match="too small to find 20 scenarios"):
        ts.sample(model, 20, above=1e7, rng=1)


def test_a_small_pool_is_reported(monkeypatch):
    monkeypatch.setattr(scenarios, "_POOL_FACTOR", 0.1)
    monkeypatch.setattr(scenarios, "_LEAST_POOL", 10)
    with pytest.warns(UserWarning, match="effective size of only"):
        ts.sample(GAMMAS, SIZE, above=40, rng=1)


def test_seeds_and_refusals():
    first, again, other = (ts.sample(GAMMAS, 50, above=40, rng=seed) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    assert ts.sample(GAMMAS, 0, above=40).shape == (0, 3)
    with pytest.raises(ts.InputError, match="impossible that S is at most 4; the range of S is 5"):
        ts.sample(GAMMAS, 5, below=4)
    with pytest.raises(ts.InputError, match="not both"):
        ts.sample(GAMMAS, 5, above=6, below=9)
