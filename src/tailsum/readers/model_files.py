"""A model from a table of components and a correlation or covariance, as files or DataFrames."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from tailsum._types import Floats
from tailsum.errors import InputError, located
from tailsum.models import CompoundSum, CopulaSum, Model, checks, constructors
from tailsum.models.assembly import OPTIONS, Sizes, assemble, check_fat_tails
from tailsum.models.covariance import (
    SCALES,
    CorrelationOf,
    from_loadings,
)
from tailsum.readers.columns.distributions import all_lognormal
from tailsum.readers.columns.names import settle_names
from tailsum.readers.components import read_components
from tailsum.readers.formats import read_grid
from tailsum.readers.header.mapping import Columns, require_places, with_mapping
from tailsum.readers.header.titles import key
from tailsum.readers.joining.alignment import Alignment
from tailsum.readers.joining.sources import add_joining, note_dependence
from tailsum.readers.table import Table
from tailsum.readers.terms.counts import counts
from tailsum.readers.terms.lognormal import lognormal_parameters
from tailsum.readers.terms.margins import margin_parameters
from tailsum.readers.terms.spare import note_spare_columns

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "str | os.PathLike[str] | DataFrame"

#: The arguments that join the terms. Each may be a file.
JOINING = ("correlation", "covariance", "factors", "occurrence_correlation", "occurrence_factors")
_KINDS = ("lognormal", "decibels", "moments", "portfolio")
_CONSTRUCTORS: dict[str, Any] = {
    "lognormal": constructors.equicorrelated,
    "decibels": constructors.from_decibels,
    "moments": constructors.from_moments,
    "percentiles": constructors.from_percentiles,
    "portfolio": constructors.black_scholes_portfolio,
    "copula": CopulaSum,
}


class Reading(NamedTuple):
    """A model, the table that it came from, and the arguments that `read_arguments` found.

    `kind` is the kind of model that the user asked for, whatever the columns then called for.
    """

    model: Model
    table: Table
    arguments: dict[str, Any]
    kind: str

    @property
    def of_logs(self) -> bool:
        """Whether a column `mean` was taken for the means of logs."""
        form, lognormal = self.table.header.form, all_lognormal(self.table.distributions)
        with_sd = {"mean", "sd"} <= {*form} or form == ("mean",)
        return self.kind in ("lognormal", "elliptical") and lognormal and with_sd

    @property
    def positions(self) -> Floats | None:
        """For a portfolio, each price times its holding; it is negative for a short position."""
        found = self.arguments
        return np.multiply(found["prices"], found["holdings"]) if "prices" in found else None


def read_model(
    components: Source,
    correlation: "ArrayLike | Source | None" = None,
    *,
    covariance: "Source | None" = None,
    kind: str = "lognormal",
    horizon: float | None = None,
    repair: bool = False,
    correlation_of: CorrelationOf | None = None,
    interval: float | None = None,
    factors: "Source | None" = None,
    student_t: float | None = None,
    copula_df: float | None = None,
    occurrence_correlation: "ArrayLike | Source | None" = None,
    occurrence_factors: "Source | None" = None,
    columns: Columns | None = None,
) -> Sizes | CompoundSum:
    """A model from DataFrames, or from CSV, TSV, xlsx or ods files.

    Whatever is assumed or left out is announced by an `InputWarning`.

    Parameters
    ----------
    components : path or DataFrame
        One row a term, with the columns `mean` and `sd`; `mean` and `cv`; `meanlog` and `sdlog`;
        `median` and `gsd`; `low` and `high`; or two percentiles, such as `p10` and `p90`. Names
        and a `weight` are optional. For a portfolio: `price`, `holding` and `volatility`, and
        optionally names and a `drift`. Weights, holdings, a term's own mean and both ends of an
        interval may be negative. The columns `distribution`; `min`, `mode` and `max`; `amount`;
        `ead` and `lgd`; `deductible` or `limit` make it a `CopulaSum`. The columns `probability`
        (or `pd`), `rate` and `dispersion` make either a `CompoundSum`.
    correlation : float, path or DataFrame, optional
        One number for all pairs, or a matrix; labels are matched to the names. The default is 0.
        One number leaves out the terms that have a rate. A matrix may name only some terms, or
        the groups of a column `group`, with the correlation within each on its diagonal.
    covariance : path or DataFrame, optional
        A matrix in place of `sd` or `volatility`, and `correlation`.
    kind : {"lognormal", "decibels", "moments", "portfolio"}
        Whether `mean` and `sd` are those of the logs, the levels in dB or the terms themselves.
        The other pairs of columns, and the other distributions, need no `kind`.
    horizon : float
        For a portfolio, the time at which it is valued.
    repair : bool
        Replace an impossible correlation by the nearest possible one, and warn of the largest
        change.
    correlation_of : {"logs", "copula", "terms", "ranks"}, optional
        What `correlation` is of; the first two mean the same, and are the default. But that is
        "terms" for a table of plain lognormal terms by their moments, or by `mean` with `cv`.
    interval : float, optional
        The probability between `low` and `high`; 0.9 by default.
    factors : path or DataFrame, optional
        In place of `correlation`, loadings L with a row for each term and a column for each factor.
        The logs have the correlations L·Lᵀ, and keep the sds of `components`.
    student_t : float, optional
        The logs are jointly Student t with these degrees of freedom, above 2. They keep their
        means, sds and correlations.
    copula_df : float, optional
        The terms keep their own distributions, under a t copula with these degrees of freedom.
    occurrence_correlation : float, path or DataFrame, optional
        Of the normal variables that decide whether terms occur; for loans, the asset correlation.
    occurrence_factors : path or DataFrame, optional
        In place of `occurrence_correlation`, loadings as in `factors`.
    columns : mapping, optional
        What the columns with these titles hold, or None to leave one out. For example,
        ``{"Low (5%)": "p5", "EventId": None}``.
    """
    sources = correlation, covariance, factors, occurrence_correlation, occurrence_factors
    joining = dict(zip(JOINING, sources, strict=True))
    settings = {
        "repair": repair,
        "horizon": horizon,
        "student_t": student_t,
        "copula_df": copula_df,
    }
    reading = read(components, joining, settings, kind, correlation_of, interval, columns)
    return cast(Sizes | CompoundSum, reading.model)


def read(
    components: Source,
    joining: Mapping[str, Any],
    settings: Mapping[str, Any],
    kind: str,
    correlation_of: CorrelationOf | None = None,
    interval: float | None = None,
    columns: Columns | None = None,
    by: str | None = None,
) -> Reading:
    """As `read_model`, whose repair, horizon, student_t and copula_df are the `settings`.

    The other arguments are those of `read_arguments`.
    """
    checks.one_of("kind", kind, _KINDS)
    if (kind == "portfolio") != (settings["horizon"] is not None):
        raise InputError("a portfolio needs a horizon, and no other kind of model takes one")
    table, found = read_arguments(components, joining, kind, correlation_of, interval, columns, by)
    arguments = found | {key: value for key, value in settings.items() if value is not None}
    check_fat_tails(arguments)
    options = {key: arguments.pop(key) for key in OPTIONS if key in arguments}
    construct = _CONSTRUCTORS[arguments.pop("kind")]
    if construct is CopulaSum:
        arguments["df"] = settings["copula_df"]
    by_factors = "factors" in arguments
    joined = from_loadings(arguments.pop("factors")) if by_factors else arguments.pop("correlation")
    paths = [s for s in (components, *joining.values()) if isinstance(s, str | os.PathLike)]
    with located(" with ".join(map(str, paths)) or "components"):
        model = assemble(lambda given: construct(correlation=given, **arguments), joined, options)
    return Reading(model, table, found, kind)


def read_arguments(
    components: Source,
    joining: Mapping[str, Any],
    kind: str,
    correlation_of: CorrelationOf | None = None,
    interval: float | None = None,
    columns: Columns | None = None,
    by: str | None = None,
) -> tuple[Table, dict[str, Any]]:
    """The table, and the arguments of a constructor that the sources give, in plain lists.

    `joining` has a source, a number or None under each key of `JOINING`. In the result, the entry
    "kind" says which constructor: the one for `kind`, unless the columns call for "moments",
    "percentiles" or "copula". What is not given is left out, but for "correlation". Loadings stand
    under "factors" in its place. Entries that are among the `OPTIONS` are for `assemble`. The
    column with the title `by` is known to hold labels, even if they are numbers.
    """
    given = {key: source for key, source in joining.items() if source is not None}
    if {"correlation", "covariance"} <= given.keys():
        raise InputError("give a correlation or a covariance, not both")
    if "factors" in given and given.keys() & {"correlation", "covariance"}:
        raise InputError("factors set the correlations; give no correlation or covariance as well")
    grid = with_mapping(read_grid(components, "components"), columns)
    table = read_components(grid, kind == "portfolio", "covariance" in given, kind == "moments")
    read_terms = margin_parameters if table.header.by_row else lognormal_parameters
    arguments = read_terms(table, kind, interval) | counts(table)
    if correlation_of is not None:
        arguments["correlation_of"] = checks.one_of("correlation_of", correlation_of, SCALES)
    note_dependence(table, arguments, given, kind)

    alignments = add_joining(table, given, arguments)
    if names := _names(table, alignments, by):
        arguments["names"] = names
    note_spare_columns(table, arguments, interval)
    return table, arguments


def _names(table: Table, alignments: Sequence[Alignment], by: str | None) -> list[str] | None:
    """The table's own names, or else the labels of the matrices and loadings."""
    matched = next((found.matched for found in alignments if found.matched), None)
    labels = {tuple(found.labels) for found in alignments if found.labels}
    if len(labels) > 1:
        raise table.grid.error(
            "the labels of the two files that join the terms differ, or stand in different "
            "orders; give the components names that match both"
        )
    groups = [names.column for names in table.candidates if key(names.title) == "group"]
    groups += [] if by is None else require_places(table.grid, by, table.header.row)
    return settle_names(table, matched, groups) or next(map(list, labels), None)
