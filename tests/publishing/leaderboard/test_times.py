"""The time to a true error, from steps whose law is known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailsum.publishing.leaderboard.times import Steps, time_to

N = 128 * 4.0 ** np.arange(6)


def steps(errors, sobol=False):
    return Steps(N, 1e-3 + 1e-7 * N, np.array(errors, dtype=float), sobol)


@given(cv=st.floats(0.2, 20), rate=st.floats(0.5, 1), target=st.sampled_from([1e-2, 1e-3, 1e-4]))
def test_a_power_law_is_recovered_within_the_steps_and_beyond(cv, rate, target):
    errors, needed = cv * N**-rate, max((cv / target) ** (1 / rate), N[0])
    found = time_to(target, steps(errors, sobol=True))
    assert found.seconds == pytest.approx(1e-3 + 1e-7 * needed, rel=2e-3)
    assert found.extrapolated == (errors[-1] > target)
    assert found.at_best_rate <= found.seconds


def test_random_points_are_never_credited_with_a_lucky_rate():
    found = time_to(1e-5, steps(100 / N))
    assert found.seconds == found.at_best_rate > 1e-7 * N[-1] * (100 / N[-1] / 1e-5) ** 2


def test_a_lucky_step_does_not_count():
    assert time_to(0.01, steps([0.1, 0.001, 0.05, 0.02, 0.01, 0.005])).seconds > 1e-7 * N[4]


@pytest.mark.parametrize("errors", [[1.0] * 6, [0.2] * 6, [0.3, 0.1, 0.9, 0.9, 0.9, 0.9]])
def test_an_error_that_does_not_fall_never_arrives(errors):
    assert time_to(0.01, steps(errors)).seconds == math.inf


def test_the_default_call_gets_the_target_as_its_tolerance_and_must_meet_it():
    rtol, seconds = np.array([1e-2, 3e-3, 1e-3]), np.array([5.0, 2.0, 3.0])
    calls = Steps(np.zeros(3), seconds, np.array([1e-6, 1e-6, 1e-6]), False, rtol)
    assert [time_to(t, calls)[:2] for t in (1e-2, 1e-3)] == [(5, False), (3, False)]
    assert time_to(1e-4, calls)[:2] == (pytest.approx(3 + 1.5 * 99), True)
    assert time_to(1e-3, calls._replace(errors=np.full(3, 0.01))).seconds == math.inf
    assert time_to(1e-2, calls._replace(errors=np.array([0.02, 1e-3, 1e-4]))).seconds == 2
