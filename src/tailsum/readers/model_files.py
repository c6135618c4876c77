"""A model from a table of components and a correlation or covariance."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError, InputWarning, located
from tailsum.models import LogNormalSum, checks, constructors
from tailsum.models.repair import nearest_correlation
from tailsum.readers.components import read_components
from tailsum.readers.matrix import read_matrix

Source = str | Path

_CONSTRUCTORS: dict[str, Any] = {
    "lognormal": constructors.equicorrelated,
    "decibels": constructors.from_decibels,
    "moments": constructors.from_moments,
    "portfolio": constructors.black_scholes_portfolio,
}
_ARGUMENTS = {
    "weight": "weights",
    "price": "prices",
    "holding": "holdings",
    "volatility": "volatilities",
}


def read_model(
    components: Source,
    correlation: float | Source | None = None,
    *,
    covariance: Source | None = None,
    kind: str = "lognormal",
    horizon: float | None = None,
    repair: bool = False,
) -> LogNormalSum:
    """A lognormal sum from CSV, TSV or xlsx files.

    Parameters
    ----------
    components : path
        A table with the columns `mean` and `sd`, and optionally `name` and `weight`. For a
        portfolio: `price`, `holding` and `volatility`, and optionally `name` and `drift`.
    correlation : float or path, optional
        One number for all pairs, or a matrix; labels are matched to the names. The default is 0.
    covariance : path, optional
        A matrix in place of `sd` or `volatility`, and `correlation`.
    kind : {"lognormal", "decibels", "moments", "portfolio"}
        Whether `mean` and `sd` are those of the logs, the levels in dB or the terms themselves.
    horizon : float
        For a portfolio, the time at which it is valued.
    repair : bool
        Replace an indefinite matrix by the nearest valid one, and warn of the largest change.
    """
    checks.one_of("kind", kind, tuple(_CONSTRUCTORS))
    if (kind == "portfolio") != (horizon is not None):
        raise InputError("a portfolio needs a horizon, and no other kind of model takes one")
    arguments = read_arguments(components, correlation, covariance, kind, repair)
    with located(str(components)):
        return _CONSTRUCTORS[kind](**arguments, **({} if horizon is None else {"horizon": horizon}))


def read_arguments(
    components: Source,
    correlation: float | Source | None,
    covariance: Source | None,
    kind: str,
    repair: bool,
) -> dict[str, Any]:
    """The arguments of the constructor for `kind`, as far as the files give them."""
    if correlation is not None and covariance is not None:
        raise InputError("give a correlation or a covariance, not both")
    portfolio = kind == "portfolio"
    spread = "volatility" if portfolio else "sd"
    required, optional = (["price", "holding"], ["drift"]) if portfolio else (["mean"], ["weight"])
    (required if covariance is None else optional).append(spread)
    names, columns = read_components(components, required, optional)
    d = len(columns[required[0]])

    matrix: Any = 0.0 if correlation is None else correlation
    if covariance is not None:
        cov = read_matrix(covariance, d, names, correlation=False)
        with located(str(covariance)):
            checks.numbers("the diagonal", np.diag(cov), "non-negative")
            sd, matrix = constructors.split_covariance(cov)
            for i in np.flatnonzero(~np.isclose(columns.get(spread, sd), sd, rtol=0.01, atol=0))[
                :1
            ]:
                raise InputError(
                    f"it gives component {i + 1} the {spread} {sd[i]:.4g}, but {components} "
                    f"says {columns[spread][i]:g}"
                )
            if cov[sd == 0].any():
                raise InputError("a component with variance 0 has a covariance that is not 0")
        columns[spread], matrix = sd.tolist(), _valid(matrix, covariance, repair)
    elif isinstance(correlation, str | Path):
        matrix = _valid(read_matrix(correlation, d, names, correlation=True), correlation, repair)
    else:
        constructors.correlation_matrix(matrix, d)
    return {_ARGUMENTS.get(key, key): value for key, value in columns.items()} | {
        "correlation": matrix
    }


def _valid(correlation: Floats, source: Source, repair: bool) -> list[list[float]]:
    try:
        return constructors.correlation_matrix(correlation, len(correlation)).tolist()
    except InputError as error:
        if not repair:
            raise InputError(
                f"{source}: {error}. To use the nearest valid matrix, ask for a repair (--repair)"
            ) from None
    repaired, change = nearest_correlation(correlation)
    message = f"{source}: repaired; the largest change to a correlation is {change:.3g}"
    warnings.warn(message, InputWarning, stacklevel=2)
    return repaired.tolist()
