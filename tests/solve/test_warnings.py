"""Warnings fire on the known collapses, stay quiet on sound runs, and rest on valid bounds."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tailsum as ts
from tailsum.estimators import _scaled, stratified_tilt
from tailsum.models import Problem
from tailsum.reference.bounds import log_bounds

from examples import ten_terms, variance_gamma
from truths import two_terms

THIRTY = ts.equicorrelated(0, 0.25, d=30)
SIXTY = ts.equicorrelated(0, 1, 0.5, d=60)
#: The steady term is nearly always the largest, but hardly ever exceeds the threshold alone.
LOPSIDED = ts.equicorrelated([np.log(100), 0], [0.01, 1])


@pytest.mark.parametrize(
    ("model", "x", "options", "phrase"),
    [
        (THIRTY, 60, {"method": "crude"}, "No hits"),
        (THIRTY, 1, {"method": "crude"}, "same value"),
        (THIRTY, 42, {"method": "asmussen_kroese"}, "A few replications"),
        (THIRTY, 54, {"method": "stratified_tilt"}, "rival modes"),
        (SIXTY, 3000, {"method": "isve", "theta": "log"}, "rigorous bound.*too low"),
        (LOPSIDED, 120, {"method": "modified_ak"}, "rigorous bound.*too low"),
        (THIRTY, 60, {"method": "cross_entropy"}, "cross-entropy"),
        (THIRTY, 45, {"method": "asymptotic"}, "rigorous bound"),
    ],
)
def test_failures_are_announced(model, x, options, phrase):
    result = ts.sf(model, x, n=50_000, rng=1, **options)
    assert any(re.search(phrase, warning) for warning in result.warnings)


@pytest.mark.parametrize(
    ("model", "x", "method"),
    [
        (ten_terms(0.9), 2e4, "modified_ak"),
        (ten_terms(0.4), 500, "crude"),
        (THIRTY, 90, "stratified_tilt"),
        (variance_gamma(), 1e5, "polar"),
        (ts.LogNormalSum([0], [[1]]), 50, "modified_ak"),
    ],
)
def test_sound_runs_carry_no_warning(model, x, method):
    assert ts.sf(model, x, method=method, n=50_000, rng=1).warnings == ()


def test_a_density_whose_spikes_are_never_hit():
    model = ts.equicorrelated([0, 5, -5], [8, 6, 10], 0.2)
    assert "too low" in ts.pdf(model, 1e14, method="conditional_density", rng=0).warnings[0]


def test_no_hits_is_never_zero_plus_or_minus_zero():
    result = ts.sf(THIRTY, 60, method="crude", n=1000, rng=1)
    assert result.rel_error == np.inf
    assert result.interval() == (0, 1)
    assert repr(result).startswith("Result(no hits")


def test_an_optimiser_that_stops_early_is_reported(monkeypatch):
    real = stratified_tilt.minimize
    monkeypatch.setattr(
        stratified_tilt, "minimize", lambda *a, **k: real(*a, **k | {"options": {"maxiter": 1}})
    )
    monkeypatch.setattr(_scaled, "_MAX_ROUNDS", 1)
    for method in ("stratified_tilt", "cross_entropy"):
        result = ts.sf(ten_terms(0.9), 2e4, method=method, n=1000, rng=1)
        assert any("did not converge" in warning for warning in result.warnings)


@given(
    st.floats(-0.9, 0.9), st.floats(0.3, 2), st.floats(0.3, 2), st.floats(-2, 2), st.floats(-2, 6)
)
def test_the_bounds_hold(rho, first, second, mean, log_x):
    model = ts.equicorrelated([0, mean], [first, second], rho)
    for quantity in ("sf", "cdf"):
        low, high = np.exp(log_bounds(Problem(model, quantity, np.exp(log_x))))
        truth = two_terms(model.mean, model.cov, quantity, np.exp(log_x))
        assert low * (1 - 1e-7) - 1e-300 <= truth <= high * (1 + 1e-7) + 1e-300


def test_the_bounds_are_tight_where_they_should_be():
    assert np.exp(log_bounds(Problem(ten_terms(0), "sf", 2e4))[0]) > 0.99 * 1.02397e-3
    student = ts.LogEllipticalSum([0], [[1]], ts.GeneralisedHyperbolic.student_t(3))
    low, high = log_bounds(Problem(student, "sf", 1e9))
    assert high - 1e-3 < low < stats.t(3).logsf(np.log(1e9)) < high
