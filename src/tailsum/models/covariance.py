"""The covariance of the logs: as given, or from their sds and a correlation on any of three scales.

With s the sd of a log and c = √(exp(s²) − 1) the coefficient of variation of its term, a
correlation ρ of the logs is (exp(ρ·sᵢ·sⱼ) − 1) / (cᵢ·cⱼ) for the terms, and (6/π)·asin(ρ/2) for the
ranks. A matrix that is valid on one scale may not be so for the logs, so it is tested, and
repaired, after the conversion.
"""

from dataclasses import dataclass
from typing import Any, Literal, cast, get_args

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError
from tailsum.interrupts import interruptible_if_large
from tailsum.models import checks
from tailsum.models.checks import Names
from tailsum.models.factors import SMALL, FactorCovariance, as_rows
from tailsum.models.labels import Arguments
from tailsum.models.repair import nearest_correlation

CorrelationOf = Literal["logs", "terms", "ranks", "copula"]
SCALES = get_args(CorrelationOf)

#: Eigenvalues of a correlation matrix within d times this of zero are rounding error.
EIGENVALUE_TOLERANCE = 1e-11
#: A correlation may be off by this much: a few roundings in single precision.
ROUNDING = 1e-6
#: The sds of logs that come from one coefficient of variation differ by less than this share.
_SAME_SD = 1e-15
LOADINGS_MEAN = (
    "A loading is the correlation of a term's log with a factor; from a beta, it is beta times "
    "the factor's sd over the term's"
)
_TO_REPAIR = "To use the nearest valid matrix, ask for a repair (--repair, repair=True)"


@dataclass(frozen=True)
class Verified:
    """A covariance that is valid by construction, so that a model need not test it again."""

    matrix: Floats | FactorCovariance


def scale_named(of: str) -> CorrelationOf:
    """What a correlation is of. That of a Gaussian copula is that of the logs, so they are one."""
    checks.one_of("correlation_of", of, SCALES)
    return "logs" if of == "copula" else cast(CorrelationOf, of)


def expanded(cov: Floats | FactorCovariance) -> Floats:
    return cov.expanded() if isinstance(cov, FactorCovariance) else cov


def covariance(name: str, value: Any, d: int, names: Names = None) -> Floats | FactorCovariance:
    """A symmetric positive semi-definite d × d matrix. Factors of many terms stay factors."""
    value = value.matrix if (verified := isinstance(value, Verified)) else value
    if isinstance(value, FactorCovariance):
        _require_rows(name, value, d)
        return value if d > SMALL else value.expanded()
    if verified:
        return value
    checks.fits_a_matrix(d)
    matrix = symmetric(name, checks.numbers(name, value, names=names), d, names)
    sd, correlation = split_covariance(matrix)
    if (valid := _semidefinite(correlation)) is None:
        raise InputError(f"{name} is {_why_indefinite(correlation)}")
    return checks.frozen(matrix if valid is correlation else np.outer(sd, sd) * valid)


def split_covariance(cov: Floats) -> tuple[Floats, Floats]:
    """The standard deviations and the correlation matrix; a constant is uncorrelated."""
    sd = np.sqrt(cov.diagonal())
    scale = np.where(sd > 0, sd, 1.0)
    correlation = cov / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1)
    return sd, correlation


def log_covariance(
    sd: Floats,
    correlation: Any,
    of: CorrelationOf,
    repair: bool,
    names: Names,
    signs: Floats | None = None,
) -> Verified:
    """The covariance of logs with this `sd`, where the logs, terms or ranks have `correlation`.

    With `signs`, that is the correlation once each term is multiplied by its sign.
    """
    of = scale_named(of)
    if not isinstance(repair, bool | np.bool_):
        raise InputError(f"repair must be True or False, not {repair!r:.40}")
    if sd.max() > 1e150:
        raise InputError(f"the sd of {checks.term(int(sd.argmax()), names)} overflows when squared")
    if signs is None and (factors := _factors_of_logs(correlation, sd, of, names)) is not None:
        return Verified(FactorCovariance(sd[:, None] * factors.loadings, sd**2 * factors.specific))
    checks.fits_a_matrix(sd.size)
    given = _correlation_matrix(expanded(correlation), sd.size, names)
    if signs is not None:
        given = given * np.outer(signs, signs)
    logs = _to_logs(given, sd, of)
    evident = of != "terms" and _is_common(correlation) and given.min() >= 0
    if (valid := logs if evident else _semidefinite(logs)) is None:
        if not repair:
            raise InputError(_refusal(given, logs, sd, of, names))
        valid = _repaired(given, logs, sd, of, names)
    return Verified(checks.frozen(np.outer(sd, sd) * valid))


def from_loadings(loadings: Any, names: Names = None) -> FactorCovariance:
    """The correlation of logs that have these correlations with some uncorrelated factors."""
    given = Arguments(names, None, factors=as_rows("factors", loadings))
    table = given["factors"].table
    squares = (table.clip(-1e100, 1e100) ** 2).sum(axis=1)
    for i in np.flatnonzero(squares > 1 + ROUNDING)[:1]:
        raise InputError(
            f"the squares of {given.place('factors', i)} add up to {squares[i]:.6g}, which is "
            f"above 1. {LOADINGS_MEAN}"
        )
    scaled = table / np.sqrt(np.maximum(squares, 1))[:, None]
    return FactorCovariance(scaled, np.maximum(1 - squares, 0), names=given.names)


def _require_rows(name: str, factors: FactorCovariance, d: int) -> None:
    if len(factors) != d:
        raise InputError(f"{name} has loadings for {len(factors)} terms, but there are {d}")


def _is_common(correlation: Any) -> bool:
    return not isinstance(correlation, FactorCovariance) and np.ndim(correlation) == 0


def _factors_of_logs(
    correlation: Any, sd: Floats, of: CorrelationOf, names: Names
) -> FactorCovariance | None:
    """The correlation of the logs as factors, where that is exact and worth while."""
    if isinstance(correlation, FactorCovariance):
        _require_rows("correlation", correlation, sd.size)
        diagonal = correlation.diagonal()
        for i in np.flatnonzero(np.abs(diagonal - 1) > ROUNDING)[:1]:
            place = checks.place("correlation", (i, i), names)
            raise InputError(f"{place} is {diagonal[i]:g}; the diagonal must be 1")
        return correlation if of == "logs" else None
    if sd.size <= SMALL or (given := checks.numbers("correlation", correlation, names=names)).ndim:
        return None
    pair, top = _correlation_matrix(given, 2, None), sd.max()
    unequal = top - sd.min(where=sd > 0, initial=top) > _SAME_SD * top
    rho = _to_logs(pair, np.full(2, top), of)[0, 1]
    if given < 0 or rho > 1 + ROUNDING or (of == "terms" and given > 0 and unequal):
        return None
    rho = min(rho, 1)
    return FactorCovariance(np.full((sd.size, int(rho > 0)), np.sqrt(rho)), 1 - rho)


def from_logs(logs: Floats, sd: Floats, of: CorrelationOf, across: Floats | None = None) -> Floats:
    """The correlations of the terms or ranks, from those of logs with this `sd`.

    If `logs` is only a block of their matrix, `sd` is that of its rows and `across` of its columns.
    """
    if of == "terms":
        # Above and below are divided by exp((sᵢ² + sⱼ²)/2), so that nothing overflows.
        across = sd if across is None else across
        cov = logs * np.outer(sd, across)
        shrunk = np.exp(np.maximum(cov, 0) - np.add.outer(sd**2, across**2) / 2)
        scale = np.outer(*(np.sqrt(-np.expm1(-(s**2))) for s in (sd, across)))
        return -np.sign(cov) * np.expm1(-abs(cov)) * shrunk / np.where(scale > 0, scale, 1.0)
    return logs if of == "logs" else 6 / np.pi * np.arcsin(logs / 2)


def exceeds(correlation: Floats, least: float) -> bool:
    """Whether every eigenvalue is above `least`. A factorisation tells that fastest."""
    shifted = correlation.copy()
    shifted.flat[:: len(shifted) + 1] -= least
    try:
        interruptible_if_large(len(shifted), np.linalg.cholesky, shifted)
    except np.linalg.LinAlgError:
        return False
    return True


def _to_logs(given: Floats, sd: Floats, of: CorrelationOf) -> Floats:
    """The inverse of `from_logs`. What no two terms can have comes out beyond ±1."""
    if of == "logs":
        return given
    if of == "ranks":
        return np.where(np.abs(given) == 1, given, 2 * np.sin(np.pi / 6 * given))
    scale = np.outer(sd, sd)
    with np.errstate(all="ignore"):
        variation = np.sqrt(np.expm1(sd**2))
        logs = np.log1p(np.maximum(given * np.outer(variation, variation), -1)) / scale
    logs = np.where((scale > 0) & (given != 0), logs.clip(-2, 2), 0.0)
    np.fill_diagonal(logs, 1)
    return logs


def _correlation_matrix(correlation: Any, d: int, names: Names) -> Floats:
    """A symmetric matrix with a unit diagonal, from a matrix or from one number for all pairs."""
    matrix = checks.numbers("correlation", correlation, names=names)
    if matrix.ndim == 0:
        if abs(matrix) > 1:
            raise InputError(f"correlation is {matrix:g}; it must be between -1 and 1")
        matrix = np.full((d, d), matrix)
    else:
        if matrix.shape == (d, d) and (off := np.abs(matrix.diagonal() - 1)).max() > ROUNDING:
            i = int(off.argmax())
            place = checks.place("correlation", (i, i), names)
            raise InputError(f"{place} is {matrix[i, i]:g}; the diagonal must be 1")
        matrix = symmetric("correlation", matrix, d, names).clip(-1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix


def symmetric(name: str, matrix: Floats, d: int, names: Names) -> Floats:
    """A symmetric d × d matrix whose entries are possible covariances, each on its own."""
    if d == 1 and matrix.size == 1:
        matrix = matrix.reshape(1, 1)
    if matrix.shape != (d, d):
        raise InputError(f"{name} must be {d} × {d} for {d} terms, not of shape {matrix.shape}")
    variance = matrix.diagonal()
    if variance.min() < 0:
        i = int(variance.argmin())
        place = checks.place(name, (i, i), names)
        raise InputError(f"{place} is {variance[i]:g}; a variance cannot be negative")
    sd = np.sqrt(variance)
    scale = np.outer(sd, sd)
    faults = {
        "differs from its mirror image: not symmetric": abs(matrix - matrix.T) > ROUNDING * scale,
        "implies a correlation outside [-1, 1]: not positive semi-definite": (
            abs(matrix) > (1 + ROUNDING) * scale
        ),
    }
    for fault, bad in faults.items():
        if bad.any():
            i, j = np.argwhere(bad)[0]
            raise InputError(f"{checks.place(name, (i, j), names)} = {matrix[i, j]:g} {fault}")
    return (matrix + matrix.T) / 2


def _semidefinite(correlation: Floats) -> Floats | None:
    """The matrix if it is valid, a valid one if it is but for `ROUNDING`, and otherwise None."""
    d = len(correlation)
    if exceeds(correlation, -EIGENVALUE_TOLERANCE * d):
        return correlation
    if not exceeds(correlation, -ROUNDING * d):
        return None
    values, vectors = interruptible_if_large(d, np.linalg.eigh, correlation)
    root = vectors * np.sqrt(values.clip(0))
    _, valid = split_covariance(root @ root.T)
    return valid if np.abs(valid - correlation).max() <= ROUNDING else None


def _why_indefinite(correlation: Floats) -> str:
    d = len(correlation)
    pairs = correlation[np.triu_indices(d, 1)]
    if np.ptp(pairs) < 1e-9:
        return (
            f"not positive semi-definite: {d} terms cannot have a common correlation "
            f"of {pairs[0]:.6g}; the least possible value is {-1 / (d - 1):.6g}"
        )
    return (
        "not positive semi-definite: the smallest eigenvalue of the correlation matrix is "
        f"{interruptible_if_large(len(correlation), np.linalg.eigvalsh, correlation)[0]:.3g}"
    )


def _pair(sizes: Floats, names: Names) -> tuple[int, int, str]:
    """The two terms at which a symmetric matrix is largest."""
    i, j = sorted(divmod(int(sizes.argmax()), len(sizes)))
    return i, j, f"{checks.term(i, names)} and {checks.term(j, names)}"


def _refusal(given: Floats, logs: Floats, sd: Floats, of: CorrelationOf, names: Names) -> str:
    if _semidefinite(given) is None:
        return f"correlation is {_why_indefinite(given)}. {_TO_REPAIR}"
    i, j, pair = _pair(np.abs(logs), names)
    if abs(logs[i, j]) > 1 + ROUNDING:
        low, high = (from_logs(np.full((2, 2), end), sd[[i, j]], of)[0, 1] for end in (-1.0, 1.0))
        cause = f"{pair} can have from {low:.4g} to {high:.4g}, not {given[i, j]:g}"
    else:
        cause = f"for the logs it is {_why_indefinite(logs)}"
    whose = "with these means and sds" if of == "terms" else "of their ranks"
    other = "logs or ranks" if of == "terms" else "logs"
    return (
        f"no lognormal terms have this correlation {whose}: {cause}. If it is that of the {other}, "
        f"say so with --correlation-of (correlation_of=). {_TO_REPAIR}"
    )


def _repaired(given: Floats, logs: Floats, sd: Floats, of: CorrelationOf, names: Names) -> Floats:
    valid, change = nearest_correlation(logs)
    text = f"the largest change to a correlation is {change:.3g}"
    text += f", between {_pair(np.abs(valid - logs), names)[2]}"
    if of == "logs":
        checks.note(f"repaired; {text}")
    else:
        own = np.abs(from_logs(valid, sd, of) - given)[np.outer(sd, sd) > 0].max(initial=0)
        checks.note(f"repaired on the scale of the logs; {text}; for the {of} it is {own:.3g}")
    return valid
