"""Every way of integrating answers through the one interface, with the solver's own search."""

import numpy as np
import pytest
from scipy import integrate

import tailsum as ts
from tailsum.engine.budget import Budget
from tailsum.engine.fft.integrator import Fft
from tailsum.engine.forms import form_of
from tailsum.engine.line_sampling.integrator import (
    BriefLineSampling,
    GridAcrossLines,
    LineSampling,
    Plans,
)
from tailsum.models import Problem
from tailsum.simulation.task import Task
from tailsum.solve import dispatch
from tailsum.solve.diagnostics import ROUNDED
from tailsum.solve.methods.pilot import MethodIntegrator
from tailsum.solve.quantiles import Goal, search
from tailsum.solve.thresholds import at_thresholds

from truths import two_terms

PAIR = ts.equicorrelated([0, 0.5], [0.05, 0.2])
E = ts.equicorrelated


def named(method, n):
    return MethodIntegrator(Task(Problem(PAIR, "sf", 1.0), method, n, 1), np.random.SeedSequence(1))


INTEGRATORS = {
    "line sampling": lambda: LineSampling(Plans(form_of(PAIR), 1), Budget(1e-3)),
    "sparse grid": lambda: GridAcrossLines(Plans(form_of(PAIR), 1), Budget(1e-3)),
    "fft": lambda: Fft(form_of(PAIR), 1e-3, seconds=1),
    "quadrature": lambda: named("quadrature", 0),
    "polar": lambda: named("polar", 2**18),
}


@pytest.mark.parametrize("route", INTEGRATORS)
def test_a_tail_its_quantile_and_its_shortfall(route):
    x, integrator = 3.5, INTEGRATORS[route]()
    p = two_terms(PAIR.mean, PAIR.cov, "sf", x)
    excess = integrate.quad(lambda s: two_terms(PAIR.mean, PAIR.cov, "sf", s), x, 12)[0]
    log_p = np.log([p])
    questions = [
        (at_thresholds(integrator, 0.0, "probability", True, np.log([x])), p),
        (search(integrator, 0.0, Goal(True, log_p, None, log_p)), x),
    ]
    if route != "polar":  # it estimates no stop-loss
        questions.append((search(integrator, 0.0, Goal(True, log_p, True, log_p)), x + excess / p))
    for (answers,), truth in questions:
        found = answers.estimate
        assert found.route == route and found.error[0] < 0.01
        assert abs(found.log_size[0] - np.log(truth)) <= 4.5 * found.error[0] + 1e-8


@pytest.mark.parametrize(
    ("model", "rtol", "expected"),
    [
        (E(0, 0.3, d=10), 1e-3, [Fft, GridAcrossLines, LineSampling]),
        (E(0, 0.3, d=10), None, [LineSampling]),
        (E(0, 0.3, 0.2, d=10), 1e-3, [GridAcrossLines, BriefLineSampling, Fft, LineSampling]),
        (E(0, 0.3, -0.01, d=20), 1e-3, [LineSampling]),
        (E(0, 0.3, -0.01, d=20), 1e-5, [GridAcrossLines, LineSampling]),
        (ts.CompoundSum(PAIR, 0.1), 1e-3, [Fft, BriefLineSampling, Fft, LineSampling]),
    ],
)
def test_the_order_in_which_integrators_are_tried(model, rtol, expected):
    assert list(map(type, dispatch.integrators(model, Budget(rtol, 1000), key=1))) == expected


def test_what_the_grid_declines_is_sampled():
    """A second design point appears far to the right, where one term carries the sum."""
    model = E(0, 0.8, 0.1, d=3)
    found, truth = (
        ts.sf(model, [0.3, 300], method=m, rng=1) for m in ("conditional_qmc", "quadrature")
    )
    assert [part.route for part in found] == ["sparse grid", "line sampling"]
    assert (np.abs(found.value - truth.value) <= 4.5 * found.error + truth.error).all()


def test_a_shortfall_between_narrow_clusters_of_outcomes():
    """The level falls near the edge of a gap, where noise in the tail moves the root a long way."""
    sizes, chances = np.array([1.0, 2.0, 4.0, 0.5]), np.array([1, 0.47, 0.037, 0.21])
    model = ts.CompoundSum(E(np.log(sizes), 1e-4, 0.3), chances)
    occurs = (np.arange(16)[:, None] >> np.arange(4)) & 1
    sums, masses = occurs @ sizes, np.where(occurs, chances, 1 - chances).prod(axis=1)
    share = 0.47 * 0.037 * 0.21 * 1.003  # just beyond the top cluster
    truth = 7.0 + masses @ np.maximum(sums - 7.0, 0) / share
    for seed in range(12):
        found = ts.expected_shortfall(model, 1 - share, rtol=0.01, rng=seed)
        assert abs(found.value - truth) <= 4.5 * found.error + 2e-5 and found.rel_error < 0.05
        assert found.value == pytest.approx(truth, rel=2e-3)


def test_a_shortfall_just_short_of_the_atom_needs_no_long_run():
    """The tail that is integrated is 3e-5 of the share that the shortfall averages over."""
    model = ts.CompoundSum(E(0, 1, d=2, weights=[-1, -1]), [0.1, 0.2])
    found = ts.expected_shortfall(model, 0.27999, rng=1)
    truth = ts.expected_shortfall(model.holding(np.ones(2)), 0.27999, tail="left")
    assert truth.route == "fft" and found.n <= 2**16 and found.rel_error <= 1e-3
    assert abs(found.value + truth.value) <= 4.5 * found.error + truth.error


def test_a_level_beyond_a_methods_reach_gives_just_its_own_warning():
    found = ts.isf(E(0, 0.5, 0.3, d=4), 1e-4, method="crude", n=500, rng=1)
    assert "lie beyond this quantile" in found.warnings[0]


def test_a_shortfall_over_nearly_all_of_a_law_without_a_mean():
    student = ts.LogEllipticalSum(
        [0, 0], [[1, 0.3], [0.3, 1]], ts.GeneralisedHyperbolic.student_t(4)
    )
    assert ts.expected_shortfall(student, 1e-17, tail="left", rng=1).warnings


def test_a_shortfall_that_is_lost_in_rounding_says_so_at_once():
    """It is the mean, 1.6e-12, as the difference of two numbers near 70."""
    model = ts.CompoundSum(E(0, 1, d=1), rates=1e-12)
    found = ts.expected_shortfall(model, 1e-17, tail="left", rng=1)
    assert ROUNDED in found.warnings and found.n <= 2**16
    assert abs(found.value - model.expectation()) <= 3 * found.error < 0.1 * found.value
