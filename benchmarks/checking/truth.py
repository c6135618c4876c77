"""What is known for sure about one tail of a law at one threshold."""

import math
from typing import Any, NamedTuple, Self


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
        E[Gᵢ; B]. Except for a call, Gᵢ is the weighted term itself, whatever its margin.
    at
        E[Gᵢ | S = x] times the density.
    atom, on_atom
        P(S = x) and E[Gᵢ; S = x], if x is an atom.
    """

    probability: Known
    density: Known = UNKNOWN
    excess: Known = UNKNOWN
    beyond: Known = UNKNOWN
    at: Known = UNKNOWN
    atom: Known | None = None
    on_atom: Known = UNKNOWN

    def at_an_atom(self, just_below: "Truth", right: bool) -> Self:
        """With the atom at x, by the difference from the truth just below it."""

        def jump(here: Known, below: Known) -> Known:
            return Known(
                (below.value - here.value) * (1 if right else -1), here.error + below.error
            )

        atom, on_atom = (
            jump(self.probability, just_below.probability),
            jump(self.beyond, just_below.beyond),
        )
        return self._replace(density=UNKNOWN, at=UNKNOWN, atom=atom, on_atom=on_atom)
