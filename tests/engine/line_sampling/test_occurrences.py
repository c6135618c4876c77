"""Terms that may not occur, and calls: against enumeration, the lattice and plain sampling."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import tailsum as ts

from truths import black_scholes, plain_terms

E, GH = ts.equicorrelated, ts.GeneralisedHyperbolic
REGISTER = ts.CompoundSum(ts.from_percentiles([2e4, 2e5, 5e4], [4e5, 6e6, 9e5]), [0.3, 0.08, 0.15])
PROSPECTS = ts.CompoundSum(
    ts.from_percentiles([8, 15, 5], [50, 135, 20], (0.1, 0.9), 0.4), [0.35, 0.2, 0.6]
)
GIANT = ts.CompoundSum(E([0, 0.3, -0.2, 7], [0.3, 0.5, 0.4, 0.4], 0.3), [0.9, 0.5, 1, 1e-4])
PRICES = E(np.log([100, 50, 80]), [0.1, 0.15, 0.08], 0.4)


def calls(weights, radial=None):
    prices = ts.LogEllipticalSum(PRICES.mean, PRICES.cov, radial, weights)
    return ts.CallPortfolio(prices, [100, 60, 70], [0.2, 0.3, 0.25], [0.5, 0.1, 1], 0.03)


def enumerated(model, function, x, **tail):
    """Over every set of terms that can occur together."""
    sizes, p = model.sizes, model.counts
    total = np.prod(1 - p) * function(E(0, 0, weights=1e-200), x, **tail).value
    for occurs in map(np.array, itertools.product((0, 1), repeat=model.d)):
        if occurs.any() and (chance := np.where(occurs, p, 1 - p).prod()):
            some = sizes.holding(sizes.weights * occurs)
            total += chance * function(some, x, method="quadrature", rtol=1e-5, **tail).value
    return total


def assert_near(found, truth, most=1e-3):
    assert np.all(found.rel_error <= most) and not found.warnings
    assert np.all(np.abs(found.value - truth) <= 4.5 * found.error + 2e-5 * np.abs(truth))


def test_a_register_a_loan_book_prospects_and_a_poisson_count():
    assert_near(ts.ppf(REGISTER, [0.95, 0.99]), [1_065_759, 3_722_271])
    assert_near(ts.ppf(ts.CompoundSum(ts.from_moments([55] * 2135, 12), 0.083), 0.95), 10_943.5)
    assert_near(ts.isf(PROSPECTS, [0.5, 0.1], rng=1), [14.4533, 71.4184])
    losses = ts.CompoundSum(E(0, 2), rates=100)
    assert_near(ts.expected_shortfall(losses, 0.999), 9470.71)
    assert ts.sf(losses, 1e7).value == pytest.approx(3.846e-14, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "x"), [(PROSPECTS, [0.2, 20, 400, 1e6]), (GIANT, [0.03, 2, 15, 900, 5e4])]
)
def test_correlated_sizes_far_into_both_tails(model, x):
    for function, tail in [(ts.sf, {}), (ts.cdf, {}), (ts.pdf, {})] + [
        (ts.stop_loss, {"tail": side}) for side in ("left", "right")
    ]:
        found = function(model, x, rtol=0.005, rng=2, **tail)
        assert_near(found, enumerated(model, function, np.array(x), **tail), 0.005)


@pytest.mark.parametrize(
    ("model", "x"),
    [
        (ts.CompoundSum(E([0, 1], [1.5, 0.4]), rates=[3, 0.2]), [0.01, 5, 300, 1e6]),
        (ts.CompoundSum(E(0, 0.3), rates=40), [6, 40, 110]),
        (ts.CompoundSum(E(np.linspace(0, 2, 60), 0.3), np.linspace(0.3, 0.02, 60)), [2, 25, 130]),
    ],
)
def test_sampling_agrees_with_the_lattice(model, x):
    for function in (ts.sf, ts.cdf):
        truth = function(model, x, rtol=1e-5)
        assert not truth.n.any()
        assert_near(function(model, x, n=2**14, rng=3), truth.value, 0.05)


@pytest.mark.parametrize("model", [REGISTER, PROSPECTS])
def test_the_atom_is_exact(model):
    atom = np.prod(1 - model.counts)
    for found, truth in [
        (ts.cdf(model, 0), atom),
        (ts.sf(model, 0), 1 - atom),
        (ts.ppf(model, 0.999 * atom), 0),
        (ts.expected_shortfall(model, 0.5 * atom), model.expectation() / (1 - 0.5 * atom)),
        (ts.expected_shortfall(model, 1 - 0.5 * atom, tail="left"), 0),
    ]:
        assert found.value == pytest.approx(truth, rel=1e-12) and found.rel_error == 0
    assert ts.ppf(model, 1.01 * atom, rng=1).value > 0


@pytest.mark.parametrize(
    "model",
    [
        ts.CompoundSum(
            E([0, 1, 0.5, 0], [1, 0.5, 0.7, 0], 0.3, weights=[1, -1, 1, 2]), [0.3, 0.2, 0.1, 1]
        ),
        ts.CompoundSum(E(0, [0.8, 0.5], weights=[1, -1]), rates=[2, 1]),
        ts.CompoundSum(E(0, [0.8, 0.5], weights=-1), [0.5, 0.7]),
        calls([1, 2, 1]),
        calls([1, -3, 0.5]),
        calls([2, 1, -1], GH.variance_gamma(2, 4)),
        calls([1, 2, 1], GH.student_t(4)),
    ],
    ids=repr,
)
def test_every_quantity_against_plain_sampling(model):
    sums, options = plain_terms(model, 400_000).sum(axis=0), {"rtol": 0.003, "rng": 4}
    low, high = np.quantile(sums, [0.02, 0.98])

    def agrees(found, draws):
        error = np.hypot(found.error, draws.std() / np.sqrt(draws.size))
        return (
            not found.warnings
            and abs(found.value - draws.mean()) <= 4.5 * error <= 0.2 * abs(draws.mean()) + 1e-12
        )

    assert agrees(ts.cdf(model, low, **options), sums <= low)
    assert agrees(ts.stop_loss(model, high, tail="left", **options), (high - sums).clip(0))
    near = abs(sums - (x := (2 * low + high) / 3 + 0.1)) < (width := (high - low) / 200)
    assert agrees(ts.pdf(model, x, **options), near / (2 * width))
    left = ts.expected_shortfall(model, 0.98, tail="left", **options)
    assert agrees(left, low - (low - sums).clip(0) / 0.02)
    for q in (0.02, 0.3, 0.6, 0.98):
        found = ts.ppf(model, q, **options)
        below, above = (
            (sums <= found.value + k * (4 * found.error + 1e-9)).mean() for k in (-1, 1)
        )
        assert below - 0.003 <= q <= above + 0.003 and not found.warnings
    right = ts.expected_shortfall(model, 0.98, **options)
    if model.has_mean:
        assert agrees(right, high + (sums - high).clip(0) / 0.02)
        assert abs(model.expectation() - sums.mean()) < 4.5 * sums.std() / np.sqrt(sums.size)
    else:
        assert right.value == np.inf and "infinite mean" in right.warnings[0]


@pytest.mark.parametrize("x", [1e-12, 3, 40, 700])
def test_two_calls_far_into_both_tails(x):
    sd, right, terms = np.array([0.1, 0.2]), x > 10, [(100, 0.2, 0.25, 0), (110, 0.3, 0.1, 0)]
    model = ts.CallPortfolio(E(np.log(100), sd), *np.transpose(terms)[:3])

    def value(i, z):
        return black_scholes(100 * np.exp(sd[i] * z), *terms[i])

    def reaching(i, room):
        return optimize.brentq(lambda z: value(i, z) - room, -40, 60)

    def half(i):
        """Where call i is worth less than x/2, and so the other is the larger at the threshold."""
        tail = stats.norm.sf if right else stats.norm.cdf

        def given(z):
            return stats.norm.pdf(z) * tail(reaching(1 - i, x - value(i, z)))

        edge = reaching(i, x / 2)
        return integrate.quad(given, min(edge, 0) - 8, edge, epsabs=0, epsrel=1e-7, limit=200)[0]

    edges = np.array([reaching(i, x / 2) for i in (0, 1)])
    both = stats.norm.sf(edges).prod() if right else -stats.norm.cdf(edges).prod()
    assert_near((ts.sf if right else ts.cdf)(model, x, rng=1), half(0) + half(1) + both)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((E(0, 1, d=2),), "probabilities, rates or both"),
        ((E(0, 1, d=2), 0.5, 1), "has a probability and a rate"),
        ((E(0, 1, d=2), [0.5, 30]), r"probabilities\[1\] is 30; it must be from 0 to 1"),
        ((E(0, 1, 0.2, d=2), None, 1), "must be uncorrelated"),
        ((calls(1), 0.5), "sizes must be a LogNormalSum"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ts.InputError, match=message):
        ts.CompoundSum(*arguments)


def test_a_level_at_the_edge_of_the_atom():
    """P(S > 0) is 0.09992%, so in some runs noise puts the 99.9% quantile across the atom."""
    model = ts.CompoundSum(E([0, 1], 1, weights=[1, -1]), probabilities=1e-3)
    for seed in range(12):
        found = ts.expected_shortfall(model, 0.999, rng=seed, rtol=3e-3)
        assert found.value == pytest.approx(np.exp(0.5), rel=0.015)
