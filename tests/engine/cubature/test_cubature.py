"""The general tools, each against a direct calculation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import tailsum as ts
from tailsum.engine.cubature.heavy_tails import HeavyTailedNormals, Shifts
from tailsum.engine.cubature.sobol_sets import power_shares
from tailsum.sampling.points import SobolPoints


@given(st.floats(-1.5, 1.5), st.booleans())
def test_heavier_tails_keep_the_mean(slope, shifted):
    shifts = Shifts(np.array([[3.0, 0, 0], [0, -2, 4]]), np.array([0.3, 0.7])) if shifted else None
    tails = HeavyTailedNormals(3, np.array([0.22, 0.1]), shifts)
    points = SobolPoints(1, tails.dimension)
    points.next_block(2**15)
    x, log_weights = tails.draw(points)
    mean = np.exp(slope * (x[0] + x[1] / 2 + x[2] / 4) + log_weights).mean()
    assert mean == pytest.approx(np.exp(slope**2 * (1 + 1 / 4 + 1 / 16) / 2), rel=0.005)


@given(st.lists(st.floats(1e-6, 1), min_size=1, max_size=12))
def test_shares_are_powers_of_two_near_those_wanted(wanted):
    wanted = np.array(wanted) / sum(wanted)
    shares = power_shares(wanted)
    assert shares.sum() == 1 and (np.log2(shares) % 1 == 0).all() and (shares > wanted / 2).all()


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(2, 6), st.sampled_from(["sf", "cdf", "pdf", "stop_loss"]))
def test_the_bound_of_the_grid_holds(seed, d, name):
    rng = np.random.default_rng(seed)
    model = ts.equicorrelated(rng.normal(0, 0.5, d), rng.uniform(0.05, 0.5), rng.uniform(0.2, 0.9))
    x = model.expectation() * np.exp(model.sd[0] * rng.uniform(-3, 3))
    truth, rtol = getattr(ts, name)(model, x, method="quadrature"), 10 ** rng.uniform(-6, -3)
    found = getattr(ts, name)(model, x, method="conditional_qmc", rtol=rtol, rng=1)
    assert found.rel_error <= rtol
    assert (
        abs(found.value / truth.value - 1)
        <= found.rel_error * (5 if found.n else 1) + truth.rel_error
    )


def test_a_small_basket_needs_no_sampling():
    """The truth takes two normals by Gauss–Hermite, and the third as Black and Scholes do."""
    correlation = [[1, 0.6, -0.1], [0.6, 1, 0.4], [-0.1, 0.4, 1]]
    model = ts.black_scholes_portfolio(
        [90, 100, 120], [0.2, 0.2, 0.6], [0.2, 0.25, 0.4], correlation, 1
    )
    nodes, weights = special.roots_hermitenorm(60)
    z = np.reshape(np.meshgrid(nodes, nodes), (2, -1))
    root = np.linalg.cholesky(model.cov)
    first, second, third = model.weights[:, None] * np.exp(model.mean[:, None] + root[:, :2] @ z)
    strike, sd = np.maximum(115 - first - second, 1e-9), root[2, 2]
    score = np.log(third / strike) / sd
    calls = third * np.exp(sd**2 / 2) * special.ndtr(score + sd) - (
        115 - first - second
    ) * special.ndtr(score)
    truth = calls @ np.outer(weights, weights).ravel() / (2 * np.pi)
    found = ts.stop_loss(model, 115, rtol=1e-7)
    assert found.n == 0 and abs(found.value / truth - 1) <= found.rel_error + 1e-9 < 1.1e-7
