"""A whole model from its sizes and from the options that files and the command line share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tailsum.errors import InputError, located
from tailsum.models import checks
from tailsum.models.compound import CompoundSum
from tailsum.models.constructors import with_student_t
from tailsum.models.copula import CopulaSum
from tailsum.models.covariance import from_loadings, scale_named, split_covariance
from tailsum.models.elliptical import LogEllipticalSum
from tailsum.models.factors import FactorCovariance
from tailsum.models.margins import Parameterised

Sizes = LogEllipticalSum | CopulaSum

_COUNTS = ("probabilities", "rates", "dispersion", "occurrence_correlation")
#: The options that change a sum of terms that each occur once, under a Gaussian copula.
OPTIONS = (*_COUNTS, "occurrence_factors", "student_t", "copula_df")
#: The exp of a larger log is beyond a double.
_LARGEST_LOG = 700


def assemble(
    sizes_with: Callable[[Any], Sizes], correlation: Any, options: Mapping[str, Any]
) -> Sizes | CompoundSum:
    """The model whose sizes are ``sizes_with(correlation)``, changed by any of the `OPTIONS`.

    A `CopulaSum` must have its `copula_df` already. Options that have no meaning are refused.
    """
    counts = _counts(options)
    common = not isinstance(correlation, FactorCovariance | Mapping) and np.ndim(correlation) == 0
    if common and "rates" in counts and checks.scalar("correlation", correlation):
        with checks.collected_notes(repeat=False):  # the model itself gives them
            independent = CompoundSum(sizes_with(0.0), **counts)
        correlation = _beside_rates(float(correlation), independent)
    sizes = sizes_with(correlation)
    if isinstance(sizes, LogEllipticalSum) and "copula_df" in options:
        sizes = _with_t_copula(sizes, options["copula_df"])
    if isinstance(sizes, CopulaSum):
        _require_sizes_to_join(sizes, not common or bool(correlation), "probabilities" in counts)
    elif "student_t" in options:
        return with_student_t(sizes, options["student_t"])
    return CompoundSum(sizes, **counts) if counts else sizes


def check_fat_tails(arguments: Mapping[str, Any]) -> None:
    """Refuse what Student t logs, or a t copula, would not honour.

    `arguments` has the "kind" of the sizes, and any `OPTIONS` and "correlation_of".
    """
    kind, of_logs = (
        arguments["kind"],
        scale_named(arguments.get("correlation_of", "logs")) == "logs",
    )
    reasons = {
        "--copula-df; give one of the two": "copula_df" in arguments,
        "other distributions or layers; for a t copula, use --copula-df": kind == "copula",
        "a column probability or rate: such terms have lognormal sizes": (
            "probabilities" in arguments or "rates" in arguments
        ),
        "the terms' own means and sds, which it makes infinite; give those of the logs": (
            kind == "moments"
        ),
        "intervals or percentiles, which are read as a lognormal's; give the logs' means and sds": (
            kind == "percentiles"
        ),
        "a correlation of the terms or ranks; give that of the logs": not of_logs,
    }
    for reason in (r for r, holds in reasons.items() if holds and "student_t" in arguments):
        raise InputError(f"Student t (--student-t) cannot be combined with {reason}")
    if "copula_df" not in arguments:
        return
    if kind == "elliptical":
        raise InputError("give radial or copula_df, not both")
    of_terms = kind == "moments" and "correlation_of" not in arguments
    if not of_logs or (of_terms and np.any(arguments.get("correlation", 0))):
        raise InputError(
            "a t copula (--copula-df) takes the correlation of the copula, not that of the terms "
            "or ranks; if that is what you gave, say so with --correlation-of copula"
        )


def _counts(options: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `CompoundSum`."""
    counts = {key: options[key] for key in _COUNTS if key in options}
    if "occurrence_factors" in options:
        if "occurrence_correlation" in options:
            raise InputError("give occurrence factors or an occurrence correlation, not both")
        with located("occurrence_factors"):
            counts["occurrence_correlation"] = from_loadings(options["occurrence_factors"])
    if "occurrence_correlation" in counts and "probabilities" not in counts:
        raise InputError(
            "an occurrence correlation or factors (--occurrence-correlation, --occurrence-factors) "
            "join terms that have a probability, and no term has one"
        )
    if "dispersion" in counts and "rates" not in counts:
        raise InputError("dispersion is that of a count, so it needs a term with a rate")
    return counts


def _beside_rates(correlation: float, independent: CompoundSum) -> Any:
    """One number joins only the terms without a rate, if two of them have random sizes."""
    joined = ~independent.has_rate
    if joined.all() or (joined & independent.sizes.active).sum() < 2 or abs(correlation) > 1:
        return correlation
    checks.note(
        f"the correlation joins the {joined.sum():,} terms without a rate; those with one, such as "
        f"{checks.term(joined.argmin(), independent.names)}, are independent of all others"
    )
    if correlation > 0:
        shares = correlation * joined
        return FactorCovariance(np.sqrt(shares), 1 - shares, names=independent.names)
    checks.fits_a_matrix(joined.size)
    return np.where(np.eye(joined.size), 1.0, correlation * np.outer(joined, joined))


def _with_t_copula(sizes: LogEllipticalSum, df: float) -> CopulaSum:
    """The same lognormal terms, and the correlation of their logs, under a t copula."""
    from scipy.stats import lognorm  # slow to import

    if abs(sizes.mean).max() > _LARGEST_LOG:
        raise InputError(f"under a t copula, the mean of a log must be within ±{_LARGEST_LOG}")
    cov, sd = sizes._cov, np.sqrt(sizes.variances)
    correlation: Any
    if isinstance(cov, FactorCovariance):
        correlation = from_loadings(cov.loadings / np.where(sd > 0, sd, 1)[:, None])
    else:
        correlation = split_covariance(cov)[1]
    margins = [
        Parameterised(lognorm, (log_sd,), 0.0, median) if log_sd else median
        for log_sd, median in zip(sd.tolist(), np.exp(sizes.mean).tolist(), strict=True)
    ]
    return CopulaSum(margins, correlation, df=df, weights=sizes.weights, names=sizes.names)


def _require_sizes_to_join(sizes: CopulaSum, correlated: bool, uncertain: bool) -> None:
    if np.count_nonzero(sizes.active) > 1 or not (correlated or sizes.df):
        return
    what = "a t copula (--copula-df)" if sizes.df else "a correlation (--correlation, --factors)"
    random = "only one is" if sizes.active.any() else "none is"
    hint = "; for terms that tend to occur together, use --occurrence-correlation" * uncertain
    raise InputError(f"{what} joins the sizes of terms, but of these sizes {random} random{hint}")
