"""A short slice of `benchmarks/crosscheck.py`, and proof that it can fail."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import tailsum as ts

import truths
from checking import quadrature, questions, report, watchdog
from checking.copula_laws import CopulaLaw, Correlation, Count, uncorrelated
from checking.exact import exact_truths
from checking.families import COPULA_FAMILIES, LOGNORMAL_FAMILIES, drawn, seeds_of
from checking.laws import Law
from checking.margins import Term
from checking.questions import Examination
from checking.sampling import Draws

SEEDS = range(1, 1 + 3 * len(LOGNORMAL_FAMILIES))


def calls_to(seeds):
    rows = []
    for seed in seeds:
        calls = watchdog.Calls(seed)
        Examination(seed, calls.note).run()
        rows += calls.rows
    return report.table_of(rows)


def test_three_models_of_each_lognormal_family():
    calls = calls_to(SEEDS)
    assert report.passed(calls), report.text(calls)
    assert set(calls.judge.dropna()) == {"sampling", "quadrature", "identity"}
    assert calls.function.nunique() == 9 and calls.z.count() > 180


def test_a_small_model_of_each_copula_family(monkeypatch):
    """The work limit is low, to save time, so that many of the answers may warn of it."""
    monkeypatch.setattr(questions, "_WORK_LIMIT", 2**14)
    limited = ([seed for seed in seeds_of([name], 0, 30) if seed % 10] for name in COPULA_FAMILIES)
    calls = calls_to(next(seed for seed in own if drawn(seed)[1].d <= 12) for own in limited)
    assert not calls.failed.any() and "refused" not in set(calls.outcome), report.text(calls)
    assert (calls.sound & ~calls.warned).sum() > 40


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


@pytest.mark.parametrize("family", [name for name in LOGNORMAL_FAMILIES if name != "many terms"])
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


def test_chosen_families_take_turns_and_keep_their_seeds():
    assert sorted(seeds_of(list(LOGNORMAL_FAMILIES), 50, 22)) == list(range(50, 72))
    chosen = ["layers", "Kou"]
    assert [drawn(seed)[0] for seed in seeds_of(chosen, 0, 4)] == 2 * chosen


@pytest.mark.parametrize("family", [name for name in COPULA_FAMILIES if name != "many margins"])
def test_the_two_kinds_of_truth_agree_for_any_margins(family):
    laws = (drawn(seed)[1] for seed in seeds_of([family], 0, 100))
    exact = next(filter(None, map(exact_truths, laws)))
    with np.errstate(all="ignore"):
        draws = Draws(exact.law, np.random.default_rng(1), 40_000)
        x = np.quantile(draws.sums, 0.9, method="lower")
        sampled, known = draws.truth(x, True), exact.truth(x, True)
    assert sampled.probability.error < 3e-3
    for name in ("probability", "excess", "beyond", "on_atom"):
        (value, error), (truth, slack) = getattr(sampled, name), getattr(known, name)
        assert not np.any(np.abs(value - truth) > 4.5 * (error + slack))


def test_the_exact_truths_far_in_a_tail():
    def assert_known(known, truth, most):
        assert np.all(np.abs(known.value - truth) <= known.error)
        assert np.all(known.error <= most * np.abs(truth))

    # A floor that is hardly ever reached hides the closed form of two jointly t terms.
    terms = Term("t", (4.0,), 1e9, layer=(0.0, math.inf)), Term("t", (4.0,), weight=-2.0)
    pair = CopulaLaw(terms, Correlation(np.full((2, 1), 0.5)), df=4.0)
    truth, law = exact_truths(pair).truth(1e9 + 1e3, True), stats.t(4, scale=2)
    assert_known(truth.probability, law.sf(1e3), 1e-4)
    assert_known(truth.density, law.pdf(1e3), 1e-4)

    tenths = CopulaLaw((Term(weight=0.1),) * 30, uncorrelated(30), counts=(Count(0.1),) * 30)
    truth, law = exact_truths(tenths).truth(2.0, True), stats.binom(30, 0.1)
    assert_known(truth.probability, law.sf(20), 1e-7)
    assert_known(truth.atom, law.pmf(20), 1e-7)

    # A geometric number of exponential claims is exponential, and below their limit it is the same.
    claim = Term("expon", layer=(0.0, 6.0))
    claims = CopulaLaw((claim,), uncorrelated(1), counts=(Count(1.0, True, 1.0),))
    assert_known(exact_truths(claims).truth(5.0, True).probability, np.exp(-2.5) / 2, 1e-3)
