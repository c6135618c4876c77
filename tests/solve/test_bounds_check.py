"""The default method warns when the engine's answer breaks a rigorous bound, and only then."""

import numpy as np
import pytest

import tailsum as ts
from tailsum.solve import integrating

PAIR = ts.equicorrelated([0, -3], [1, 0.2], 0.3)
NIG = ts.GeneralisedHyperbolic.nig(2, 2)
#: In each, one term carries the right tail, so the bounds there are within a factor of ten.
MODELS = {
    "lognormal": PAIR,
    "signed": PAIR.holding(np.array([1.0, -1.0])),
    "with a constant": ts.LogNormalSum([0, 2], np.diag([1, 0]), [1, -1]),
    "skewed": ts.LogEllipticalSum(PAIR.mean, PAIR.cov, NIG, skew=[-0.2, 0]),
    "kou": ts.KouSum([1, 0.05], 0, PAIR.cov, own_rates=0.01, own_means=0.1, own_variances=0.04),
    "calls": ts.CallPortfolio(PAIR, [1, 0.05], 0.2, 1),
    "probabilities": ts.CompoundSum(PAIR, [0.1, 0.5]),
    "rates": ts.CompoundSum(ts.equicorrelated(0, 2), rates=0.05),
}
ENGINE = {"method": "conditional_qmc", "rtol": 0.01, "rng": 1}


@pytest.fixture
def spoil(monkeypatch):
    """Makes the engine multiply its answers, or just the one with some index, by a factor."""
    real = integrating._answers

    def by(factor, only=None):
        def spoiled(integrator, problems):
            for answers in real(integrator, problems):
                shift = np.log(factor) * (1 if only is None else answers.indices == only)
                yield answers._replace(estimate=answers.estimate.times(shift))

        monkeypatch.setattr(integrating, "_answers", spoiled)

    return by


def verdict(result):
    found = [w.partition("the estimate is too ")[2] for w in result.warnings if "rigorous" in w]
    return found[0].partition(".")[0] if found else None


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("factor", "expected"), [(1, None), (0.05, "low"), (20, "high")])
def test_wrong_probabilities_and_quantiles_are_announced(spoil, name, factor, expected):
    spoil(factor)
    assert verdict(ts.sf(MODELS[name], 30, **ENGINE)) == expected
    assert verdict(ts.isf(MODELS[name], 1e-4, **ENGINE)) == expected


@pytest.mark.parametrize(("factor", "expected"), [(1, None), (0.05, "high"), (20, "low")])
def test_a_negative_quantile_in_the_left_tail(spoil, factor, expected):
    spoil(factor)
    assert verdict(ts.ppf(PAIR.holding(np.array([-1.0, 1.0])), 1e-4, **ENGINE)) == expected


def test_the_default_method_is_checked(spoil):
    spoil(0.5)
    assert verdict(ts.sf(MODELS["kou"], 30, rng=1)) == "low"


def test_one_wrong_answer_among_many(spoil):
    x = np.linspace(20, 30, 500)
    assert ts.sf(PAIR, x, **ENGINE).warnings == ()
    spoil(0.5, only=123)
    assert verdict(ts.sf(PAIR, x, **ENGINE)[123]) == "low"


@pytest.mark.parametrize(
    "model",
    [
        ts.LogNormalSum([30], [[1e-18]]),
        ts.LogNormalSum([0, 25], np.diag([1, 0])),
        ts.LogNormalSum([0, 0], np.ones((2, 2))),
        ts.CompoundSum(ts.equicorrelated(0, 1), 0.001),
    ],
    ids=["hardly varies", "a huge constant", "comonotone", "quantiles at the atom"],
)
def test_bounds_that_meet_raise_no_false_alarm(model):
    for quantile, tail in ((ts.isf, ts.sf), (ts.ppf, ts.cdf)):
        found = quantile(model, [0.3, 1e-3, 1e-30], **ENGINE)
        assert verdict(found) is None
        assert verdict(tail(model, found.value, **ENGINE)) is None
