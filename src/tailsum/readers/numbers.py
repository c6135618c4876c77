"""Numbers as people type them."""

import math
import re
from typing import NamedTuple

_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–‒‐‑－", "-"))
_PLAIN = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d{1,5})?", re.ASCII)
#: A number that can be read in one way only, as most cells of a large matrix can.
_SIMPLE = re.compile(
    r"-?((0|\d{4,30})\.\d{1,30}|\d{1,3}\.(\d\d?|\d{4,30}))([eE][+-]?\d\d?)?", re.ASCII
)
_WHOLE = re.compile(r"-?\d{1,30}", re.ASCII)
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other} \u00a0\u202f'’])\d{{3}}(\1\d{{3}})*(\{mark}\d+)?\s?%?"
    )
    for mark, other in (".,", ",.")
}
#: Lakhs and crores: 1,20,000.
_INDIAN = re.compile(r"[+-]?[1-9]\d?(,\d\d)+,\d{3}(\.\d+)?")
CURRENCY = re.compile(
    r"[A-Z]{0,2}\$|[£¥￥\u20a0-\u20c0]|zł|Kč|kr\.?"
    r"|AUD|BRL|CAD|CHF|CNY|DKK|EUR|GBP|HKD|INR|JPY|NOK|NZD|PLN|SEK|SGD|USD|ZAR"
)


class Percent(float):
    """A number that was written or shown as a percentage: 9% is ``Percent(0.09)``."""


class Label(str):
    """Text that is known not to be a number, even if it consists of digits."""


class Amount(NamedTuple):
    """A cell without its currency and its accountant's parentheses.

    `mark` is the decimal mark that goes with this way of writing money, or "" for a bare number.
    """

    digits: str
    currency: str = ""
    mark: str = ""


def parse_number(text: str) -> float | None:
    """The value of text such as 1e6, 1_000_000, 25% or 1/252; None if no double holds it."""
    above, slash, below = text.partition("/")
    numerator, denominator = _decimal(above), _decimal(below) if slash else 1.0
    if numerator is None or not denominator:
        return None
    return _held(numerator / denominator, numerator)


def _held(value: float, mantissa: float) -> float | None:
    return value if math.isfinite(value) and (value or not mantissa) else None


def _decimal(text: str) -> float | None:
    text = text.translate(_MINUS_SIGNS).strip()
    digits = text.removesuffix("%").rstrip()
    if not _PLAIN.fullmatch(digits):
        return None
    mantissa, _, exponent = digits.lower().partition("e")
    # The percent sign moves the exponent, so that 7% is exactly 0.07.
    value = _held(float(f"{mantissa}e{int(exponent or 0) - 2 * (digits != text)}"), float(mantissa))
    return value if value is None or digits == text else Percent(value)


def is_bare(cell: str) -> bool:
    """Whether it has nothing but digits and marks, which is quick to tell."""
    return not cell.strip("0123456789.,-")


def amount(cell: str) -> Amount:
    """Take apart text such as -$5, 1.200 € or (1,200)."""
    if is_bare(cell):
        return Amount(cell)
    text, currency, mark = cell.translate(_MINUS_SIGNS), "", ""
    if sign := CURRENCY.search(text):
        before, after = text[: sign.start()].strip(), text[sign.end() :].strip()
        if before in ("", "-", "+", "(") or after in ("", ")"):
            text, currency, mark = before + after, sign[0], "," if before.strip("-+(") else "."
    if text[:1] + text[-1:] == "()":
        text, mark = "-" + text[1:-1].strip(), mark or "."
    # Accounting formats show zero as a dash.
    return Amount("0" if currency and text == "-" else text, currency, mark)


def readings(cell: str | float) -> dict[str, float]:
    """A cell's value under each decimal mark, "." or ",", for which it is a number.

    A cell is never a fraction, since 2021/22 is a year and 1/2 may be a date.
    """
    if not isinstance(cell, str):
        return dict.fromkeys(".,", cell) if math.isfinite(cell) else {}
    if isinstance(cell, Label):
        return {}
    if _SIMPLE.fullmatch(cell):
        return {".": float(cell)}
    if _WHOLE.fullmatch(cell):
        return dict.fromkeys(".,", float(cell))
    digits = amount(cell).digits
    if digits.startswith(",") or digits.endswith(","):
        return {}
    if _INDIAN.fullmatch(digits):
        digits = digits.replace(",", "")
        return {} if (value := _decimal(digits)) is None else {".": value}
    found: dict[str, float] = {}
    for mark, other in (".,", ",."):
        match = _GROUPED[mark].fullmatch(digits)
        text = digits.replace(match[1], "") if match else digits
        if other not in text and (value := _decimal(text.replace(mark, "."))) is not None:
            found[mark] = value
    return found
