"""The law of a sum, with the methods of a frozen distribution of `scipy.stats`."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.models import Model, checks
from tailsum.models.description import describe
from tailsum.simulation.plain_draws import plain_terms
from tailsum.simulation.task import root_seed
from tailsum.solve.tabulated_law import TabulatedLaw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: `rvs` holds about so many of the terms' values at a time.
_BATCH_VALUES = 2**22
#: A variance without a closed form is integrated over the normal scores within ± each of these in
#: turn, in such steps. Each quantile of a discrete sum may need the solver, so it gets long ones.
_REACHES, _STEP, _DISCRETE_STEP = (5.0, 7.0, 10.0, 15.0), 0.002, 0.02
#: A plot leaves out tails of this probability, and has so many points.
_UNPLOTTED, _PLOTTED_POINTS = 1e-3, 300


class Distribution:
    """What `tailsum.distribution` returns. Its methods take numbers or arrays, as SciPy's do."""

    def __init__(self, model: Model, rtol: float, seed: int) -> None:
        self._model, self._rtol = model, rtol
        self._law, self._generator = TabulatedLaw(model, rtol, seed), np.random.default_rng(seed)

    def cdf(self, x: ArrayLike) -> Any:
        """P(S ≤ x)."""
        return ndtr(_at_each("x", x, self._law.scores))

    def sf(self, x: ArrayLike) -> Any:
        """P(S > x)."""
        return ndtr(-_at_each("x", x, self._law.scores))

    def pdf(self, x: ArrayLike) -> Any:
        """The density of S, apart from any atoms. A discrete sum has none, and is refused."""
        return np.exp(_at_each("x", x, self._law.log_densities))

    def ppf(self, q: ArrayLike) -> Any:
        """The least x with P(S ≤ x) ≥ q."""
        return _at_each("q", q, lambda levels: self._quantiles(ndtri(levels)))

    def isf(self, q: ArrayLike) -> Any:
        """The least x with P(S > x) ≤ q."""
        return _at_each("q", q, lambda levels: self._quantiles(-ndtri(levels)))

    def _quantiles(self, z: Floats) -> Floats:
        if (finite := np.isfinite(z)).all():
            return self._law.quantiles(z)
        if np.isnan(z).any():
            checks.note("q is a probability from 0 to 1; the quantile at any other is NaN")
        x = np.select([z < 0, z > 0], self.support(), np.nan)
        x[finite] = self._law.quantiles(z[finite])
        return x

    def median(self) -> float:
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The range that holds S with this probability, and leaves out equal tails."""
        inside = checks.numbers("confidence", confidence)
        if ((inside < 0) | (inside > 1)).any():
            raise InputError(f"confidence must be from 0 to 1, such as 0.9, not {confidence!r:.60}")
        return self.ppf((1 - inside) / 2), self.isf((1 - inside) / 2)

    def support(self) -> tuple[float, float]:
        """The ends of the range of S."""
        return self._law.support

    def mean(self) -> float:
        """E S. It may be infinite, or NaN if it is undefined."""
        return self._model.expectation()

    def var(self) -> float:
        sd = self.std()
        return sd * sd

    def std(self) -> float:
        """In closed form where there is one, and otherwise from the quantiles."""
        if not self._model.has_mean:
            return math.inf
        return self._integrated_sd() if math.isnan(self._stated_sd) else self._stated_sd

    @cached_property
    def _stated_sd(self) -> float:
        return describe(self._model).sd

    def _integrated_sd(self) -> float:
        step = _DISCRETE_STEP if self._model.discrete else _STEP
        for reach in _REACHES:
            z = np.arange(-reach, reach, step) + step / 2
            masses = step * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            parts = masses * (self._law.quantiles(z) - self.mean()) ** 2
            if parts[np.abs(z) > reach - 1].sum() <= self._rtol * parts.sum():
                break
        else:
            checks.note(
                "The tails are so heavy that the variance may be far larger, or infinite.",
                UserWarning,
            )
        return math.sqrt(parts.sum())

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Exact, independent draws of S. They come from the model, and not from the curve."""
        if isinstance(random_state, np.random.RandomState):
            random_state = int.from_bytes(random_state.bytes(16))
        seeds = self._generator
        if random_state is not None:
            seeds = np.random.default_rng(root_seed(random_state))
        lengths = () if size is None else np.ravel(size).tolist()
        sums = np.empty([checks.count("size", length, 0) for length in lengths])
        batch = max(_BATCH_VALUES // self._model.d, 1)
        for start in range(0, sums.size, batch):
            part = sums.reshape(-1)[start : start + batch]
            part[:] = plain_terms(self._model, part.size, root_seed(seeds)).sum(axis=1)
        return sums[()]

    def plot(
        self, y: Literal["pdf", "cdf", "sf"] | None = None, *, ax: "Axes | None" = None, **line: Any
    ) -> "Axes":
        """Draw a function from the quantile at 0.1% to that at 99.9%, and return the axes.

        By default it is the density, or the cdf if the sum has atoms, which a density would hide.
        Further keywords go to Matplotlib's `plot`.
        """
        has_atoms = self._model.has_any_atom
        name = checks.one_of("y", y or ("cdf" if has_atoms else "pdf"), ("pdf", "cdf", "sf"))
        quantiles = self.ppf(np.linspace(_UNPLOTTED, 1 - _UNPLOTTED, _PLOTTED_POINTS))
        margin = 0.02 * np.ptp(quantiles) or 1.0
        evenly = np.linspace(quantiles[0] - margin * has_atoms, quantiles[-1], _PLOTTED_POINTS)
        x = np.union1d(quantiles, evenly)
        values = getattr(self, name)(x)
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.gca()
        line.setdefault("drawstyle", "steps-post" if has_atoms else "default")
        ax.plot(x, values, **line)
        ax.set(xlabel="x", ylabel={"pdf": "density", "cdf": "P(S ≤ x)", "sf": "P(S > x)"}[name])
        return ax

    def __repr__(self) -> str:
        return f"<distribution of {self._model!r}, rtol={self._rtol:g}>"


def _at_each(name: str, given: ArrayLike, function: Callable[[Floats], Floats]) -> Any:
    """A function of flat arrays, in the shape of its argument. As in SciPy, NaN gives NaN."""
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a number or an array of them, not {given!r:.60}"
        ) from None
    if (known := ~np.isnan(values)).any():
        values[known] = function(values[known])
    return values[()]
