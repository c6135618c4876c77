"""Numbers as text, including those too small for a double."""

import math
import re

MEANINGS = {
    "sf": "P(S > x)",
    "cdf": "P(S ≤ x)",
    "pdf": "the density of S at x",
    "isf": "the x with P(S > x) = q",
    "ppf": "the x with P(S ≤ x) = q",
    "stop_loss": "E max(S − x, 0)",
    "stop_loss_left": "E max(x − S, 0)",
    "expected_shortfall": "the mean of S above ppf(level)",
    "expected_shortfall_left": "the mean of S below ppf(1 − level)",
}
_LN10 = math.log(10)


def quantity_at(quantity: str, threshold: str) -> str:
    """What a quantity means, with this number or symbol for its threshold."""
    return re.sub(r"\bx\b", lambda _: threshold, MEANINGS[quantity])


def short_authors(authors: str) -> str:
    """Three or more as "Botev et al."; fewer stay as they are."""
    first, comma, _ = authors.partition(",")
    return f"{first} et al." if comma else authors


def from_log(log_value: float, digits: int = 3) -> str:
    """exp(log_value) to `digits` significant digits, such as 0.0123, 1.23e-05 or 1.23e-400."""
    if abs(log_value) < 700 or not math.isfinite(log_value):
        return significant(math.exp(log_value), digits)
    exponent, fraction = divmod(log_value / _LN10, 1)
    mantissa, carry = f"{10**fraction:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent) + int(carry):+03d}"


def significant(value: float, digits: int = 3) -> str:
    """`value` to `digits` significant digits, with an exponent outside [0.001, 100000)."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    text = f"{value:.{digits - 1}e}"
    exponent = int(text.split("e")[1])
    if -3 <= exponent < max(5, digits):
        return f"{float(text):.{max(digits - 1 - exponent, 0)}f}"
    return text


def exact(value: float, log_value: float) -> str:
    """Full precision for files; from the log where the double has underflowed."""
    return from_log(log_value, 12) if -math.inf < log_value < -700 else repr(float(value))


def short(value: float) -> str:
    """A parameter or threshold without needless digits."""
    return f"{value:.6g}"


def supported_digits(rel_error: float, least: int = 2, most: int = 10) -> int:
    """How many digits an estimate deserves: up to about the first that is uncertain."""
    known = -math.log10(rel_error) if 0 < rel_error < math.inf else most if rel_error == 0 else 3
    return min(max(int(known) + 2, least), most)
