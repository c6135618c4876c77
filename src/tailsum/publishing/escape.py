"""Keeps text as text in Markdown, reST and spreadsheets. Jinja does it for HTML."""

import re

#: Mathematics between dollar signs, by Pandoc's rule, under which "$5 and $10" is none.
TEX_MATH = re.compile(r"(\$(?!\s)[^$]+(?<![\s\\])\$(?!\d))")


def markdown(text: str, tex: bool = False) -> str:
    """`text` for Markdown, on one line; safe in a table cell. With `tex`, mathematics stays."""
    text = " ".join(text.split())
    pieces = TEX_MATH.split(text) if tex else [text]
    return "".join(_math(piece) if k % 2 else _words(piece) for k, piece in enumerate(pieces))


def _math(formula: str) -> str:
    return formula.replace("<", r"\lt ").replace("|", r"\vert ")


def _words(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|#~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)
    return text.replace("&", "&amp;").replace("<", "&lt;")


def rst(text: str) -> str:
    """`text` for reStructuredText, on one line."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))


def spreadsheet(text: str) -> str:
    """`text` for a CSV cell, marked as text if a spreadsheet would run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
