"""The tables of a study's report, in a form that the page, the workbook and the text all read."""

import math
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from tailsum import notation
from tailsum.publishing.latex.tables import FLAG
from tailsum.sampling.points import SOBOL_SETS
from tailsum.student import t_factor

#: A margin below this share of its value is not shown.
_LEAST_MARGIN = 1e-6
#: A distance below this share of the two ends is their rounding error.
_ROUNDING = 1e-12
#: What may follow a currency's sign in a unit, as in "€m".
_MULTIPLIERS = ("", "k", "m", "mn", "mm", "b", "bn")


class Cell(NamedTuple):
    """`text` is for readers and `number` for a spreadsheet. `margin` is half a 95% interval."""

    text: str = ""
    number: float | None = None
    margin: float | None = None

    @property
    def margin_text(self) -> str:
        """It has an exponent only if the value has one."""
        if not self.margin:
            return ""
        if self.margin < 1 and "e" not in self.text:
            return f"± {self.margin:.{1 - math.floor(math.log10(self.margin))}f}"
        return f"± {rounded(self.margin, 2)}"


class Table(NamedTuple):
    """A table with its title and the note under it.

    Attributes
    ----------
    text_columns : int
        So many columns at the left hold words, and the others numbers.
    stressed : collection of int
        The rows that are set in bold.
    bars : sequence of float
        The lengths of a bar beside each of the first rows, in any unit and with their signs.
    """

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    text_columns: int = 1
    stressed: Sequence[int] = ()
    bars: Sequence[float] = ()


class Naming(NamedTuple):
    """What the study calls its sum, and the unit of that, which may be empty."""

    label: str
    unit: str

    def with_unit(self, heading: str) -> str:
        return f"{heading} ({self.unit})" if self.unit else heading

    def in_words(self, cell: Cell) -> str:
        """An amount as in a sentence: "−€1.2m" for the unit "€m", or "1.2 days"."""
        if cell.number is None or not self.unit:
            return cell.text
        number, flag = cell.text.removesuffix(FLAG), FLAG * cell.text.endswith(FLAG)
        sign, multiplier = self.unit[0], self.unit[1:].strip()
        if unicodedata.category(sign) != "Sc" or multiplier.lower() not in _MULTIPLIERS:
            return f"{number} {self.unit}{flag}"
        return f"{'−' * (cell.number < 0)}{sign}{number.lstrip('−')}{multiplier}{flag}"


def amount(value: float, error: float = 0.0, warned: bool = False, margin: bool = True) -> Cell:
    """A value with the digits that its standard `error` supports.

    They are at most six, but for a large amount, which is given to the unit if it is so precise.
    """
    value, flag = float(value), FLAG * warned
    if math.isnan(value) or math.isinf(error):
        return Cell("unknown" + FLAG)
    if math.isinf(value):
        return Cell("minus " * (value < 0) + "infinity" + flag)
    most = len(f"{abs(value):.0f}") if 1e4 <= abs(value) < 1e12 else 6
    digits = notation.supported_digits(error / abs(value) if value else 0, 2, most)
    text = rounded(value, digits)
    if not error and "." in text and "e" not in text:
        text = text.rstrip("0").removesuffix(".")
    half = t_factor(SOBOL_SETS - 1, 0.95) * error
    shown = margin and half > _LEAST_MARGIN * abs(value)
    return Cell(text + flag, value + 0.0, half if shown else None)


def distance(value: float, origin: float) -> float:
    """value − origin, which is 0 if only rounding parts them."""
    return 0.0 if math.isclose(value, origin, rel_tol=_ROUNDING) else value - origin


def share(part: float, total: float, total_error: float) -> Cell:
    """Blank if the total cannot be told from 0."""
    if not 2 * total_error < abs(total) < math.inf or not math.isfinite(part):
        return Cell()
    return Cell(f"{round(part / total, 3) + 0.0:.1%}".replace("-", "−"), part / total + 0.0)


def rounded(value: float, digits: int) -> str:
    """To so many significant digits, with separators in place of an exponent for sums of money."""
    nearest = float(f"{value:.{digits - 1}e}")
    if 1000 <= abs(nearest) < 1e15:
        text = f"{nearest:,.{max(digits - len(str(int(abs(nearest)))), 0)}f}"
    else:
        text = notation.significant(value + 0.0, digits)
    return text.replace("-", "−", int(value < 0))


def odds(probability: float | Fraction) -> str:
    return f"1 in {float(f'{float(1 / probability):.3g}'):,.15g}"


def percent(level: float) -> str:
    return f"{100 * level:.13g}%"


def percentile_name(chance_below: Fraction) -> str:
    return f"P{float(100 * chance_below):.15g}"
