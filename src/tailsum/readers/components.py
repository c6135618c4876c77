"""A table of components: one row a term, under a header that may sit below a title."""

from tailsum.models.stated_margins import DISTRIBUTIONS
from tailsum.readers.cells.grid import Grid
from tailsum.readers.columns.distributions import (
    all_lognormal,
    distribution_columns,
    read_distributions,
)
from tailsum.readers.columns.figures import read_columns, require_filled
from tailsum.readers.columns.inventory import (
    apply_own_signs,
    by_type,
    is_type_column,
    note_stray_amounts,
    with_untyped_rows,
)
from tailsum.readers.columns.names import candidates
from tailsum.readers.columns.others import other_columns, spare_columns, without_sectors
from tailsum.readers.columns.signs import apply_signs, holds_signs
from tailsum.readers.columns.unused import require_harmless
from tailsum.readers.header.finding import find_header, over_its_columns, with_margins
from tailsum.readers.header.title_units import require_one_unit, with_row_of_units
from tailsum.readers.header.titles import key
from tailsum.readers.header.vocabulary import REMARKS
from tailsum.readers.rows.body import rows_under
from tailsum.readers.rows.totals import term_indices
from tailsum.readers.table import Table


def read_components(grid: Grid, portfolio: bool, covariance: bool, moments: bool) -> Table:
    """The terms, less their total if the table has one.

    They are the holdings of a `portfolio`, or need no spread beside a `covariance`, or have their
    own `moments` under mean and sd.
    """
    header = find_header(grid, portfolio, covariance)
    body = rows_under(grid, header)
    header = over_its_columns(grid, header, body)
    header, body = with_row_of_units(grid, header, body)

    # The distributions decide which columns hold figures.
    of_distributions = distribution_columns(header, body)
    choices = ("lognormal",) if portfolio else DISTRIBUTIONS
    distributions = read_distributions(grid, header.row, body, of_distributions, choices)
    is_inventory = not portfolio and any(map(is_type_column, header.row.cells))
    if is_inventory:
        distributions = with_untyped_rows(grid, header, body, distributions)
    lognormal = all_lognormal(distributions)
    if not portfolio:
        header = with_margins(grid, header, body, lognormal)
    require_one_unit(grid, header)
    others = [at for at in other_columns(grid, header, body) if at not in of_distributions]
    spare = [] if portfolio else spare_columns(header, body, others)
    others = sorted({*others} - {*spare})
    columns = read_columns(grid, header, body)
    is_by_type = is_inventory and not lognormal
    if is_by_type:
        header, columns = by_type(grid, header, body, columns, distributions)

    # A total goes before any cell is found wanting, since it may have blanks.
    of_logs = lognormal and not moments
    named = next((at for at in others if not REMARKS.fullmatch(key(header.row.get(at)))), None)
    kept = term_indices(grid, header, body, columns, named, of_logs)
    body, distributions = [body[i] for i in kept], [distributions[i] for i in kept]
    columns = {column: [values[i] for i in kept] for column, values in columns.items()}
    require_filled(grid, header, body, columns)

    # Each other column gives signs, or must be harmless, and may then name the terms.
    if "ead" in columns:
        others = without_sectors(grid, header, body, others)
    judged = [at for at in others if key(header.row.get(at)) != "name"]
    signs = [at for at in judged if holds_signs(grid, header, body, at)]
    common = (
        apply_own_signs(grid, header, body, columns, distributions, signs) if is_by_type else signs
    )
    apply_signs(grid, header, body, columns, common, of_logs)
    if is_inventory:
        note_stray_amounts(grid, header, body, columns)
    for at in (at for at in judged if at not in signs):
        require_harmless(grid, header, body, at)
    labels = candidates(grid, header, body, [at for at in others if at not in signs])
    return Table(grid, header, body, columns, labels, spare, distributions)
