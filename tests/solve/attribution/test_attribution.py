"""Contributions and sensitivities, against identities, differences and plain sampling."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tailsum as ts

from truths import plain_terms

E, GH = ts.equicorrelated, ts.GeneralisedHyperbolic
MEAN, SD, WEIGHTS = np.array([0, 0.4, -0.3]), np.array([0.5, 0.8, 0.3]), np.array([1, 0.5, 2])
SIGNED = E(MEAN, SD, 0.4, weights=[1, -0.5, 2])


def assert_near(found, truth, slack=1e-5, most=1e-3):
    scale = np.abs(truth).sum()
    assert not found.warnings and (found.error <= 1.5 * most * scale).all()
    assert (np.abs(found.value - truth) <= 4.5 * found.error + slack * scale).all()


@pytest.mark.parametrize(
    ("level", "tail"), [(0.999, "right"), (1 - 1e-12, "right"), (0.99, "left"), (0.6, "left")]
)
def test_shares_against_the_shifted_mean_identity(level, tail):
    """E[Xᵢ; A] is E Xᵢ times P(A) with the logs' mean moved by row i of the covariance."""
    model, exact = E(MEAN, SD, 0.4), {"method": "quadrature"}
    x = (ts.ppf if tail == "right" else ts.isf)(model, level, **exact).value
    moved, means = [E(MEAN + row, SD, 0.4) for row in model.cov], np.exp(MEAN + SD**2 / 2)
    beyond = [(ts.sf if tail == "right" else ts.cdf)(m, x, **exact).value for m in moved]
    shares = ts.contributions(model, level, tail=tail, rng=1)
    assert_near(shares, means * beyond / (1 - level))
    total = ts.expected_shortfall(model, level, tail=tail, rng=1).value
    assert shares.value.sum() == pytest.approx(total, rel=1e-9)
    at = means * [ts.pdf(m, x, **exact).value for m in moved] / ts.pdf(model, x, **exact).value
    assert_near(ts.contributions(model, level, "var", tail, rng=1), at)


@pytest.mark.parametrize("wrt", ["mean", "sd", "weights"])
@pytest.mark.parametrize(
    ("quantity", "x", "tail"),
    [
        ("sf", 60, "right"),
        ("cdf", 9, "right"),
        ("pdf", 1.2, "right"),
        ("isf", 1e-4, "right"),
        ("stop_loss", 2, "right"),
        ("stop_loss", 1, "left"),
        ("expected_shortfall", 0.99, "right"),
    ],
)
def test_sensitivities_against_differences_of_quadrature(quantity, x, tail, wrt):
    given, side = (
        {"mean": MEAN, "sd": SD, "weights": WEIGHTS},
        {"tail": tail} if tail == "left" else {},
    )

    def bumped(step):
        model = E(**given | {wrt: given[wrt] + step}, correlation=0.4)
        return getattr(ts, quantity)(model, x, method="quadrature", **side).value

    truth = [(bumped(step) - bumped(-step)) / 2e-4 for step in 1e-4 * np.eye(3)]
    assert_near(ts.sensitivities(E(**given, correlation=0.4), quantity, x, wrt, tail, rng=2), truth)


def assert_bounded(found, truth, slack=1e-7):
    """From the lattice, whose errors are bounds."""
    scale = np.abs(truth).sum()
    assert not found.warnings and not found.n.any() and (found.error <= 3e-3 * scale).all()
    assert (np.abs(found.value - truth) <= found.error + slack * scale).all()


COPIES = [1, 12, 3]


def many(mean=MEAN, sd=SD):
    return E(np.repeat(mean, COPIES), np.repeat(sd, COPIES), 0)


@pytest.mark.parametrize(
    ("level", "tail"), [(0.999, "right"), (1 - 1e-9, "right"), (1 - 1e-9, "left"), (0.55, "left")]
)
def test_shares_of_independent_terms_against_the_shifted_mean_identity(level, tail):
    model, exact, firsts = many(), {"method": "quadrature"}, np.cumsum(COPIES) - 1
    x = (ts.isf if tail == "right" else ts.ppf)(model, 1 - level, **exact).value
    moved = [E(model.mean + model.cov[i], model.sd, 0) for i in firsts]

    def truth(quantity):
        ratios = [quantity(m, x, **exact).value / quantity(model, x, **exact).value for m in moved]
        return np.repeat(np.exp(MEAN + SD**2 / 2) * ratios, COPIES)

    beyond = truth(ts.sf if tail == "right" else ts.cdf)
    assert_bounded(ts.contributions(model, level, tail=tail), beyond)
    assert_bounded(ts.contributions(model, level, "var", tail), truth(ts.pdf))


@pytest.mark.parametrize("wrt", ["mean", "sd"])
@pytest.mark.parametrize(
    ("quantity", "x"),
    [("sf", 300), ("cdf", 12), ("pdf", 35), ("ppf", 0.01), ("stop_loss", 60), ("stop_loss", 20)],
)
def test_sensitivities_of_independent_terms_against_differences_of_quadrature(quantity, x, wrt):
    def bumped(step):
        model = many(MEAN + step * (wrt == "mean"), SD + step * (wrt == "sd"))
        return getattr(ts, quantity)(model, x, method="quadrature").value

    of_all_copies = np.array([bumped(step) - bumped(-step) for step in 1e-5 * np.eye(3)]) / 2e-5
    truth = np.repeat(of_all_copies / COPIES, COPIES)
    assert_bounded(ts.sensitivities(many(), quantity, x, wrt), truth, slack=1e-5)


@pytest.mark.parametrize("counts", [{"probabilities": [0.9, 0.2, 0.5]}, {"rates": [2, 0.1, 3]}])
@pytest.mark.parametrize("wrt", ["mean", "sd"])
@pytest.mark.parametrize(
    ("quantity", "x"), [("sf", 90), ("isf", 0.3), ("expected_shortfall", 0.99)]
)
def test_sensitivities_of_occurring_terms_against_differences(quantity, x, wrt, counts):
    def model(step):
        sizes = E(MEAN + step * (wrt == "mean"), SD + step * (wrt == "sd"), 0)
        return ts.CompoundSum(sizes, **counts)

    def bumped(step):
        return getattr(ts, quantity)(model(step), x, rtol=1e-8).value

    truth = np.array([bumped(step) - bumped(-step) for step in 1e-4 * np.eye(3)]) / 2e-4
    assert_bounded(ts.sensitivities(model(0), quantity, x, wrt), truth, slack=1e-5)


def test_the_greeks_of_an_asian_call():
    model, times = ts.black_scholes_average(100, 0.2, 0.05, 1, 12), np.arange(1, 13) / 12
    by_mean, by_sd = (
        np.exp(-0.05) * ts.sensitivities(model, "stop_loss", 100, wrt, rtol=1e-5, rng=1).value
        for wrt in ("mean", "sd")
    )
    assert by_mean.sum() / 100 == pytest.approx(0.593854, rel=3e-5)
    assert by_sd @ np.sqrt(times) - 0.2 * by_mean @ times == pytest.approx(23.03415, rel=1e-4)


FAMILIES = {
    "signed": lambda m, s: E(MEAN + m, SD + s, 0.4, weights=[1, -0.5, 2]),
    "student": lambda m, s: ts.LogEllipticalSum(MEAN + m, E(0, SD + s, 0.4).cov, GH.student_t(4)),
    "occurring": lambda m, s: ts.CompoundSum(E(MEAN + m, SD + s, 0.4), [0.9, 0.2, 0.95]),
    "credits": lambda m, s: ts.CompoundSum(E(MEAN + m, SD + s, weights=[1, -1, 1]), 0.4),
    "poisson": lambda m, s: ts.CompoundSum(E(MEAN + m, SD + s), rates=[2, 0.1, 3]),
    "calls": lambda m, s: ts.CallPortfolio(
        E(MEAN + m, SD + s, 0.4, weights=[1, -0.5, 2]), 1, 0.5, 1
    ),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_against_plain_sampling(family):
    build, options = FAMILIES[family], {"tail": "left", "rtol": 0.003, "rng": 3}
    terms = plain_terms(model := build(0, 0), 300_000)
    sums = terms.sum(axis=0)

    def agrees(found, draws):
        error = np.hypot(found.error, draws.std(axis=1) / np.sqrt(draws.shape[1]))
        gaps, scale = abs(found.value - draws.mean(axis=1)), abs(found.value).sum()
        return not found.warnings and (gaps <= 5 * error).all() and (error < 0.03 * scale).all()

    low, x = np.quantile(sums, [0.1, 0.8])
    assert agrees(ts.contributions(model, 0.9, **options), terms[:, sums <= low])
    near = terms[:, np.argsort(abs(sums - x))[:3000]]
    assert agrees(ts.contributions(model, 0.8, "var", rtol=0.003, rng=3), near)
    for wrt, bump in (("mean", (1e-6, 0)), ("sd", (0, 1e-6))):
        effects = (plain_terms(build(*bump), 300_000) - terms) / 1e-6
        if wrt == "sd" and family != "poisson":  # NumPy's root of a covariance is not a scaling
            continue
        found = ts.sensitivities(model, "stop_loss", x, wrt, **options)
        assert agrees(found, -effects * (sums < x))


def test_the_sd_of_jumps_and_of_skewed_terms():
    """Stretching a Kou log about its mean multiplies each of its parameters."""

    def kou(k):
        centre = 0.05 - 0.02 + 2 * 0.1
        drift = centre - 2 * 0.1 * k + 0.02 * k * k
        jumps = {"own_rates": 2, "own_means": 0.1 * k, "own_variances": 0.05 * k * k}
        return ts.KouSum([50], drift, [[0.04 * k * k]], **jumps)

    def skewed(k):
        return ts.LogEllipticalSum([4], [[0.04 * k * k]], GH.nig(1, 2), skew=-0.2)

    sampled = {"method": "conditional_qmc", "n": 2**19, "rng": 1}
    put = partial(ts.stop_loss, tail="left", **sampled)
    for build, exact in ((kou, {"method": "quadrature", "rtol": 1e-7}), (skewed, sampled)):
        for quantity, plain in (("sf", partial(ts.sf, **exact)), ("stop_loss", put)):
            up, down = (plain(build(k), 90).value for k in (1.002, 0.998))
            tail = "left" if plain is put else "right"
            found = ts.sensitivities(build(1), quantity, 90, "sd", tail, rng=1)
            assert_near(found, (up - down) / 0.004 / build(1).sd, slack=1e-4)


@pytest.mark.parametrize(
    ("sd", "correlation", "x", "rel_error"),
    [([0.01, 0.02, 0.3], 0.3, 3.3, 1e-4), ([0.5, 1, 0.8], -0.45, 2.5, 3e-3)],
    ids=["gentle terms", "grazing lines"],
)
def test_vegas_take_the_quieter_form(sd, correlation, x, rel_error):
    def put(step):
        model = E([0, 0.2, 0.4], sd + step, correlation)
        return ts.stop_loss(model, x, tail="left", method="conditional_qmc", n=2**20, rng=1).value

    truth = np.array([put(step) - put(-step) for step in 3e-3 * np.eye(3)]) / 6e-3
    model = E([0, 0.2, 0.4], sd, correlation)
    found = ts.sensitivities(model, "stop_loss", x, "sd", "left", n=4096, rng=1)
    assert_near(found, truth, slack=1e-4)
    assert (found.error <= rel_error * abs(truth).max()).all()


def test_names_constants_and_terms_that_are_not_held():
    model = E([0, 1, 0, 0.5], [0.5, 0, 0.7, 0.3], 0.3, weights=[1, 2, 0, 1], names=list("abcd"))
    shares = ts.contributions(model, 0.99, "var", rng=1)
    assert (
        shares["b"].value == pytest.approx(2 * np.e) and shares["c"].value == shares["c"].error == 0
    )
    assert list(shares.to_frame().index) == list(shares.to_frame()["term"]) == list("abcd")
    slight = ts.contributions(model.holding(model.weights + 1e-6), 0.99, "var", rng=1)
    found = ts.sensitivities(model, "ppf", 0.99, "weights", rng=2)
    assert_near(found, slight.value / (model.weights + 1e-6), slack=1e-3)


def test_within_the_atom_and_beyond_the_support():
    rare = ts.CompoundSum(E([0, 1], 0.5, 0.3), [0.01, 0.02])
    assert not ts.contributions(rare, 0.9, "var").value.any()
    assert ts.contributions(rare, 0.9).value == pytest.approx(rare.term_means() / 0.1)
    model = E(MEAN, SD, 0.4)
    assert not ts.sensitivities(model, "sf", -1).value.any()
    assert ts.sensitivities(model, "stop_loss", -1, "sd").value == pytest.approx(
        SD * model.term_means()
    )


def test_an_infinite_shortfall_has_no_finite_shares():
    found = ts.contributions(FAMILIES["student"](0, 0), 0.99)
    assert np.isinf(found.value).all() and "infinite mean" in found.warnings[0]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(-2, 2).filter(lambda w: abs(w) > 0.01), min_size=3, max_size=3),
    st.floats(0.01, 0.999),
)
def test_var_shares_add_up(weights, level):
    model, options = E(MEAN, SD, 0.4, weights=weights), {"rtol": 0.01, "rng": 1}
    total = ts.ppf(model, level, method="conditional_qmc", **options).value
    assert ts.contributions(model, level, "var", **options).value.sum() == pytest.approx(
        total, abs=1e-8
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ts.contributions(SIGNED, 99), "level is 99"),
        (lambda: ts.contributions(SIGNED, [0.9, 0.99]), "level"),
        (lambda: ts.contributions(SIGNED, 0.9, "VaR"), "measure must be"),
        (
            lambda: ts.contributions(SIGNED, 0.9, method="crude"),
            "only the method 'conditional_qmc'",
        ),
        (lambda: ts.sensitivities(SIGNED, "sf", 1, "sigma"), "wrt must be"),
        (lambda: ts.sensitivities(SIGNED, "sf", 1, tail="left"), "tail is only for"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ts.InputError, match=message):
        call()
