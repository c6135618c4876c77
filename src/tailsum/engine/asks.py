"""What is integrated."""

from typing import NamedTuple, assert_never

import numpy as np

from tailsum._types import Floats
from tailsum.models.quantities import Payoff


class Ask(NamedTuple):
    """Payoffs on one side of some rising levels. Results have a row for each payoff and level."""

    right: bool
    payoffs: tuple[Payoff, ...]
    levels: Floats

    @property
    def side(self) -> float:
        return 1.0 if self.right else -1.0

    @property
    def rows(self) -> int:
        return len(self.payoffs) * self.levels.size


def at_zero(payoff: Payoff, right: bool, x: Floats) -> Floats:
    """The payoff at these thresholds if the sum is 0. An atom has no density."""
    if payoff == "excess":
        return np.maximum(-x if right else x, 0)
    if payoff == "probability":
        return ((x < 0) == right).astype(float)
    if payoff == "density":
        return np.zeros(np.shape(x))
    assert_never(payoff)
