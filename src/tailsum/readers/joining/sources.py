"""From the sources that join the terms, each a number, a matrix or a file, to their arguments."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from tailsum._types import Floats
from tailsum.errors import InputError, located
from tailsum.models.covariance import scale_named, split_covariance
from tailsum.readers.cells.grid import Grid
from tailsum.readers.columns.distributions import all_lognormal
from tailsum.readers.formats import read_grid
from tailsum.readers.formats.frames import is_frame
from tailsum.readers.joining.alignment import Alignment
from tailsum.readers.joining.correlations import read_correlation
from tailsum.readers.joining.loadings import read_loadings
from tailsum.readers.joining.matrix import read_matrix
from tailsum.readers.table import Table


def add_joining(
    table: Table, given: Mapping[str, Any], arguments: dict[str, Any]
) -> list[Alignment]:
    """Add each of the `given` sources to the `arguments` that describe the terms.

    They end up with either "correlation" or "factors". Returns how each file was matched to the
    terms.
    """
    alignments = []
    for option, source in given.items():
        is_table = is_frame(source) or isinstance(source, str | os.PathLike)
        if option.endswith("correlation") and not is_table:
            arguments[option] = source
        elif option.endswith("correlation"):
            alignments.append(_add_correlation(read_grid(source, option), table, option, arguments))
        elif option == "covariance":
            alignments.append(_add_covariance(read_grid(source, option), table, arguments))
        else:
            alignments.append(_add_loadings(read_grid(source, option), table, option, arguments))
    if "factors" not in arguments:
        arguments.setdefault("correlation", 0.0)
    elif not table.header.by_row:
        arguments.setdefault("correlation_of", "logs")
    return alignments


def _add_correlation(grid: Grid, table: Table, option: str, arguments: dict[str, Any]) -> Alignment:
    """If loadings stand in for the matrix, they keep the scale that it would have had."""
    values, alignment, as_loadings = read_correlation(grid, table)
    if as_loadings:
        if option == "correlation" and arguments["kind"] == "moments":
            arguments.setdefault("correlation_of", "terms")
        option = option.replace("correlation", "factors")
    arguments[option] = values.tolist()
    return alignment


def _add_covariance(grid: Grid, table: Table, arguments: dict[str, Any]) -> Alignment:
    values, alignment = read_matrix(grid, len(table.body), table.candidates, correlation=False)
    with located(grid.source):
        arguments["correlation"] = _take_spreads(values, table, arguments).tolist()
    return alignment


def _add_loadings(grid: Grid, table: Table, option: str, arguments: dict[str, Any]) -> Alignment:
    values, alignment = read_loadings(grid, len(table.body), table.candidates)
    arguments[option] = values.tolist()
    if option == "factors" and arguments["kind"] == "moments" and "correlation_of" not in arguments:
        grid.note("the loadings are taken as those of the logs; see --correlation-of")
    return alignment


def _take_spreads(covariance: Floats, table: Table, arguments: dict[str, Any]) -> Floats:
    """Put the sds into `arguments`, if those of the table agree, and return the correlation."""
    if table.header.by_row:
        raise InputError("other distributions and layers take a correlation, not a covariance")
    if table.header.form[0] not in ("mean", "meanlog", "price"):
        columns = " and ".join(table.header.form)
        raise InputError(f"the columns {columns} take a correlation, not a covariance")
    own = "terms" if arguments["kind"] == "moments" else "logs"
    if scale_named(arguments.get("correlation_of", own)) != own:
        raise InputError(f"a covariance here is that of the {own}; drop --correlation-of")
    spread = "volatilities" if arguments["kind"] == "portfolio" else "sd"
    sd, correlation = split_covariance(covariance)
    stated = arguments.get(spread, sd)
    for i in np.flatnonzero(~np.isclose(stated, sd, rtol=0.01, atol=0))[:1]:
        raise InputError(
            f"it gives component {i + 1} the {'sd' if spread == 'sd' else 'volatility'} "
            f"{sd[i]:.4g}, but {table.grid.place(table.body[i])} says {stated[i]:g}"
        )
    arguments[spread] = sd.tolist()
    return correlation


def note_dependence(
    table: Table, arguments: dict[str, Any], given: Mapping[str, Any], kind: str
) -> None:
    """Say what is assumed where a user may expect something else."""
    of_logs = kind != "moments" and all_lognormal(table.distributions)
    spreads = table.columns.keys() & ({"cv"} if of_logs else {"cv", "sd"})
    own_moments = table.header.by_row and spreads
    if own_moments and "correlation" in given and "correlation_of" not in arguments:
        table.grid.note(
            "the correlation is taken as that of the copula, not Pearson's of the terms; to "
            "confirm that, add --correlation-of copula"
        )
    if "ead" in table.columns and not any(key.startswith("occurrence") for key in given):
        table.grid.note(
            "the loans default independently, which understates the tail of a real book; for an "
            "asset correlation, use --occurrence-correlation"
        )
