"""Contributions from the mean, and by group."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tailsum as ts

SDS, NAMES = np.array([1.0, 2, 3, 4]), ["a", "b", "c", "d"]
GROUPS = ["x", "y", "x", "z", "sure"]
SMALL = ts.equicorrelated(0, [0.5, 0.4, 0.8, 0.3], 0.3, names=NAMES)


@pytest.mark.parametrize("correlation", [0, 0.3])  # the FFT, and lines
@pytest.mark.parametrize("measure", ["var", "expected_shortfall"])
def test_normals_share_their_risk_by_covariance(correlation, measure):
    model = ts.CopulaSum([*(stats.norm(1000, sd) for sd in SDS), 3000], correlation)
    covariances = (correlation * np.outer(SDS, SDS) + (1 - correlation) * np.diag(SDS**2)).sum(1)
    z = stats.norm.ppf(0.99)
    truth = covariances / covariances.sum() ** 0.5
    truth *= z if measure == "var" else stats.norm.pdf(z) / 0.01
    found = ts.contributions(model, 0.99, measure, centred=True, groups=GROUPS, rng=1)
    by_group = np.array([truth[0] + truth[2], truth[1], truth[3], 0])
    assert found.names == ("x", "y", "z", "sure") and not found.warnings
    assert (np.abs(found.value - by_group) <= 4.5 * found.error).all()
    assert found.error.max() < 0.01 * truth.sum()
    assert (found["sure"].value, found["sure"].error) == (0, 0)


def test_a_groups_error_allows_for_errors_that_cancel():
    """At a VaR the terms add up to one number, however rough each of them is."""
    model, effort = ts.equicorrelated(0, 1, 0.2, d=12), {"n": 1024, "rng": 1}
    each = ts.contributions(model, 0.99, "var", **effort)
    together = ts.contributions(model, 0.99, "var", groups=[1] * 12, **effort)
    assert together.value[0] == pytest.approx(each.value.sum())
    assert together.error[0] < 0.3 * np.linalg.norm(each.error)


def test_the_errors_of_groups_hold():
    """Exchangeable terms share alike, so a third of them have a third of the shortfall."""
    model, groups = ts.equicorrelated(0, 0.8, 0.2, d=9), list("aaabbbbbb")
    third = ts.expected_shortfall(model, 0.99, method="quadrature").value / 3
    runs = [ts.contributions(model, 0.99, groups=groups, n=1024, rng=k)["a"] for k in range(30)]
    scores = [(run.value - third) / run.error for run in runs]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_groups_are_matched_by_name():
    listed = ts.contributions(SMALL, 0.9, groups=[1, 2, 1, 2], rng=1)
    by_name = {"d": 2, "c": 1, "b": 2.0, "a": 1}
    for groups in (by_name, pd.Series(by_name), pd.Series([1, 2, 1, 2])):
        found = ts.contributions(SMALL, 0.9, groups=groups, rng=1)
        assert found.to_frame().term.tolist() == ["1", "2"]
        assert_allclose(found.value, listed.value)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ("abcd", "a label for each term"),
        (["x"] * 3, "3 labels for 4 terms"),
        (["x", None, "x", "x"], "no label for 'b'"),
        (pd.Series(["x", "x", pd.NA, "x"], dtype="string"), "no label for 'c'"),
        ({"a": 1, "b": 1, "c": 1}, "lacks 'd'"),
        ({"x": ["a", "b"], "y": ["c", "d"]}, "each term one label"),
    ],
)
def test_bad_groups_are_refused(groups, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.contributions(SMALL, 0.9, groups=groups)


def test_an_infinite_mean():
    model = ts.CopulaSum({"tame": stats.gamma(2), "wild": stats.lomax(0.9), "mild": stats.expon()})
    with pytest.raises(ts.InputError, match="'wild' has no finite mean"):
        ts.contributions(model, 0.99, "var", centred=True)
    assert ts.contributions(model, 0.99, groups="a a b".split())["a"].value == np.inf


def test_a_var_at_the_tails_probability_names_the_level():
    assert "level 99%" in ts.contributions(SMALL, 0.01, "var", "left", rng=1).warnings[0]
