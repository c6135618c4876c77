"""SciPy's distributions of both kinds behind one interface, many parameter values at a time."""

import copyreg
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from tailsum._types import Floats, Indices
from tailsum.errors import InputError
from tailsum.models import checks
from tailsum.models.margins import Parameterised

Function = Literal["ppf", "isf", "logcdf", "logsf", "logpdf"]

#: What SciPy's newer kind of distribution calls the functions whose names have changed.
_NEWER_NAMES = {"ppf": "icdf", "isf": "iccdf", "logsf": "logccdf"}
#: A distribution that has no name in SciPy is identified by its quantiles at these levels.
_IDENTIFYING_LEVELS = np.r_[1e-6, 1e-3, np.arange(1, 64) / 64, 1 - 1e-3, 1 - 1e-6]


class Family(NamedTuple):
    """One distribution of SciPy's with loc 0 and scale 1, at one or more values of its shapes.

    Attributes
    ----------
    distribution
        An `rv_continuous`; or, without shapes, anything else that has the functions of one.
    shapes : (laws, shape parameters) array
    """

    distribution: Any
    shapes: Floats

    def evaluate(self, function: Function, points: Floats, laws: Indices) -> Floats:
        """Row k of `points` under the law `laws[k]`. It is NaN in a column that SciPy fails at."""
        newer = not hasattr(self.distribution, "ppf")
        method = getattr(
            self.distribution, _NEWER_NAMES.get(function, function) if newer else function
        )

        def attempt(some: Floats) -> Floats:
            # Flat arrays of one length, since a few distributions fail to broadcast.
            shapes = np.repeat(self.shapes[laws].T, some.shape[1], axis=1)
            try:
                return np.asarray(method(some.ravel(), *shapes), float).reshape(some.shape)
            except (ArithmeticError, ValueError, RuntimeError):  # as from its root finder
                if some.shape[1] == 1:
                    return np.full(some.shape, np.nan)
                return np.hstack([attempt(half) for half in np.array_split(some, 2, axis=1)])

        with _quietly():
            return attempt(points)

    def ends(self) -> Floats:
        """Of the support, shape (2, laws); NaN if the shapes are invalid."""
        with _quietly():
            ends = self.distribution.support(*self.shapes.T)
        return np.array([end + np.zeros(len(self.shapes)) for end in ends])

    def means(self) -> Floats:
        """As SciPy gives them, shape (laws,)."""
        with _quietly():
            return self.distribution.mean(*self.shapes.T) + np.zeros(len(self.shapes))

    def content(self) -> tuple[Any, ...]:
        """Strings and arrays that determine the laws."""
        if is_named(self.distribution):
            return self.distribution.name, self.shapes
        levels = np.tile(_IDENTIFYING_LEVELS, (len(self.shapes), 1))
        return (self.evaluate("ppf", levels, np.arange(len(levels))),)


@contextmanager
def _quietly() -> Iterator[None]:
    """SciPy's far tails overflow and fail to converge. Their users check the values instead."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def is_named(distribution: Any) -> bool:
    """Whether it is one of those in `scipy.stats`, or a copy, and so is known by its name."""
    import scipy.stats  # slow to import

    original = getattr(scipy.stats, str(getattr(distribution, "name", "")), None)
    return (
        original is not None
        and type(original) is type(distribution)
        and original.a == distribution.a
    )


def parameterised(margin: Any, place: str) -> Parameterised:
    """Any margin but a layer, taken apart. A fixed amount has no distribution, and is its `loc`."""
    if isinstance(margin, Parameterised):
        return margin
    if isinstance(margin, (float, Real)) and not isinstance(margin, bool):
        return Parameterised(None, (), checks.scalar(place, margin), 0.0)
    from scipy.stats import rv_continuous, rv_discrete  # slow to import

    generator = getattr(margin, "dist", margin)
    ancestors = {kind.__name__ for kind in type(margin).__mro__}
    if isinstance(generator, rv_discrete) or "DiscreteDistribution" in ancestors:
        raise InputError(
            f"{place} is a discrete distribution, and a margin must be continuous. For a count of "
            "fixed amounts, use CompoundSum with probabilities or rates"
        )
    if isinstance(margin, rv_continuous):
        if margin.numargs:
            raise InputError(
                f"{place} is {margin.name} without its parameters; call it with {margin.shapes}"
            )
        return Parameterised(margin)
    if isinstance(generator, rv_continuous):
        if hasattr(margin, "parameterization"):  # a stable law keeps this setting to itself
            return Parameterised(margin)
        names = [name.strip() for name in (generator.shapes or "").split(",") if name]
        values = dict(zip([*names, "loc", "scale"], margin.args, strict=False)) | margin.kwds
        shapes = tuple(values[name] for name in names)
        return Parameterised(generator, shapes, values.get("loc", 0.0), values.get("scale", 1.0))
    if all(hasattr(margin, name) for name in (*_NEWER_NAMES.values(), "support")):
        if np.ndim(margin.support()[0]):
            raise InputError(f"{place} has arrays as parameters; give a margin for each term")
        _mend_pickles_of_normals()
        return Parameterised(margin)
    raise InputError(
        f"{place} must be a continuous distribution of scipy.stats, a layer or a number, "
        f"not {margin!r:.60}"
    )


def _mend_pickles_of_normals() -> None:
    """SciPy unpickles its `Normal` as the standard one, so a worker would get another model.

    The remedy is registered for the class, as a mixture or a transform may hold one inside it.
    """
    import scipy.stats

    if normal := getattr(scipy.stats, "Normal", None):
        copyreg.pickle(normal, lambda law: (_blank, (type(law),), vars(law)))


def _blank(kind: type) -> Any:
    return object.__new__(kind)
