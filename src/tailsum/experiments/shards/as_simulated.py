"""A merged file remembers its artefact, so that it can be drawn truthfully under a later config."""

import warnings
from dataclasses import replace
from pathlib import Path

from tailsum.errors import InputWarning
from tailsum.experiments import storage
from tailsum.experiments.artefact import Artefact


def record(artefact: Artefact, merged: str | Path) -> None:
    """Note in the file what was asked for, and how it was to be shown."""
    outline = {"caption": artefact.caption, "layout": artefact.layout}
    notes = storage.notes(merged, "results") | {"inputs": artefact.content_key, "outline": outline}
    storage.save(merged, "results", storage.load(merged, "results"), **notes)


def as_simulated(outline: Artefact, content_key: str, merged: Path) -> Artefact:
    """`outline`, unless the config now asks for other numbers than those in the file."""
    notes = storage.notes(merged, "results")
    if notes.get("inputs", content_key) == content_key:
        return outline
    warnings.warn(
        f"{outline.owner} {outline.name} would now be simulated with other settings. It is drawn "
        "as it was simulated, with its caption and layout of then.",
        InputWarning,
        stacklevel=1,
    )
    return replace(outline, **notes["outline"])
