"""Numbers as people type them."""

import math
import re

_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–‒‐‑－", "-"))
_PLAIN = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d{1,5})?", re.ASCII)
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other} \u00a0\u202f'’])\d{{3}}(\1\d{{3}})*(\{mark}\d+)?%?"
    )
    for mark, other in (".,", ",.")
}


def parse_number(text: str) -> float | None:
    """The value of text such as 1e6, 1_000_000 or 25%; None if no double holds it."""
    text = text.translate(_MINUS_SIGNS).strip()
    digits = text.removesuffix("%").rstrip()
    if not _PLAIN.fullmatch(digits):
        return None
    mantissa, _, exponent = digits.lower().partition("e")
    # The percent sign moves the exponent, so that 7% is exactly 0.07.
    value = float(f"{mantissa}e{int(exponent or 0) - 2 * (digits != text)}")
    return value if math.isfinite(value) and (value or not float(mantissa)) else None


def readings(cell: str | float) -> dict[str, float]:
    """A cell's value under each decimal mark, "." or ",", for which it is a number."""
    if not isinstance(cell, str):
        return dict.fromkeys(".,", cell) if math.isfinite(cell) else {}
    found: dict[str, float] = {}
    cell = cell.translate(_MINUS_SIGNS)
    if cell.startswith(",") or cell.endswith(","):
        return {}
    for mark, other in (".,", ",."):
        text = cell.replace(match[1], "") if (match := _GROUPED[mark].fullmatch(cell)) else cell
        if other not in text and (value := parse_number(text.replace(mark, "."))) is not None:
            found[mark] = value
    return found
