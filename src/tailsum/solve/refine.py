"""The loop that runs to a tolerance. Every integrator, method and question goes through it."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tailsum._types import Floats
from tailsum.engine.integrator import Refinable, Roots

_Found = TypeVar("_Found")
#: A guard against a loop without end. Each refinement at least doubles the work or halves a range.
_MOST_REFINEMENTS = 100


class Readout(NamedTuple, Generic[_Found]):
    """What a question makes of a run as it stands.

    Attributes
    ----------
    found
        The answers.
    errors : (rows,) array
        Their relative errors, as they are to be held against the tolerance.
    roots : Roots, optional
        For quantiles, where they lie.
    """

    found: _Found
    errors: Floats
    roots: Roots | None = None

    def met(self, run: Refinable, rtol: float) -> np.ndarray:
        """For each row, whether it is within the tolerance by an error that can be believed."""
        return (self.errors <= rtol) & run.trusted


def to_tolerance(
    run: Refinable,
    read: Callable[[], Readout[_Found] | None],
    rtol: float,
    first: Readout[_Found] | None = None,
) -> Readout[_Found] | None:
    """Refine the run until every row has met `rtol`, or it can do no better.

    Returns the last reading; or None if `read` does, because the run has lost what was sought,
    or if the guard is reached. The caller then looks elsewhere, and warns if that fails too.
    Pass the `first` reading if it has been made already.
    """
    reading = first or read()
    for _ in range(_MOST_REFINEMENTS):
        if reading is None or reading.met(run, rtol).all():
            return reading
        if not run.refine(reading.errors, reading.roots):
            return reading
        reading = read()
    return None
