"""What can be asked of a sum S: the one table that says what each quantity's name means."""

from typing import Literal, NamedTuple

#: The function of S whose mean is taken, at a threshold x and on one side of it: the indicator of
#: that side, the Dirac delta at x, or the excess |S − x| on that side.
Payoff = Literal["probability", "density", "excess"]

Quantity = Literal[
    "sf",
    "cdf",
    "pdf",
    "stop_loss",
    "stop_loss_left",
    "isf",
    "ppf",
    "expected_shortfall",
    "expected_shortfall_left",
]


class Definition(NamedTuple):
    """A quantity, in the terms that methods compute.

    Attributes
    ----------
    payoff
    right
        Whether the payoff is taken above x, not below it. A density counts as on the right.
    at_level
        Whether the caller gives a probability, a *level*, and x is the quantile there. The answer
        is then that x for the payoff "probability", and the mean of S beyond x for "excess".
    """

    payoff: Payoff
    right: bool
    at_level: bool = False

    @property
    def side(self) -> int:
        return 1 if self.right else -1

    @property
    def is_probability(self) -> bool:
        return self.payoff == "probability" and not self.at_level

    @property
    def is_quantile(self) -> bool:
        return self.payoff == "probability" and self.at_level

    @property
    def is_stop_loss(self) -> bool:
        return self.payoff == "excess" and not self.at_level

    @property
    def is_shortfall(self) -> bool:
        return self.payoff == "excess" and self.at_level

    @property
    def trend(self) -> int:
        """+1 if the quantity rises with its argument, −1 if it falls, and 0 for a density."""
        if self.payoff == "density":
            return 0
        return self.side if self.is_shortfall else -self.side


QUANTITIES: dict[Quantity, Definition] = {
    "sf": Definition("probability", right=True),
    "cdf": Definition("probability", right=False),
    "pdf": Definition("density", right=True),
    "stop_loss": Definition("excess", right=True),
    "stop_loss_left": Definition("excess", right=False),
    "isf": Definition("probability", right=True, at_level=True),
    "ppf": Definition("probability", right=False, at_level=True),
    "expected_shortfall": Definition("excess", right=True, at_level=True),
    "expected_shortfall_left": Definition("excess", right=False, at_level=True),
}
AT_THRESHOLDS = tuple(name for name, meaning in QUANTITIES.items() if not meaning.at_level)
AT_LEVELS = tuple(name for name, meaning in QUANTITIES.items() if meaning.at_level)
_NAMES = {meaning: name for name, meaning in QUANTITIES.items()}


def name_of(payoff: Payoff, right: bool, at_level: bool = False) -> Quantity:
    """The quantity with this definition."""
    return _NAMES[Definition(payoff, right, at_level)]
