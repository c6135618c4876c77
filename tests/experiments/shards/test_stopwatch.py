"""The contest's calls. A made-up clock stands for the CPU, so that no test depends on a timing."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

import tailsum as ts
from tailsum.estimators import registry
from tailsum.estimators.base import EllipticalEstimator
from tailsum.experiments.shards import stopwatch
from tailsum.experiments.shards.timing import Timing
from tailsum.models import Problem

ONE_TERM = ts.LogNormalSum([0.0], [[1.0]])
CLOCK = [0.0]
SET_UP, EACH = 1e-3, 1e-6


@cache
def expensive_set_up():
    CLOCK[0] += SET_UP


class Plain(EllipticalEstimator):
    serves = {"lognormal": ("sf",)}

    def __init__(self, problem, pilot):
        assert "dispersion" not in vars(problem.model) and problem.model.dispersion.size
        super().__init__(problem, pilot)
        expensive_set_up()

    def draw(self, points):
        CLOCK[0] += EACH * points.size
        return np.where(self.centre + points.normal(1)[0] > 0, 0.0, -np.inf)


class Boastful(Plain):
    nanoseconds = 1e-6


@pytest.fixture(autouse=True)
def made_up_clock(monkeypatch):
    monkeypatch.setattr(stopwatch, "process_time", lambda: CLOCK[0])


def measured(method, quantity, x, seeds=8):
    problem, name = Problem(ONE_TERM, quantity, x), registry.resolve(method)
    return stopwatch.timed(Timing(problem, name, 0, 0, versions=({},), seeds=seeds, limit=0.01))


@pytest.mark.parametrize("method", [Plain, Boastful])
def test_every_call_pays_its_set_up_and_no_claim_moves_the_effort(method):
    (answer,) = measured(method, "sf", 2.0).answers
    sizes = [128, 512, 2048, 8192, 32768]
    assert answer["steps"]["n"] == sizes
    assert answer["steps"]["seconds"] == pytest.approx([SET_UP + EACH * n for n in sizes], rel=1e-3)


def test_the_mean_and_the_spread_are_those_of_independent_seeds():
    steps, p = measured(Plain, "sf", 2.0, seeds=100).answers[0]["steps"], norm.sf(math.log(2))
    expected = np.sqrt((1 - p) / p / np.array(steps["n"]))
    assert steps["spread"] == pytest.approx(expected, rel=4 / math.sqrt(200))
    assert (np.abs(np.exp(steps["log_mean"]) / p - 1) < 4 * expected / 10).all()


def test_a_step_without_hits_is_left_out_and_the_other_tail_is_taken_from_one():
    assert measured(Plain, "sf", 1e4).answers[0]["steps"]["n"] == []
    assert measured(Plain, "cdf", 1e-4).answers == ()
    (answer,) = measured(Plain, "cdf", 0.5).answers
    assert answer["complement"]
    assert math.exp(answer["steps"]["log_mean"][-1]) == pytest.approx(norm.cdf(-math.log(2)), 0.02)
