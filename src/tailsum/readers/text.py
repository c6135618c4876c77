"""The bytes and the text of a file."""

import codecs
import warnings
from pathlib import Path

from tailsum.errors import InputError, InputWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content, if it is within `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 2**20} MB")
    return data


def decode(data: bytes, path: Path) -> str:
    """Text with \\n for every line ending. What is not Unicode is taken as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if encoding is None and max(even, odd) > len(data[:200]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"{path}: not valid {encoding.upper()} text") from None
        text = data.decode("cp1252", errors="backslashreplace")
        if "\0" not in text:
            message = "not UTF-8, so read as Windows-1252; names in another code page look garbled"
            warnings.warn(f"{path}: {message}", InputWarning, stacklevel=2)
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: not a text file; save it as CSV or xlsx")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int) -> str:
    """The decoded content."""
    return decode(read_bytes(path, limit), path)
