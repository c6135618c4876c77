"""A question about a model: one quantity at one threshold."""

import math
from dataclasses import dataclass

from tailsum.models.base import Model
from tailsum.models.quantities import QUANTITIES, Definition, Quantity, name_of

#: The most estimates that one command or study may ask for.
MAX_THRESHOLDS = 10_000
#: The most thresholds or levels in one call of a public function. Each has a result of its own.
MAX_THRESHOLDS_A_CALL = 1_000_000


@dataclass(frozen=True, eq=False)
class Problem:
    """`quantity` of the sum under `model`, at `threshold`, which for some is a level."""

    model: Model
    quantity: Quantity
    threshold: float

    @property
    def definition(self) -> Definition:
        """What the quantity means."""
        return QUANTITIES[self.quantity]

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
        right = self.definition.trend < 0  # q is the right tail's mass
        return name_of("probability", right == (q <= 0.5)), min(q, 1 - q)

    @property
    def steps(self) -> tuple[Quantity, ...]:
        """The quantities at thresholds that a method must serve. The last one is reported on."""
        if not self.definition.at_level:
            return (self.quantity,)
        if self.definition.is_quantile:
            return (self.tail[0],)
        return self.tail[0], name_of("excess", self.definition.right)
