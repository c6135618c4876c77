"""A short slice of `benchmarks/crosscheck.py`, and proof that it can fail."""

import math
from dataclasses import replace

import numpy as np
import pytest

import tailsum as ts

import truths
from checking import quadrature, report, watchdog
from checking.families import FAMILIES, drawn
from checking.laws import Law
from checking.questions import Examination
from checking.sampling import Draws

SEEDS = range(1, 1 + 3 * len(FAMILIES))


def calls_to(seeds):
    rows = []
    for seed in seeds:
        calls = watchdog.Calls(seed)
        Examination(seed, calls.note).run()
        rows += calls.rows
    return report.table_of(rows)


def test_three_models_of_each_family():
    calls = calls_to(SEEDS)
    assert report.passed(calls), report.text(calls)
    assert set(calls.judge.dropna()) == {"sampling", "quadrature", "identity"}
    assert calls.function.nunique() == 9 and calls.z.count() > 180


def test_a_small_silent_error_is_found(monkeypatch):
    def too_high(*arguments, function=ts.isf, **keywords):
        result = function(*arguments, **keywords)
        return replace(result, value=result.value * 1.01)

    monkeypatch.setattr(ts, "isf", too_high)
    calls = calls_to([11, 22, 33, 44])
    assert not report.passed(calls) and "missed by" in report.text(calls)


def test_a_crash_is_counted(monkeypatch):
    monkeypatch.setattr(ts, "ppf", lambda *arguments, **keywords: 1 / 0)
    calls = calls_to([11])
    assert not report.passed(calls) and "ZeroDivisionError" in report.text(calls)


def test_a_call_that_is_stopped_is_counted():
    (rows,) = watchdog.examined([11], workers=1, patience=0)
    calls = report.table_of(rows)
    assert not report.passed(calls) and calls.outcome.iloc[-1] == "stopped"


def test_the_quadrature_far_in_a_tail():
    law = Law(np.array([0.0, 0.3]), np.array([[0.5, 0], [0.2, 0.7]]), np.ones(2))
    truth = quadrature.truth(law, 300.0, right=True)
    for name, known in (("sf", truth.probability), ("pdf", truth.density)):
        expected = truths.two_terms(law.mean, law.root @ law.root.T, name, 300.0)
        assert known.value == pytest.approx(expected, rel=1e-7, abs=0)
        assert known.error < 1e-6 * expected


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "many terms"])
def test_the_two_kinds_of_truth_agree(family):
    laws = (law for name, law in map(drawn, range(5000)) if name == family)
    law = next(law for law in laws if quadrature.serves(law))
    with np.errstate(all="ignore"):
        draws = Draws(law, np.random.default_rng(1))
        x = np.quantile(draws.sums, 0.9) or math.exp(law.mean[0]) * law.weights[0]
        sampled, exact = (
            t.probability for t in (draws.truth(x, True), quadrature.truth(law, x, True))
        )
    assert sampled.error < 1e-3 and abs(sampled.value - exact.value) < 4.5 * sampled.error
