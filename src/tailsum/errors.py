"""What every part of tailsum raises on bad input."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """An argument, file or setting is not acceptable. The message names it and the cause."""


class InputWarning(UserWarning):
    """Something about the input was assumed, repaired or doubted."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Prefix errors about the input with where it was written."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: object, choices: Iterable[str]) -> str:
    """Point from a misspelt word to the nearest valid one, or list them all."""
    valid = sorted(choices)
    nearest = difflib.get_close_matches(str(word).lower(), valid, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from: {', '.join(valid)}"
