"""The one look of all figures, and the user's changes to it."""

import logging
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.rcsetup import cycler

from tailsum.errors import InputError
from tailsum.experiments import storage
from tailsum.publishing.escape import TEX_MATH

#: Okabe and Ito's palette, which stays distinct for colour-blind readers. Figures ask for its
#: colours as "C0", "C1" and so on, and give sizes of type as "small", so that a style file can
#: change both.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>P"
GREY = "#777777"

_STYLE: Any = {
    "figure.figsize": (5.4, 3.5),
    "font.size": 9,
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=_COLOURS),
    "grid.color": "#E8E8E8",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "pdf.fonttype": 42,
    "savefig.dpi": 180,
}


#: LaTeX's commands that Matplotlib knows by another name.
_SYNONYMS = {r"\le": r"\leq", r"\ge": r"\geq", r"\textrm": r"\mathrm", r"\bm": r"\boldsymbol"}

_RESTYLED: dict[str, Any] = {}


def restyle(styles: Iterable[str]) -> None:
    """From now on, draw in these styles. Each is the text of a Matplotlib style file."""
    _RESTYLED.clear()
    for text in styles:
        _RESTYLED.update(_settings(text))


def _settings(text: str) -> dict[str, Any]:
    """Matplotlib only logs an unknown key, and the figures would silently stay as they were."""
    logger, faults = logging.getLogger("matplotlib"), BufferingHandler(capacity=10**6)
    faults.setLevel(logging.WARNING)
    logger.addHandler(faults)
    try:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "style")).write_text(text, encoding="utf-8")
            settings = mpl.rc_params_from_file(path, use_default_template=False)
    finally:
        logger.removeHandler(faults)
    if faults.buffer:
        message = faults.buffer[0].getMessage().strip().splitlines()[0]
        raise InputError(f"style: {re.sub(r'file .*?style[^,]*,', 'the style file,', message)}")
    return dict(settings.items())


def look(k: int) -> dict[str, Any]:
    """The colour and marker of the k-th series."""
    return {"color": f"C{k}", "marker": _MARKERS[k % len(_MARKERS)]}


def pictures(outputs: Mapping[str, str]) -> list[str]:
    """The paths under "pdf" and "png". A caller who wants only a figure's numbers gives neither."""
    # `in` would not do: on Snakemake's outputs it looks at the paths, and not at their names.
    return [path for kind in ("pdf", "png") if (path := outputs.get(kind))]


@contextmanager
def new_figure(*paths: str | Path, size: tuple[float, float] | None = None) -> Iterator[Figure]:
    """A figure to draw on, which is then saved to each path in the format of its suffix."""
    with mpl.rc_context(_STYLE | _RESTYLED):
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        for path in paths:
            kind = Path(path).suffix[1:].lower()
            with storage.atomic(path) as scratch:
                undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
                figure.savefig(scratch, format=kind, metadata=undated)


def literal(text: str, tex: bool = False) -> str:
    """`text` as Matplotlib should show it. Only with `tex` do dollar signs enclose mathematics."""
    pieces = TEX_MATH.split(text) if tex else [text]
    shown = "".join(_mathtext(p) if k % 2 else p.replace("$", r"\$") for k, p in enumerate(pieces))
    return f" {shown}" if shown.startswith("_") else shown  # or a legend would leave it out


def _mathtext(formula: str) -> str:
    """Matplotlib sets mathematics by itself, and knows only a part of LaTeX."""
    formula = re.sub(r"\\[a-z]+", lambda word: _SYNONYMS.get(word[0], word[0]), formula)
    try:
        if not mpl.rcParams["text.usetex"]:
            MathTextParser("path").parse(formula)
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(f"Matplotlib cannot set {formula} in a figure: {cause}") from None
    return formula
