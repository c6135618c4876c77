"""Text whose cells are separated by tabs, semicolons, bars, commas or spaces."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from tailsum.errors import InputError
from tailsum.readers.cells.grid import MAX_TEXT, Budget, Grid
from tailsum.readers.numbers import readings
from tailsum.readers.text import decode

_DELIMITERS = "\t;|,"
_LINES_PER_ROW = 20  # blank lines, and line breaks within cells


def read(data: bytes, path: Path) -> Grid:
    text = decode(data, path)
    try:
        if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
            delimiter, text = declared[1], text[declared.end() - 1 :]
        else:
            delimiter = _delimiter(text[:100_000])
        Budget(path).spend(text.count(delimiter), text.count("\n") // _LINES_PER_ROW)
        return Grid(str(path), Budget(path).collect(_split(text, delimiter)), delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: not a readable table ({error}); is a quote left open?") from None


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _delimiter(sample: str) -> str:
    """The one that sets most numbers apart. Names and numbers hold spaces, so those come last."""

    def numbers_found(delimiter: str) -> int:
        rows = itertools.islice(filter(any, _split(sample, delimiter)), 200)
        return sum(bool(readings(cell[:MAX_TEXT].strip(' ="'))) for row in rows for cell in row)

    uncommented = re.sub(r"(?m)^#.*", "", sample)
    present = [delimiter for delimiter in _DELIMITERS if delimiter in uncommented]
    if present and numbers_found(best := max(present, key=numbers_found)):
        return best
    if not present and numbers_found(",") >= numbers_found(" ") > 0:
        return "\t"  # one column
    return max(_DELIMITERS + " ", key=uncommented.count)
