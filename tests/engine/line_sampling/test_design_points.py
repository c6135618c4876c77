"""The optimiser's design points, and the search that rests on them, against SciPy's SLSQP."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import tailsum as ts
from tailsum.engine.forms import form_of
from tailsum.engine.line_sampling.design_points import Search
from tailsum.engine.line_sampling.optimiser import nearest_points


def hedged_book(seed):
    """Its form, and a threshold 3 to 8 standard deviations into the right tail."""
    rng = np.random.default_rng(seed)
    d = rng.integers(2, 7)
    loadings = rng.normal(size=(d, d + 1)) * rng.uniform(0.03, 0.4, (d, 1))
    signs = np.r_[1, -1, rng.choice([-1, 1], d - 2)]
    form = form_of(ts.LogNormalSum(rng.normal(size=d), loadings @ loadings.T, signs))
    z = rng.normal(size=(form.latent.rank, 400))
    z *= rng.uniform(3, 8) / np.linalg.norm(z, axis=0)
    return form, (
        form.margins.signs @ np.exp(form.latent.location[:, None] + form.latent.matrix @ z)
    ).max()


def nearest_by_slsqp(form, x):
    signs = np.append(form.margins.signs, -np.sign(x))

    def log_ratio(z):
        logs = np.append(form.latent.location + form.latent.matrix @ z, np.log(abs(x)))
        return special.logsumexp(logs[signs > 0]) - special.logsumexp(logs[signs < 0])

    starts = (
        6
        * form.margins.signs[:, None]
        * form.latent.matrix
        / np.sqrt(form.latent.variance)[:, None]
    )
    event = {"type": "ineq", "fun": log_ratio}
    runs = [
        optimize.minimize(lambda z: z @ z / 2, start, jac=lambda z: z, constraints=event)
        for start in starts
    ]
    return min(np.linalg.norm(run.x) for run in runs if log_ratio(run.x) > -1e-5)


@given(st.integers(0, 2**32))
def test_design_points_lie_on_the_boundary_and_include_the_nearest(seed):
    form, x = hedged_book(seed)
    w, distances = nearest_points(form, 1.0, form.scale.of(np.array([x]))[0])
    assert distances.min() < nearest_by_slsqp(form, x) + 0.05
    directions = form.latent.transposed_times(w) / np.linalg.norm(
        form.latent.transposed_times(w), axis=0
    )
    for shift, inside in ((-0.1, False), (0.1, True)):
        logs = form.latent.location[:, None] + form.latent.times(directions * (distances + shift))
        assert ((form.margins.signs @ np.exp(logs) > x) == inside).all()


@pytest.mark.parametrize("side", [1, -1])
def test_one_long_and_one_short_term_against_zero_have_a_plane_for_a_boundary(side):
    model = ts.LogNormalSum([-side, side], [[0.09, 0.03], [0.03, 0.04]], [1, -1])
    _, distances = nearest_points(form_of(model), float(side), 0.0)
    assert distances.min() == pytest.approx(2 / np.sqrt(0.09 + 0.04 - 2 * 0.03), abs=0.03)


def test_there_is_no_design_point_if_the_origin_is_in_the_event():
    form = form_of(ts.LogNormalSum([1, 0], np.eye(2), [1, -1]))
    assert nearest_points(form, 1.0, 0.0)[1].size == 0


def test_the_heaviest_point_is_at_the_nearest_point():
    """Among so many books, tangent steps alone end far from it in several."""
    for seed in range(300):
        form, x = hedged_book(seed)
        log_x, search = form.scale.of(np.array([x])), Search(form, True, "probability")
        points, _ = search.all_points(search.central(log_x))
        assert points.t[0] == pytest.approx(nearest_points(form, 1.0, log_x[0])[1].min(), abs=1)
