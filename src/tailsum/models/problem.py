"""A question about a model: one quantity at one threshold."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from tailsum.models.base import Model

#: `stop_loss` is E (S − x)⁺ and `stop_loss_left` is E (x − S)⁺. The last four are asked at a level.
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
#: The most estimates that one command or study may ask for.
MAX_THRESHOLDS = 10_000
#: The most thresholds or levels in one call of a public function. Each has a result of its own.
MAX_THRESHOLDS_A_CALL = 1_000_000
QUANTITIES = get_args(Quantity)
AT_LEVELS = ("isf", "ppf", "expected_shortfall", "expected_shortfall_left")


@dataclass(frozen=True, eq=False)
class Problem:
    """`quantity` of the sum under `model`, at `threshold`, which for some is a level."""

    model: Model
    quantity: Quantity
    threshold: float

    @property
    def key(self) -> tuple[str, str, float]:
        """Problems with equal keys are one. A model from the config counts as it was written."""
        return self.model._name, self.quantity, self.threshold + 0.0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def log_threshold(self) -> float:
        """log γ, where γ is what the random terms must reach once the constant ones are counted."""
        return math.log(self.threshold - self.model.offset)

    @property
    def tail(self) -> tuple[Quantity, float]:
        """For a level: the smaller tail, "sf" or "cdf", and its probability at the quantile."""
        q = self.threshold
        right = self.quantity in ("isf", "expected_shortfall_left")  # q is the right tail's mass
        return ("sf" if right == (q <= 0.5) else "cdf"), min(q, 1 - q)

    @property
    def steps(self) -> tuple[Quantity, ...]:
        """The quantities at thresholds that a method must serve. The last one is reported on."""
        if self.quantity not in AT_LEVELS:
            return (self.quantity,)
        if self.quantity in ("isf", "ppf"):
            return (self.tail[0],)
        return self.tail[0], "stop_loss_left" if self.quantity.endswith("left") else "stop_loss"
