"""What is integrated: payoffs at thresholds. Also the two exact identities that they obey."""

from typing import NamedTuple, assert_never

import numpy as np

from tailsum._types import Floats
from tailsum.models.quantities import Payoff


class Integrand(NamedTuple):
    """Payoffs on one side of some thresholds.

    Its integrals have one row for each payoff and threshold, with the thresholds varying fastest.

    Attributes
    ----------
    right : bool
        Whether the payoffs are taken above the thresholds, not below them.
    payoffs : tuple of Payoff
    log_thresholds : (thresholds,) array
        Rising, on the `ThresholdScale` of the sum less its offset.
    """

    right: bool
    payoffs: tuple[Payoff, ...]
    log_thresholds: Floats

    @property
    def side(self) -> float:
        return 1.0 if self.right else -1.0

    @property
    def rows(self) -> int:
        return len(self.payoffs) * self.log_thresholds.size

    def at(self, log_thresholds: Floats) -> "Integrand":
        """The same payoffs at other thresholds."""
        return Integrand(self.right, self.payoffs, log_thresholds)


def payoff_at_zero(payoff: Payoff, right: bool, x: Floats) -> Floats:
    """The payoff at the thresholds x if the sum is exactly 0. An atom has no density."""
    if payoff == "excess":
        return np.maximum(-x if right else x, 0)
    if payoff == "probability":
        return ((x < 0) == right).astype(float)
    if payoff == "density":
        return np.zeros(np.shape(x))
    assert_never(payoff)


def parity(payoff: Payoff, right: bool, x: Floats, mean: float) -> tuple[Floats, Floats]:
    """How the mean of a payoff on one side of the thresholds x gives that on the other side.

    Probabilities add up to 1, and excesses obey put–call parity: E(S − x)⁺ − E(x − S)⁺ = E S − x.

    Returns
    -------
    base, sign : (thresholds,) arrays
        The other side's value is base + sign × the value on the side that `right` names.
    """
    ones = np.ones(x.size)
    if payoff == "probability":
        return ones, -ones
    if payoff == "density":
        return np.zeros(x.size), ones
    if payoff == "excess":
        return x - mean if right else mean - x, ones
    assert_never(payoff)
