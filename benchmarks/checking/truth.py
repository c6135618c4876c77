"""What is known for sure about one tail of a law at one threshold."""

import math
from typing import Any, NamedTuple


class Known(NamedTuple):
    """A value and one standard error of it; both may be arrays, with an entry for each term."""

    value: Any
    error: Any


UNKNOWN = Known(math.nan, math.inf)


class Truth(NamedTuple):
    """With B the event S > x, or S ≤ x on the left, and Gᵢ the derivative of S in the log Yᵢ:

    Attributes
    ----------
    probability
        P(B).
    density
        Of S at x.
    excess
        E[|S − x|; B].
    beyond
        E[Gᵢ; B]. Except for a call, Gᵢ is the weighted term itself.
    at
        E[Gᵢ | S = x] times the density.
    """

    probability: Known
    density: Known = UNKNOWN
    excess: Known = UNKNOWN
    beyond: Known = UNKNOWN
    at: Known = UNKNOWN
