"""The optimiser's design points, and the modes that rest on them, against SciPy's SLSQP."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import tailsum as ts
from tailsum.engine.design_points import design_points
from tailsum.engine.laws import planner_of
from tailsum.engine.modes import Search


def hedged_book(seed):
    """Its terms, and a threshold 3 to 8 standard deviations into the right tail."""
    rng = np.random.default_rng(seed)
    d = rng.integers(2, 7)
    loadings = rng.normal(size=(d, d + 1)) * rng.uniform(0.03, 0.4, (d, 1))
    signs = np.r_[1, -1, rng.choice([-1, 1], d - 2)]
    terms = planner_of(ts.LogNormalSum(rng.normal(size=d), loadings @ loadings.T, signs)).terms
    z = rng.normal(size=(terms.rank, 400))
    z *= rng.uniform(3, 8) / np.linalg.norm(z, axis=0)
    return terms, (terms.signs @ np.exp(terms.location[:, None] + terms.matrix @ z)).max()


def nearest_by_slsqp(terms, x):
    signs = np.append(terms.signs, -np.sign(x))

    def log_ratio(z):
        logs = np.append(terms.location + terms.matrix @ z, np.log(abs(x)))
        return special.logsumexp(logs[signs > 0]) - special.logsumexp(logs[signs < 0])

    starts = 6 * terms.signs[:, None] * terms.matrix / np.sqrt(terms.variance)[:, None]
    event = {"type": "ineq", "fun": log_ratio}
    runs = [
        optimize.minimize(lambda z: z @ z / 2, start, jac=lambda z: z, constraints=event)
        for start in starts
    ]
    return min(np.linalg.norm(run.x) for run in runs if log_ratio(run.x) > -1e-5)


@given(st.integers(0, 2**32))
def test_design_points_lie_on_the_boundary_and_include_the_nearest(seed):
    terms, x = hedged_book(seed)
    w, distances = design_points(terms, 1.0, terms.axis.level_of(np.array([x]))[0])
    assert distances.min() < nearest_by_slsqp(terms, x) + 0.05
    directions = terms.back(w) / np.linalg.norm(terms.back(w), axis=0)
    for shift, inside in ((-0.1, False), (0.1, True)):
        logs = terms.location[:, None] + terms.times(directions * (distances + shift))
        assert ((terms.signs @ np.exp(logs) > x) == inside).all()


@pytest.mark.parametrize("side", [1, -1])
def test_one_long_and_one_short_term_against_zero_have_a_plane_for_a_boundary(side):
    model = ts.LogNormalSum([-side, side], [[0.09, 0.03], [0.03, 0.04]], [1, -1])
    _, distances = design_points(planner_of(model).terms, float(side), 0.0)
    assert distances.min() == pytest.approx(2 / np.sqrt(0.09 + 0.04 - 2 * 0.03), abs=0.03)


def test_there_is_no_design_point_if_the_origin_is_in_the_event():
    terms = planner_of(ts.LogNormalSum([1, 0], np.eye(2), [1, -1])).terms
    assert design_points(terms, 1.0, 0.0)[1].size == 0


def test_the_heaviest_mode_is_at_the_nearest_point():
    """Among so many books, tangent steps alone end far from it in several."""
    for seed in range(300):
        terms, x = hedged_book(seed)
        level, search = terms.axis.level_of(np.array([x])), Search(terms, True, "probability")
        modes, _ = search.modes(search.together(level))
        assert modes.t[0] == pytest.approx(design_points(terms, 1.0, level[0])[1].min(), abs=1)
