"""Turn arguments into read-only arrays, or refuse them by name."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError

Sign = Literal["any", "non-negative", "positive"]

MAX_DIMENSION = 5000
OCCURRENCE_WORDS = ("probability", "probabilities", "prob", "p", "occurrence", "frequency")
OCCURRENCE_REFUSAL = "terms that occur only with some probability are not supported yet"
#: Eigenvalues of a correlation matrix within this of zero are rounding error.
EIGENVALUE_TOLERANCE = 1e-11


def numbers(name: str, value: Any, sign: Sign = "any", *, finite: bool = True) -> Floats:
    """A copy of `value` as floats of any shape, without NaN."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers, not {value!r:.60}") from None
    faults = [(np.isnan(array), "must be a number")]
    if finite:
        faults.append((np.isinf(array), "must be finite"))
    if sign != "any":
        faults.append((array <= 0 if sign == "positive" else array < 0, f"must be {sign}"))
    for bad, rule in faults:
        if bad.any():
            where = tuple(int(i) for i in np.argwhere(bad)[0])
            place = f"{name}{list(where)}" if where else name
            shown = "NaN" if np.isnan(array[where]) else f"{array[where]:g}"
            raise InputError(f"{place} is {shown}; it {rule}")
    return frozen(array)


def frozen(array: Floats) -> Floats:
    """Mark `array` read-only."""
    array.flags.writeable = False
    return array


def scalar(name: str, value: Any, sign: Sign = "any") -> float:
    """One finite number."""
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


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r:.40}")
    return value


def vector(name: str, value: ArrayLike, d: int | None = None, sign: Sign = "any") -> Floats:
    """A vector. Where its length `d` is known, one number stands for all entries."""
    array = numbers(name, value, sign)
    if array.ndim == 0:
        array = frozen(np.full(d or 1, array))
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a non-empty vector, not of shape {array.shape}")
    if d is not None and array.size != d:
        raise InputError(f"{name} has {array.size} entries, but there are {d} terms")
    if array.size > MAX_DIMENSION:
        raise InputError(f"{name} has {array.size:,} entries; the limit is {MAX_DIMENSION:,} terms")
    return array


def weights(name: str, value: ArrayLike | None, d: int) -> Floats:
    """Non-negative weights, all 1 by default."""
    array = vector(name, 1.0 if value is None else value, d)
    if (array < 0).any():
        i = int(np.argmax(array < 0))
        raise InputError(
            f"{name}[{i}] is {array[i]:g}; negative weights (spreads, short positions) "
            "are not supported yet"
        )
    if not array.any():
        raise InputError(f"{name} are all 0; at least one must be positive")
    return array


def covariance(name: str, value: ArrayLike, d: int) -> Floats:
    """A symmetric positive semi-definite d × d matrix."""
    matrix = numbers(name, value)
    if d == 1 and matrix.size == 1:
        matrix = matrix.reshape(1, 1)
    if matrix.shape != (d, d):
        raise InputError(f"{name} must be {d} × {d} for {d} terms, not of shape {matrix.shape}")
    variance = np.diag(matrix)
    if (variance < 0).any():
        i = int(np.argmin(variance))
        raise InputError(f"{name}[{i}, {i}] is {variance[i]:g}; a variance cannot be negative")
    scale = np.outer(np.sqrt(variance), np.sqrt(variance))
    for bad, fault in (
        (np.abs(matrix - matrix.T) > 1e-10 * scale, "differs from its mirror image: not symmetric"),
        (np.abs(matrix) > (1 + 1e-10) * scale, "implies a correlation outside [-1, 1]: not "
         "positive semi-definite"),
    ):  # fmt: skip
        if bad.any():
            i, j = np.argwhere(bad)[0]
            raise InputError(f"{name}[{i}, {j}] = {matrix[i, j]:g} {fault}")
    matrix = (matrix + matrix.T) / 2
    _require_semidefinite(name, matrix / np.where(scale > 0, scale, 1.0))
    return frozen(matrix)


def _require_semidefinite(name: str, correlation: Floats) -> None:
    d = len(correlation)
    smallest = np.linalg.eigvalsh(correlation)[0]
    if smallest >= -EIGENVALUE_TOLERANCE * d:
        return
    pairs = correlation[np.triu_indices(d, 1)]
    if np.ptp(pairs) < 1e-9:
        raise InputError(
            f"{name} is not positive semi-definite: {d} terms cannot have a common correlation "
            f"of {pairs[0]:.6g}; the least possible value is {-1 / (d - 1):.6g}"
        )
    raise InputError(
        f"{name} is not positive semi-definite: the smallest eigenvalue of the correlation "
        f"matrix is {smallest:.3g}"
    )
