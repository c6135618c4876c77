"""What a result says of how it was found, and what an unknown payoff gets."""

import numpy as np
import pytest

import tailsum as ts
from tailsum.engine.budget import Budget
from tailsum.engine.integrand import parity, payoff_at_zero
from tailsum.solve.dispatch import integrators
from tailsum.solve.thresholds import at_thresholds

PAIR = ts.equicorrelated(0, [0.3, 0.4], 0.5)
STOCKS = ts.equicorrelated(0, np.linspace(0.1, 0.3, 20), 0.3)
LOANS = ts.CompoundSum(ts.equicorrelated(0, 0.5, d=10), 0.1)


@pytest.mark.parametrize(
    ("ask", "route"),
    [
        (lambda: ts.sf(PAIR, -1), "closed form"),
        (lambda: ts.sf(PAIR, 5), "sparse grid"),
        (lambda: ts.sf(PAIR, [-1, 5]), "sparse grid"),
        (lambda: ts.isf(STOCKS, 0.01), "line sampling"),
        (lambda: ts.contributions(STOCKS, 0.99), "line sampling"),
        (lambda: ts.sf(PAIR, 5, method="conditional_qmc", sampler="random"), "line sampling"),
        (lambda: ts.expected_shortfall(LOANS, 0.99), "fft"),
        (lambda: ts.contributions(LOANS, 0.99)[3], "fft"),
        (lambda: ts.ppf(PAIR, 0.1, method="quadrature"), "quadrature"),
        (lambda: ts.isf(LOANS, 0.1, method="crude"), "crude"),
        (lambda: ts.sf(PAIR, 5, method="polar"), "polar"),
    ],
)
def test_the_route_says_what_ran(ask, route):
    assert ask().route == route


@pytest.mark.parametrize("model", [PAIR, STOCKS, LOANS])
def test_an_unknown_payoff_is_an_error_in_every_integrator(model):
    for integrator in integrators(model, Budget(0.01), key=1):
        with pytest.raises((AssertionError, KeyError), match="square"):
            list(at_thresholds(integrator, 0.0, "square", True, np.array([1.5])))


def test_an_unknown_payoff_is_an_error_in_the_identities():
    with pytest.raises(AssertionError, match="square"):
        payoff_at_zero("square", True, np.ones(1))
    with pytest.raises(AssertionError, match="square"):
        parity("square", True, np.ones(1), 1.0)
