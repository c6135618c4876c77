"""Fills the templates of HTML and Markdown pages. Text is escaped unless a template says not."""

import base64
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from tailsum import notation
from tailsum.publishing.escape import markdown

_POWER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)e([+-]?)0*(\d+)\b")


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
    """The page from a template of this package; Markdown if its name says so."""
    is_markdown = ".md" in template
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tailsum.publishing"),
        autoescape=not is_markdown,
        finalize=(lambda v: v if isinstance(v, Markup) else markdown(str(v)))
        if is_markdown
        else None,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"typeset": typeset, "embedded": embedded}
    return environment.get_template(template).render(notation=notation, **context)
