"""Numbers as people type them."""

import re

_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–‒‐‑－", "-"))
_PLAIN = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def tidy(text: str) -> str:
    """`text` without surrounding space, and with every kind of minus sign as a hyphen."""
    return text.translate(_MINUS_SIGNS).strip()


def parse_number(text: str) -> float | None:
    """The value of text such as 1e6, 1_000_000 or 25%; None if it is not a number."""
    text = tidy(text)
    digits = text.removesuffix("%").rstrip()
    if not _PLAIN.fullmatch(digits):
        return None
    if digits == text:
        return float(digits)
    mantissa, _, exponent = digits.lower().partition("e")
    return float(f"{mantissa}e{int(exponent or 0) - 2}")  # so that 7% is exactly 0.07
