"""Many thresholds or levels in one call."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tailsum as ts
from tailsum.engine.cubature import sobol_sets
from tailsum.models import Problem
from tailsum.result import Result
from tailsum.solve.monotone import monotone

from examples import market_and_sectors

E = ts.equicorrelated
STOCKS = E(np.linspace(0, 1, 16), 0.1, 0.3)
ENGINE = {"method": "conditional_qmc", "rng": 1}


@pytest.mark.parametrize(
    ("model", "name", "x", "options"),
    [
        (STOCKS, "cdf", np.linspace(18, 40, 90), {}),
        (STOCKS, "sf", np.linspace(18, 70, 90), {}),
        (STOCKS, "pdf", np.linspace(18, 40, 90), {}),
        (STOCKS, "stop_loss", np.linspace(20, 36, 40), {}),
        (STOCKS, "stop_loss", np.linspace(20, 36, 40), {"tail": "left"}),
        (STOCKS, "ppf", np.arange(1, 100, 4) / 100, {}),
        (STOCKS, "isf", np.geomspace(1e-15, 0.9, 20), {}),
        (STOCKS, "expected_shortfall", np.linspace(0.1, 0.999, 12), {}),
        (STOCKS, "expected_shortfall", np.linspace(0.1, 0.999, 12), {"tail": "left"}),
        (E(0, 0.3, d=8), "sf", np.geomspace(9, 60, 40), {}),  # the modes change places
        (E(0, 1.5, 0.3, d=3), "cdf", np.geomspace(1e-3, 1e3, 60), {}),
        (E(0, 1, -1, d=2), "cdf", np.linspace(2.001, 9, 40), {}),  # the sum is at least 2
        (E(0, 1, -1, d=2), "ppf", np.array([1e-5, 0.01, 0.3]), {}),
    ],
)
def test_every_point_is_within_its_error(model, name, x, options):
    function = getattr(ts, name)
    truth, found = (
        function(model, x, method="quadrature", **options),
        function(model, x, **ENGINE, **options),
    )
    assert found.warnings == truth.warnings and found.rel_error.max() <= 1e-3
    assert (
        np.abs(found.log_value - truth.log_value) <= 5 * found.rel_error + truth.rel_error
    ).all()


def test_a_curve_costs_a_few_runs_however_many_points_it_has(monkeypatch):
    runs, run = [], sobol_sets.average
    monkeypatch.setattr(sobol_sets, "average", lambda *arguments: runs.append(1) or run(*arguments))
    ts.cdf(STOCKS, np.linspace(22, 34, 2000), **ENGINE)
    assert 2 <= len(runs) <= 8


def test_thresholds_may_repeat_in_any_order_beside_exact_ones():
    x = np.array([[30, 25, -1], [25, np.inf, 27]])
    found = ts.cdf(STOCKS, x, **ENGINE)
    assert found.value == pytest.approx(ts.cdf(STOCKS, x, method="quadrature").value, rel=1e-3)
    assert found.value[0, 1] == found.value[1, 0]


def test_a_quantile_runs_until_its_tail_probability_is_precise_too():
    """0.1% of this sum is a third of its standard deviation."""
    model = E(0, np.r_[np.full(40, 0.01), 1.0], weights=np.r_[np.ones(40), 0.05])
    x = [ts.isf(model, 0.01, method="conditional_qmc", rng=seed).value for seed in range(10)]
    assert ts.sf(model, x, method="quadrature").value == pytest.approx(0.01, rel=0.035)


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from(["cdf", "sf", "ppf", "isf", "stop_loss"]))
def test_curves_are_monotone(seed, name):
    model = market_and_sectors(16, seed)
    x = np.linspace(0.49, 0.51, 500) if name in ("ppf", "isf") else np.linspace(12, 24, 3000)
    steps = np.diff(getattr(ts, name)(model, x, rtol=0.05, n=128, rng=seed).value)
    assert (steps * (1 if name in ("cdf", "ppf") else -1) >= 0).all()


def test_results_that_noise_has_reversed_meet_in_the_middle():
    problems = [Problem(STOCKS, "sf", x) for x in (3.0, 1.0, 2.0)]
    results = [Result(value, np.log(value), 0.1, 9, 0, "m") for value in (0.3, 0.9, 0.2)]
    assert [result.value for result in monotone(problems, results)] == [0.25, 0.9, 0.25]
