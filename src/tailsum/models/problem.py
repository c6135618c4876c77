"""A question about a model: one quantity at one threshold."""

import math
from dataclasses import dataclass
from typing import Literal

from tailsum.models.base import Model

#: `stop_loss` is E (S − x)⁺ and `stop_loss_left` is E (x − S)⁺.
Quantity = Literal["sf", "cdf", "pdf", "stop_loss", "stop_loss_left"]


@dataclass(frozen=True)
class Problem:
    """`quantity` of the sum under `model`, at `threshold`."""

    model: Model
    quantity: Quantity
    threshold: float

    @property
    def log_threshold(self) -> float:
        """log γ, where γ is what the random terms must reach once the constant ones are counted."""
        return math.log(self.threshold - self.model.offset)
