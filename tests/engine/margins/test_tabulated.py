"""Tables of quantile functions, and the lines through them, against SciPy and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import ndtr

import tailsum as ts
from tailsum.engine.forms import form_of
from tailsum.engine.integrand import Integrand
from tailsum.engine.latent import Latent
from tailsum.engine.line_sampling.lines import LineBlock
from tailsum.engine.margins import bracketed
from tailsum.engine.margins.base import Lines, Targets
from tailsum.engine.margins.steps import Steps

LAWS = {
    "both ends": stats.beta(1.7, 4.3, 1, 6),
    "a pole at the lower end": stats.gamma(0.1),
    "a power tail": stats.lomax(1.5, scale=80),
    "an upper end": stats.weibull_max(2),
    "no end": stats.t(3, 5, 2),
    "a kink": stats.laplace(),
}


@pytest.mark.parametrize("df", [None, 3.5])
@pytest.mark.parametrize("name", LAWS)
def test_a_table_gives_each_quantile_its_probability(name, df):
    law, model = LAWS[name], ts.CopulaSum([LAWS[name]], df=df)
    latent = stats.norm() if df is None else stats.t(df)
    p = np.geomspace(1e-9 if name in ("both ends", "an upper end") else 1e-25, 0.5, 200)
    margins = form_of(model).within(1e-5).margins
    for side, tail in ((1, law.sf), (-1, law.cdf)):
        x = model.offset + margins.values(side * latent.isf(p)[None])[0][0]
        np.testing.assert_allclose(tail(x), p, rtol=2e-5)


def brute_force(function, x, t):
    """P(S > x) and E(S − x)⁺ on a fine grid of t."""
    mass, gap = stats.norm.pdf(t) * (t[1] - t[0]), function(t) - x
    return mass @ (gap > 0), mass @ np.maximum(gap, 0)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([None, 4]))
def test_integrals_along_lines_that_rise_and_fall(seed, df):
    rng = np.random.default_rng(seed)
    laws = [stats.gamma(2), stats.norm(), stats.uniform(-1, 4), stats.expon()]
    weights, start, slope = rng.normal(size=(3, 4))
    model = ts.CopulaSum([*laws[:3], ts.layer(laws[3], 0.5, 1)], df=df, weights=weights)
    form, latent = form_of(model), stats.norm() if df is None else stats.t(df)

    def total(t):
        y = start[:, None] + slope[:, None].clip(-1, 1) * t
        sizes = [
            np.where(v > 0, f.isf(latent.sf(v)), f.ppf(latent.cdf(v)))
            for f, v in zip(laws, y, strict=True)
        ]
        return weights @ [*sizes[:3], (sizes[3] - 0.5).clip(0, 1)]

    x = total(rng.normal(size=1))
    integrand = Integrand(True, ("probability", "excess"), form.scale.of(x - model.offset))
    lines = Lines(start[:, None].copy(), slope[:, None].clip(-1, 1), True, 0.0)
    found = np.exp(LineBlock(form, lines).integrals(integrand)[:, 0])
    probability, excess = brute_force(total, x[0], np.linspace(-8, 8, 16_001))
    assert found[0] == pytest.approx(probability, abs=1e-3)  # the grid's step
    assert found[1] == pytest.approx(excess, rel=1e-4, abs=1e-6)


def test_a_sum_that_is_zero_where_the_search_starts():
    """There a Newton step on the log of the sum is tiny, however far away the crossing is."""
    form = form_of(ts.CopulaSum([stats.norm(-1)]))
    for start in (-1e-15, 0.0, 1e-15):
        lines = Lines(np.full((1, 1), start), np.ones((1, 1)), False, 0.0)
        integrand = Integrand(True, ("probability",), form.scale.of(np.array([-0.5, 0.5])))
        found = np.exp(LineBlock(form, lines).integrals(integrand)[:, 0])
        np.testing.assert_allclose(found, ndtr([-0.5, -1.5]), rtol=1e-5)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 60))
def test_a_staircase_is_on_the_side_that_its_crossings_say(seed, d):
    rng = np.random.default_rng(seed)
    amounts, corners, start, slope = rng.normal(size=(4, d))
    steps = Steps(amounts, corners, Latent(np.zeros(d), np.empty((d, 0)), np.ones(d)))
    x, t = np.sort(rng.normal(size=3)), rng.uniform(-9, 9, 500)
    lines = Lines(start[:, None].copy(), slope[:, None].copy(), True, 0.0)
    crossings = steps.crossings(lines, Targets(np.sign(x), np.log(np.abs(x)), 10.0, 0.0))
    still_ahead = sum(crossing.t > t for crossing in crossings)
    sums = amounts @ (start[:, None] + slope[:, None] * t > corners[:, None])
    np.testing.assert_array_equal(still_ahead % 2 == 0, sums > x[:, None])


@pytest.mark.parametrize(
    ("law", "deductible", "limit"),
    [(stats.lomax(1.1), 5, np.inf), (stats.norm(), 0, 2), (stats.gamma(3), 40, np.inf)],
)
def test_the_mean_of_a_layer(law, deductible, limit):
    truth = integrate.quad(law.sf, deductible, deductible + limit, epsabs=0, limit=500)[0]
    mean = ts.CopulaSum([ts.layer(law, deductible, limit)]).expectation()
    assert mean == pytest.approx(truth, rel=1e-7)


def test_a_crossing_is_found_though_the_slope_misleads():
    """The sum is t, but claims a slope so steep that every Newton step seems to be the last."""

    def sums(line, t):
        return np.array([t, 0 * t, np.full(t.shape, 1e9)])

    t, _ = bracketed.crossings(sums, np.array([0.3]), 0.0, 8.0, np.full(1, np.inf), True)
    assert t[np.isfinite(t)] == pytest.approx([0.3], abs=1e-5)
