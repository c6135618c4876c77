"""The integrals along a line and the proposal across it, each against a direct calculation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import tailsum as ts
from tailsum.engine.forms import form_of
from tailsum.engine.integrand import Integrand
from tailsum.engine.line_sampling.lines import LineBlock
from tailsum.engine.line_sampling.proposal import laplace_proposal
from tailsum.engine.margins.base import Lines

from examples import market_and_sectors


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_the_integrals_of_a_line(seed, right, cut):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(0, 1, 4), rng.normal(0.4, 0.6, 4)
    level, (low, high) = (
        special.logsumexp(a) + rng.normal(0, 0.6),
        (-1.0, 1.5) if cut else (-14, 14),
    )
    cell = (np.array([low]), np.array([high])) if cut else None
    lines = LineBlock(
        form_of(ts.equicorrelated(a, 1)), Lines(a[:, None], b[:, None], True, 0.0), cell
    )

    def gap(t):
        return np.exp(a + b * t).sum() - np.exp(level)

    grid = np.linspace(low, high, 2001)
    signs = np.sign([gap(t) for t in grid])
    roots = [optimize.brentq(gap, grid[k], grid[k + 1]) for k in np.flatnonzero(np.diff(signs))]
    side = 1 if right else -1
    expected = [
        integrate.quad(
            lambda t, f=f: f(side * gap(t)) * stats.norm.pdf(t), low, high, points=roots or None
        )[0]
        for f in (lambda g: g > 0, lambda g: max(g, 0))
    ]
    expected.append(sum(stats.norm.pdf(t) / abs(b @ np.exp(a + b * t)) for t in roots))
    integrand = Integrand(
        right, ("probability", "excess", "density"), level + np.array([-0.3, 0, 40])
    )
    assert np.exp(lines.integrals(integrand)[1::3, 0]) == pytest.approx(
        expected, rel=1e-6, abs=1e-9
    )


@pytest.mark.parametrize("d", [6, 130])
def test_a_proposal_and_its_direction_make_up_the_covariance(d):
    model = market_and_sectors(d)
    w = np.random.default_rng(0).dirichlet(np.ones(d))
    made = laplace_proposal(form_of(model).latent, w, w, 8.0)
    across = made.times(np.eye(d - 1)) / made.scales
    assert across @ across.T + np.outer(made.slope, made.slope) == pytest.approx(
        model.cov, abs=1e-9
    )
    assert pytest.approx(across * made.scales, abs=1e-9) == made.transposed_times(np.eye(d)).T
    assert made.hessian == pytest.approx(8 * w @ across**2)
