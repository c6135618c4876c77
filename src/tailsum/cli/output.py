"""Results as a table for people, or as CSV or JSON for scripts."""

import csv
import json
import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from tailsum import notation
from tailsum.models.constructors import DECIBEL
from tailsum.models.quantities import AT_LEVELS
from tailsum.result import Result, no_hits, record, show_value


class _Literal(str):
    """A number as text, since it may be too small for a double."""


def print_results(
    quantity: str, asked: Sequence[float], results: Sequence[Result], form: str, in_db: bool
) -> None:
    """With `in_db`, thresholds were given in dB, and quantiles are also shown in dB."""
    levels_in_db = in_db and quantity in AT_LEVELS
    if form == "table":
        print(_table(quantity, asked, results, in_db))
        return
    rows = [to_row(x, result, levels_in_db) for x, result in zip(asked, results, strict=True)]
    print_rows(rows, form)


def print_rows(rows: Sequence[dict[str, Any]], form: str) -> None:
    """As "csv" or "json"."""
    if form == "csv":
        cells = [(row | {"warnings": " ".join(row["warnings"])}).values() for row in rows]
        csv.writer(sys.stdout, lineterminator="\n").writerows([rows[0], *cells])
    else:
        print("[\n" + ",\n".join(f"  {to_json(row)}" for row in rows) + "\n]")


def _log_interval(result: Result) -> tuple[float, float]:
    """The logs of the ends of the 95% interval; NaN for an end that is negative."""
    if -math.inf < result.log_value < -700:
        half = result.relative_half_width(0.95)
        below = math.log1p(-half) if half < 1 else -math.inf
        return result.log_value + below, result.log_value + math.log1p(half)
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = np.log(result.interval(0.95)).tolist()
    return low, high


def to_row(x: float, result: Result, with_db: bool) -> dict[str, Any]:
    """The result's record, with x as it was typed and with values that underflow in full."""
    row = record(result) | {"x": x}
    logs = result.log_value, *_log_interval(result)
    for name, log in zip(("value", "low", "high"), logs, strict=True):
        if row[name] is not None:
            row[name] = _Literal(notation.exact(row[name], log))
    return row | ({"value_db": result.log_value / DECIBEL} if with_db else {})


def to_json(value: Any) -> str:
    """JSON has no infinity or NaN: they become the strings "inf" and "-inf", and null."""
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}": {to_json(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(to_json, value))}]"
    if isinstance(value, _Literal | float) and not math.isfinite(number := float(value)):
        return "null" if math.isnan(number) else f'"{number}"'
    return value if isinstance(value, _Literal) else json.dumps(value)


def value_text(result: Result) -> str:
    """The value, to the digits that its error supports, or a word in its place."""
    if math.isnan(result.value):
        return "unknown"
    if math.isinf(result.value) and result.rel_error == 0:
        return "infinite" if result.value > 0 else "-infinite"
    return "no hits" if no_hits(result.log_value, result.rel_error) else show_value(result)


def _interval_text(result: Result) -> str:
    digits = notation.supported_digits(result.rel_error)
    return " to ".join(
        notation.significant(end, digits) if end < 0 else notation.from_log(log, digits)
        for end, log in zip(result.interval(0.95), _log_interval(result), strict=True)
    )


def _table(quantity: str, asked: Sequence[float], results: Sequence[Result], in_db: bool) -> str:
    at_level = quantity in AT_LEVELS
    first = "level" if at_level else "x (dB)" if in_db else "x"
    lines = [[first, quantity, "rel. error", "95% interval", "method", "n"]]
    for x, result in zip(asked, results, strict=True):
        value = value_text(result)
        if in_db and at_level and result.log_value > -math.inf:
            value += f" ({result.log_value / DECIBEL:.3f} dB)"
        error, interval = "unknown", "unknown"
        if math.isfinite(result.rel_error):
            error = f"{result.rel_error:.1e}" if result.rel_error else "0"
            interval = "" if math.isinf(result.value) else _interval_text(result)
        flag = " (warning)" * bool(result.warnings)
        lines.append([f"{x:.12g}", value + flag, error, interval, result.method, f"{result.n:,}"])
    return aligned(lines)


def aligned(lines: Sequence[Sequence[str]]) -> str:
    """Rows of cells as text, in columns."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
