"""Fills the templates of HTML, Markdown and LaTeX. Text is escaped unless a template says not."""

import base64
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from tailsum import notation
from tailsum.publishing.escape import markdown
from tailsum.publishing.latex import text as latex
from tailsum.publishing.latex.figures import figure_float

_POWER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)e([+-]?)0*(\d+)\b")
#: Jinja's own delimiters are common in LaTeX.
_LATEX_DELIMITERS: dict[str, Any] = {
    "variable_start_string": "<<",
    "variable_end_string": ">>",
    "block_start_string": "<%",
    "block_end_string": "%>",
    "comment_start_string": "<#",
    "comment_end_string": "#>",
}


def typeset(text: object) -> Markup:
    """Escaped text, with 1.5e-07 set as 1.5×10⁻⁷."""

    def power(match: re.Match[str]) -> str:
        sign = "−" if match[2] == "-" else ""
        return f"{'' if match[1] == '1' else match[1] + '×'}10<sup>{sign}{match[3]}</sup>"

    return Markup(_POWER.sub(power, str(escape(text))))


def embedded(path: str | Path) -> str:
    """A PNG file as a data URL, so that a page needs no other file."""
    return f"data:image/png;base64,{base64.b64encode(Path(path).read_bytes()).decode()}"


def render(template: str, **context: Any) -> str:
    """The page from a template of this package: HTML, or Markdown or LaTeX if its name says so."""
    as_text = {"md": markdown, "tex": latex.typeset}.get(template.split(".")[1])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tailsum.publishing"),
        autoescape=as_text is None,
        finalize=as_text and (lambda v: v if isinstance(v, Markup) else as_text(str(v))),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        **(_LATEX_DELIMITERS if as_text is latex.typeset else {}),
    )
    environment.filters |= {"typeset": typeset, "embedded": embedded}
    environment.filters["verbatim"] = lambda text: Markup(latex.escaped(text))
    environment.globals |= {"notation": notation, "figure_float": figure_float}
    return environment.get_template(template).render(**context)
