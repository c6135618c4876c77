"""What a result says of how it was found, and what an unknown payoff gets."""

import numpy as np
import pytest

import tailsum as ts
from tailsum.engine.asks import Ask, at_zero
from tailsum.engine.ladder import Effort
from tailsum.engine.laws import planner_of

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


def test_an_unknown_payoff_is_an_error():
    ask = Ask(True, ("probability",), np.array([3.5]))
    ladder = planner_of(STOCKS).plan(ask, Effort(0.01, None), key=1, wide=False)
    with pytest.raises(AssertionError, match="square"):
        ladder.start(ask._replace(payoffs=("square",)))
    with pytest.raises(AssertionError, match="square"):
        at_zero("square", True, np.ones(1))
