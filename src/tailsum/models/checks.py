"""Turn arguments into read-only arrays, or refuse them by name."""

import inspect
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError, InputWarning

Sign = Literal["any", "non-negative", "positive"]
Names = tuple[str, ...] | None

#: The most terms of any model, of one with any dependence, and of one that needs a d × d matrix.
MAX_DIMENSION, MAX_DEPENDENT, MAX_DENSE = 100_000, 20_000, 5000
ONE_SIGN = "a lognormal term keeps one sign, so its interval cannot reach or cross 0"


def note(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn of what was assumed, changed or doubted, at the line that called the library."""
    level, frame = 1, inspect.currentframe()
    # Python drops a warning from a module without a name, such as a Snakefile, so pass those too.
    while frame and (frame.f_globals.get("__name__") or "tailsum.").startswith("tailsum."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected_notes(repeat: bool) -> Iterator[list[str]]:
    """A list that ends up with each note of the block once. With `repeat`, they warn as well."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield notes
    notes += dict.fromkeys(str(w.message) for w in caught if w.category is InputWarning)
    for other in (w for w in caught if w.category is not InputWarning):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    for message in notes * repeat:
        note(message)


def term(i: int | np.integer, names: Names) -> str:
    """A term in a sentence: its name, or else its number from 1."""
    return f"{names[i]!r:.60}" if names else f"term {i + 1}"


def place(name: str, where: Sequence[int | np.integer], names: Names = None) -> str:
    """An entry of an argument, such as sd['fire'] or cov[0, 1]."""
    entries = (term(i, names) if i < len(names or ()) else str(i) for i in where)
    return f"{name}[{', '.join(entries)}]" if len(where) else name


def numbers(
    name: str, value: Any, sign: Sign = "any", *, finite: bool = True, names: Names = None
) -> Floats:
    """A copy of `value` as floats of any shape, without NaN."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers, not {value!r:.60}") from None
    low, high = (array.min(), array.max()) if array.size else (1.0, 1.0)
    if math.isfinite(low) and math.isfinite(high) and _has_sign(low, sign):
        return frozen(array)
    faults = [(np.isnan(array), "be a number"), (np.isinf(array) & finite, "be finite")]
    for bad, rule in (*faults, (np.logical_not(_has_sign(array, sign)), f"be {sign}")):
        if bad.any():
            where = tuple(np.argwhere(bad)[0])
            shown = "NaN" if np.isnan(array[where]) else f"{array[where]:g}"
            raise InputError(f"{place(name, where, names)} is {shown}; it must {rule}")
    return frozen(array)


def _has_sign(values: Any, sign: Sign) -> Any:
    return sign == "any" or (values > 0 if sign == "positive" else values >= 0)


def frozen(array: Floats) -> Floats:
    """Mark `array` read-only."""
    array.flags.writeable = False
    return array


def scalar(name: str, value: Any, sign: Sign = "any") -> float:
    """One finite number."""
    if type(value) in (int, float, np.float64) and abs(value) < 1e300 and _has_sign(value, sign):
        return float(value)
    array = numbers(name, value, sign)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def count(name: str, value: Any, least: int = 1, most: float = np.inf) -> int:
    """A whole number; 1e6 is accepted."""
    number = scalar(name, value)
    if number != int(number) or not least <= number <= most or isinstance(value, bool):
        span = f"of at least {least}" if most == np.inf else f"from {least} to {int(most):,}"
        raise InputError(f"{name} must be a whole number {span}, not {value}")
    return int(number)


def fits_a_matrix(d: int) -> None:
    """Refuse to form a d × d matrix that is too large."""
    if d > MAX_DENSE:
        raise InputError(
            f"this needs the whole matrix of {d:,} terms, and the limit for that is {MAX_DENSE:,} "
            "terms. Beyond it, the logs must have factors (--factors, FactorCovariance) or a "
            "common correlation of 0 or more, and they cannot be expanded"
        )


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r:.40}")
    return value


def vector(
    name: str, value: ArrayLike, d: int | None = None, sign: Sign = "any", names: Names = None
) -> Floats:
    """A vector. Where its length `d` is known, one number stands for all entries."""
    array = numbers(name, value, sign, names=names)
    if array.ndim == 0:
        array = frozen(np.full(d or 1, array))
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a non-empty vector, not of shape {array.shape}")
    if d is not None and array.size != d:
        raise InputError(f"{name} has {array.size} entries, but there are {d} terms")
    if array.size > MAX_DIMENSION:
        raise InputError(f"{name} has {array.size:,} entries; the limit is {MAX_DIMENSION:,} terms")
    return array


def weights(name: str, value: ArrayLike | None, d: int, names: Names = None) -> Floats:
    """Weights of either sign, all 1 by default."""
    array = vector(name, 1.0 if value is None else value, d, names=names)
    if not array.any():
        raise InputError(f"{name} are all 0; at least one must not be")
    return array
