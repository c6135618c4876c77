"""The answer to a question, with its error and its warnings."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from tailsum import notation
from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.student import t_factor

if TYPE_CHECKING:
    import pandas

#: A number for one threshold, and an array for an array of them.
Numbers = float | Floats
_Value = TypeVar("_Value", bound=Numbers, covariant=True)

#: The columns of `Result.to_frame`, and of the command line's CSV and JSON.
COLUMNS = tuple("quantity x value rel_error low high log_value method n seconds warnings".split())


@dataclass(frozen=True, repr=False, eq=False)
class Result(Generic[_Value]):
    """An estimate. For an array of thresholds the numeric fields are arrays of the same shape.

    It stands for its value in `float`, in `numpy.asarray` and in a format such as ``:.3f``.

    Attributes
    ----------
    value : float
        The estimate. Below 1e-308 it underflows: use `log_value`.
    log_value : float
        Its natural log; NaN if it is negative.
    rel_error : float
        The error as a fraction of the estimate: √(standard error² + bias bound²). The bias bound is
        a cautious estimate of what sampling cannot show, such as rounding or the error of a grid.
        Infinite if no replication hit the event, NaN for an approximation without an error bar.
    error : float
        The same in the unit of the estimate.
    n : int
        The number of replications; 0 for a deterministic method.
    seconds : float
        CPU time, with set-up and without compilation.
    method : str
        The method that was used.
    route : str
        What ran: "closed form", "line sampling", "sparse grid", "fft", "quadrature", or the name of
        another method. If the entries of an array took several routes, they are joined by "+".
    warnings : tuple of str
        Reasons to distrust the estimate or its error bar.
    cv : float
        The coefficient of variation of one replication.
    names : tuple of str or None
        The terms or groups, if each has an entry. Then ``result["OIL"]`` is that one's result.

    Examples
    --------
    >>> import tailsum as ts
    >>> result = ts.sf(ts.equicorrelated(mean=0, sd=0.5, d=20), 40, rng=1)
    >>> low, high = result.interval(0.95)
    >>> low < result.value < high, result.rel_error <= 1e-3, result.warnings
    (True, True, ())
    """

    value: _Value
    log_value: _Value
    rel_error: _Value
    n: _Value
    seconds: _Value
    method: str
    warnings: tuple[str, ...] = ()
    cv: _Value = math.nan  # type: ignore[assignment]
    _dof: Any = math.inf  # of the error's estimate
    _ceiling: Any = math.inf  # the true value is known not to exceed this
    _parts: tuple["Result", ...] = field(default=())
    _floor: Any = 0.0
    _quantity: str = ""  # what was asked for, and at which threshold or level
    _x: float = math.nan
    names: tuple[str, ...] | None = None
    _quantile: float = math.nan  # under a shortfall, less the constant terms, if it is known
    route: str = ""

    @property
    def error(self) -> Any:
        """`rel_error` in the unit of the estimate."""
        return self._absolute(self.rel_error)

    def _absolute(self, relative: Any) -> Any:
        """`relative` times the value. No error stays none, and an unbounded one unbounded."""
        with np.errstate(invalid="ignore"):
            size = np.where(np.isin(relative, (0, np.inf)), relative, relative * np.abs(self.value))
        return size if size.ndim else float(size)

    def relative_half_width(self, confidence: float = 0.95) -> Any:
        """Half the width of `interval` over the value. It serves even if the value underflows."""
        if not 0 < confidence < 1:
            raise InputError(f"confidence must be between 0 and 1, not {confidence}")
        factors = [t_factor(float(dof), float(confidence)) for dof in np.ravel(self._dof)]
        return np.reshape(factors, np.shape(self._dof)) * self.rel_error

    def interval(self, confidence: float = 0.95) -> tuple[Any, Any]:
        """A two-sided Student t interval, cut to the values that are possible."""
        half = self._absolute(self.relative_half_width(confidence))
        low, high = (
            np.clip(self.value + side * half, self._floor, self._ceiling) for side in (-1, 1)
        )
        return (low, high) if np.ndim(low) else (float(low), float(high))

    def to_frame(self) -> "pandas.DataFrame":
        """One row a threshold, in flat order, with the columns of the command line's CSV.

        `low` to `high` is the 95% interval. Without hits, `value` and `log_value` are NaN. If the
        rows are terms, their names are the index, and a last column, `term`.
        """
        import pandas

        rows = [record(part) for part in (self._parts if np.ndim(self.value) else [self])]
        cells = [row | {"warnings": " ".join(row["warnings"])} for row in rows]
        frame = pandas.DataFrame(cells, columns=COLUMNS, index=self.names)
        frame = frame.astype({"value": float, "log_value": float})
        return frame.assign(term=self.names) if self.names else frame

    def __getitem__(self, index: int | str) -> "Result":
        """The result for one threshold, in flat order, or for one term, with its own warnings."""
        if not np.ndim(self.value):
            raise TypeError("this result holds a single value")
        if not isinstance(index, str):
            return self._parts[index]
        if index not in (self.names or ()):
            raise KeyError(f"this result has no term named {index!r}")
        return self._parts[(self.names or ()).index(index)]

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype=dtype, copy=copy)

    def __format__(self, spec: str) -> str:
        """The value, or each of the values. Without a `spec`, the result with its error."""
        if not spec:
            return repr(self)
        return np.array2string(np.asarray(self), formatter={"all": lambda x: format(x, spec)})

    def __repr__(self) -> str:
        if np.ndim(self.value):
            shown = np.array2string(np.asarray(self.value), precision=4, threshold=8)
        elif no_hits(float(self.log_value), float(self.rel_error)):
            shown = "no hits"
        elif self.rel_error == 0:
            shown = f"exactly {self.value:g}"
        else:
            shown = f"{show_value(self)} ± {100 * self.rel_error:.2g}%".removesuffix(" ± nan%")
        warnings = f", warnings={self.warnings}" if self.warnings else ""
        return f"Result({shown}, method={self.method!r}, n={np.sum(self.n)}{warnings})"


def no_hits(log_value: float, rel_error: float) -> bool:
    """Whether an estimate of 0 stands for an unknown value, rather than an exact one."""
    return log_value == -math.inf and rel_error > 0


def record(result: Result) -> dict[str, Any]:
    """The `COLUMNS` of a single result. An unknown value is None."""
    low, high = result.interval(0.95)
    given = {"quantity": result._quantity, "x": result._x, "low": low, "high": high}
    if no_hits(result.log_value, result.rel_error):
        given |= dict.fromkeys(("value", "log_value"))
    return {name: given[name] if name in given else getattr(result, name) for name in COLUMNS}


def show_value(result: Result) -> str:
    """The value, to as many digits as its error supports."""
    if result.rel_error == 0:
        return f"{result.value:.10g}"
    digits = notation.supported_digits(result.rel_error)
    if result.value < 0:
        return notation.significant(result.value, digits)
    return notation.from_log(result.log_value, digits)
