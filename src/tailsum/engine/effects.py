"""What each term does to the sum: the integrals behind contributions and sensitivities.

The *effect* Gᵢ of a term is the derivative of S in one of its parameters. Every contribution and
every sensitivity follows from the `Moments` E[Gᵢ·δ(S − x)] and E[Gᵢ; S beyond x]. The formulas are
in `solve.attribution.formulas`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from tailsum._types import Floats
from tailsum.engine.budget import TAIL_TOLERANCES
from tailsum.engine.floats import TINY

#: The log of the term's weight, the mean of its Yᵢ, or the log of the sd of its Yᵢ.
Parameter = Literal["size", "mean", "sd"]


class Effects(NamedTuple):
    """Which moments are wanted.

    Attributes
    ----------
    x : float
        The threshold, less the offset.
    right : bool
        The side of x that `beyond` means.
    parameter : Parameter
    at, beyond : bool
        Whether each of the two kinds of moment is needed.
    steps : tuple of float
        The moments `at` x are taken this far from it, so that differences give slopes in x. The
        unit is the distance over which the tail probability changes by a factor of e.
    at_atom : bool
        Whether x is an atom of the sum. The moments `at` it are then E[G; S = x], in any unit and
        the same for every step. A discrete sum has no density elsewhere, so there they are those of
        the outcomes near x.
    """

    x: float
    right: bool
    parameter: Parameter
    at: bool
    beyond: bool
    steps: tuple[float, ...] = (0.0,)
    at_atom: bool = False


class Moments(NamedTuple):
    """The moments of the effects, in the unit exp(log_unit).

    The rows are the random terms, without their signs, and last a term that is constantly 1.
    Column 0 holds the best estimates. The other columns vary them, so that the spread of any
    formula over the columns shows its error.

    Attributes
    ----------
    x : (steps,) array
        The threshold of each step.
    at : (steps, d + 1, columns) array
        E[G·δ(S − x)].
    beyond : (d + 1, columns) array
        E[G; S beyond x], at the first threshold.
    log_unit : float
    """

    x: Floats
    at: Floats
    beyond: Floats
    log_unit: float

    @property
    def hit(self) -> bool:
        """Whether anything of the event was seen."""
        return bool(self.at.any() or self.beyond.any())


class Values(NamedTuple):
    """A number for each term and its absolute error, in the unit exp(log_unit)."""

    values: Floats
    errors: Floats
    log_unit: float


#: From moments to a column of `values` for each of their columns, and the `errors` that come from
#: elsewhere than the moments.
Formula = Callable[[Moments], Values]


def total_size(values: Floats) -> float:
    """What a tolerance on all the terms' values is a fraction of: their total size.

    With very many terms it is at most `TAIL_TOLERANCES` times the largest, or else no single value
    would have a correct digit.
    """
    return float(min(np.abs(values).sum(), TAIL_TOLERANCES * np.abs(values).max()) + TINY)


class EffectsRun(ABC):
    """An integrator's work on the moments. It is `Refinable`, by one error for all the terms.

    Attributes
    ----------
    route : str
    moments : Moments
        The latest.
    n : int
        The replications behind them; 0 for a deterministic rule.
    dof : float
        The degrees of freedom of its errors.
    effective_sizes : (d + 1,) array
        How many replications, in effect, carry the variance of each row of the moments.
    must_answer : bool
        Whether its values stand even if they miss the tolerance. If not, they are then declined.
    """

    route: str
    moments: Moments
    n: int = 0
    dof: float = np.inf
    effective_sizes: Floats = np.full(2, np.inf)
    must_answer: bool = False

    @abstractmethod
    def apply(self, formula: Formula) -> Values:
        """The values of the run's one formula, with the errors that refining would reduce."""

    @property
    @abstractmethod
    def trusted(self) -> bool: ...

    @abstractmethod
    def refine(self, errors: Floats, roots: Any = None) -> bool: ...

    def bias_bounds(self) -> tuple[float, Floats | float]:
        """The relative errors that `apply` cannot show: of the event, and of each random term."""
        return 0.0, 0.0

    def warnings(self) -> tuple[str, ...]:
        return ()
