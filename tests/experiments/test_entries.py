"""The forms in which methods enter the contest."""

import numpy as np
import pytest

import tailsum as ts
from tailsum.estimators import registry
from tailsum.estimators.crude import Crude
from tailsum.experiments.entries import entries
from tailsum.models import Problem

from examples import kou, variance_gamma

MIXED = Problem(ts.equicorrelated([0, 1, 2], [0.5, 1.5, 1], 0.3, weights=[3, 2, 1]), "cdf", 4.0)


def test_a_smooth_rival_enters_on_sobol_points_in_each_order_of_the_same_question():
    found = list(entries(MIXED, "sequential_tilt", [{}]))
    assert {entry.sampler for entry in found} == {"sobol"}
    models = {entry.order: entry.posed(MIXED).model for entry in found}
    assert np.allclose(
        [models[order].sd for order in ("given", "rising", "falling")],
        [[0.5, 1.5, 1], [0.5, 1, 1.5], [1.5, 1, 0.5]],
    )
    values = [ts.cdf(model, 4, method="quadrature").value for model in models.values()]
    assert values == pytest.approx([values[0]] * 3, rel=1e-8)


class AnySmooth(Crude):
    smooth = True


def test_a_skew_follows_its_term():
    law, cov = ts.GeneralisedHyperbolic.nig(1, 4), np.diag([0.3, 0.1, 0.2])
    skewed = Problem(ts.LogEllipticalSum([0, 1, 2], cov, law, skew=[-0.3, 0.1, 0.2]), "sf", 30.0)
    _, rising, _ = entries(skewed, registry.resolve(AnySmooth), [{}])
    assert rising.posed(skewed).model.skew.tolist() == [0.1, 0.2, -0.3]


def test_forms_that_change_nothing_are_left_out():
    alike = Problem(ts.equicorrelated(0, 1, 0.3, d=4), "cdf", 1.0)
    assert [entry.order for entry in entries(alike, "sequential_tilt", [{}])] == ["given"]
    assert list(entries(MIXED, "crude", [{}])) == [("crude", "random", "given", {}, False)]
    assert not list(entries(MIXED, "modified_ak", [{}]))


@pytest.mark.parametrize("model", [variance_gamma(), kou()], ids=lambda model: model.kind)
def test_the_engine_enters_once_each_way_under_fat_tails_and_jumps(model):
    for method in ("auto", "conditional_qmc"):
        assert len(list(entries(Problem(model, "sf", 1e6), method, [{}], complement=True))) == 1


def test_a_method_of_the_other_tail_enters_by_its_complement():
    entry = next(entries(MIXED, "modified_ak", [{}], complement=True))
    assert entry.complement and entry.posed(MIXED).quantity == "sf"
