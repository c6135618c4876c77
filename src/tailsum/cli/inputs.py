"""Numbers and the model, from the words of a command."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tailsum.errors import InputError
from tailsum.readers.account import account
from tailsum.readers.model_files import Reading, read
from tailsum.readers.numbers import parse_number

_PLOT_TYPES = (".png", ".pdf", ".svg")


def refuse_unknown(command: str, words: Iterable[str]) -> None:
    """Refuse the first of `words`, if there is one."""
    for word in words:
        kind = "option" if word.startswith("--") else "argument"
        raise InputError(f"unknown {kind} {word}. See 'tailsum {command} --help'.")


def number(name: str, text: str, infinite: bool = False) -> float:
    """The value of a word such as 1e6, 25% or 1/252."""
    if infinite and text.lower().lstrip("+-") in ("inf", "infinity"):
        return -math.inf if text.startswith("-") else math.inf
    if (value := parse_number(text)) is None:
        raise InputError(f"{name} is {text!r:.40}, which is not a number that a double can hold")
    return value


def seed_from(arguments: Namespace) -> int:
    if not ((seed := arguments.seed).isascii() and seed.isdigit()):
        raise InputError(f"--seed is {seed!r:.40}; it must be a whole number of 0 or more")
    return int(seed)


def effort_from(arguments: Namespace) -> dict[str, Any]:
    """The keywords that the options of the group "effort" stand for."""
    return {
        "method": arguments.method,
        "rtol": arguments.rtol and number("--rtol", arguments.rtol),
        "n": arguments.n and number("--n", arguments.n),
        "rng": seed_from(arguments),
        "workers": number("--workers", arguments.workers),
        "progress": sys.stderr.isatty(),
    }


def plot_from(arguments: Namespace) -> Path | None:
    """The file to draw in, if there is one."""
    if (text := arguments.plot) and Path(text).suffix.lower() not in _PLOT_TYPES:
        raise InputError(f"--plot is {text!r}; the name must end in {', '.join(_PLOT_TYPES)}")
    return Path(text) if text else None


def reading_from(arguments: Namespace, by: str | None = None) -> Reading:
    """The model that the options of the group "model" describe, with its table.

    `by` is the title of a column that labels the terms.
    """
    flags = {"decibels": arguments.db, "moments": arguments.moments, "portfolio": arguments.horizon}
    kinds = [kind for kind, given in flags.items() if given]
    if kinds[1:]:
        raise InputError("give only one of --db, --moments and --horizon")
    settings = {
        "repair": arguments.repair,
        "horizon": arguments.horizon and number("--horizon", arguments.horizon),
        "student_t": arguments.student_t and number("--student-t", arguments.student_t),
        "copula_df": arguments.copula_df and number("--copula-df", arguments.copula_df),
    }
    return read(
        arguments.components,
        _joining(arguments),
        settings,
        kinds[0] if kinds else "lognormal",
        arguments.correlation_of,
        _interval(arguments),
        _columns(arguments),
        by,
    )


def print_account(reading: Reading, arguments: Namespace) -> None:
    """Say on standard error how the table was read. Call it last, so a refusal stands alone."""
    fat_tails = {"student_t": arguments.student_t, "copula_df": arguments.copula_df}
    for line in account(reading, _joining(arguments) | fat_tails, _interval(arguments)):
        print(f"read: {line}", file=sys.stderr)


def _interval(arguments: Namespace) -> float | None:
    return number("--interval", arguments.interval) if arguments.interval else None


def _joining(arguments: Namespace) -> dict[str, Any]:
    return {
        "correlation": _number_or_file("--correlation", arguments.correlation),
        "covariance": arguments.covariance,
        "factors": arguments.factors,
        "occurrence_correlation": _number_or_file(
            "--occurrence-correlation", arguments.occurrence_correlation
        ),
        "occurrence_factors": arguments.occurrence_factors,
    }


def _columns(arguments: Namespace) -> dict[str, str | None] | None:
    columns: dict[str, str | None] = dict.fromkeys(arguments.ignore)
    for text in arguments.column:
        title, equals, holds = text.rpartition("=")
        if not (equals and holds):
            problem = 'it must be a title, "=" and what the column holds, such as "Low (5%)=p5"'
            raise InputError(f"--column is {text!r:.60}; {problem}")
        if columns.setdefault(title, holds) != holds:
            raise InputError(f"the column {title!r:.40} is mapped twice")
    return columns or None


def _number_or_file(option: str, text: str | None) -> float | str | None:
    if text is None:
        return None
    if (common := parse_number(text)) is not None:
        return common
    if not Path(text.partition("#")[0]).exists():
        raise InputError(f"{option} is {text!r:.200}, which is neither a number nor a file")
    return text
