"""A figure's caption, in files beside it."""

from collections.abc import Mapping

from tailsum.experiments import storage
from tailsum.experiments.artefact import Artefact
from tailsum.publishing import escape
from tailsum.publishing.latex.figures import figure_float


def write_captions(figure: Artefact, outputs: Mapping[str, str]) -> None:
    """Write "tex", a float with the figure, its caption and its label, and the same as "md"."""
    image = f"{figure.owner}/{figure.name}.pdf"
    code = figure_float(image, figure.caption, figure.label, tex=True, tall=figure.kind == "extra")
    storage.write_text(outputs["tex"], code)
    picture = f"![{escape.markdown(figure.title)}]({figure.name}.png)"
    storage.write_text(outputs["md"], f"{picture}\n\n{escape.markdown(figure.caption, True)}\n")
