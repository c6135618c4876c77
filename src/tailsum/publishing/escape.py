"""Keeps text as text in LaTeX, Markdown, reST and spreadsheets. Jinja does it for HTML."""

import re

_LATEX = {
    **{c: rf"\{c}" for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "†": r"\dag{}",
    "√": r"$\surd$",
    "²": "$^2$",
    **{c: f"${c}$" for c in "<>|"},
    **{
        c: f"${code}$"
        for c, code in zip("−≤≥±×", ("-", r"\le", r"\ge", r"\pm", r"\times"), strict=True)
    },
    **{
        c: rf"$\{name}$"
        for c, name in zip(
            "αβγδθλμνρστχψΣ",
            "alpha beta gamma delta theta lambda mu nu rho sigma tau chi psi Sigma".split(),
            strict=True,
        )
    },
}


def latex(text: str) -> str:
    """`text` for LaTeX, on one line. The Greek letters of the captions become mathematics."""
    return "".join(_LATEX.get(c, c) for c in " ".join(text.split()))


def markdown(text: str) -> str:
    """`text` for Markdown, on one line; safe in a table cell."""
    text = re.sub(r"([\\`*\[\]|#~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;")


def rst(text: str) -> str:
    """`text` for reStructuredText, on one line."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))


def spreadsheet(text: str) -> str:
    """`text` for a CSV cell, marked as text if a spreadsheet would run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
