"""A merged file remembers its artefact, so that it can be drawn truthfully under a later config."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tailsum.errors import InputWarning
from tailsum.experiments import storage
from tailsum.experiments.artefact import Artefact
from tailsum.experiments.paths import Paths


def record(artefact: Artefact, merged: str | Path) -> None:
    """Note in the file what was asked for, and how it was to be shown."""
    outline = {"caption": artefact.caption, "layout": artefact.layout}
    notes = storage.notes(merged, "results") | {"inputs": artefact.content_key, "outline": outline}
    storage.save(merged, "results", storage.load(merged, "results"), **notes)


def simulated(planned: Sequence[tuple[Artefact, str]], paths: Paths) -> list[tuple[Artefact, str]]:
    """Those of the artefacts that have merged results, and whose paper has its true values."""

    def exists(artefact: Artefact) -> bool:
        names = artefact.name, "reference"
        return all(paths.merged(artefact.owner, name).exists() for name in names)

    found = [(artefact, key) for artefact, key in planned if exists(artefact)]
    drawn = {artefact.owner for artefact, _ in found}
    missing = (a.owner + f" {a.name}" * (a.owner in drawn) for a, _ in planned if not exists(a))
    if found and (names := ", ".join(dict.fromkeys(missing))):
        warnings.warn(f"Passing over what has not been simulated: {names}.", InputWarning, 1)
    return found


def as_simulated(
    outline: Artefact, content_key: str, merged: Path, quietly: bool = False
) -> Artefact:
    """`outline`, unless the config now asks for other numbers than those in the file."""
    notes = storage.notes(merged, "results")
    if notes.get("inputs", content_key) == content_key:
        return outline
    if not quietly:
        warnings.warn(
            f"{outline.owner} {outline.name} would now be simulated with other settings. It is "
            "drawn as it was simulated, with its caption and layout of then.",
            InputWarning,
            stacklevel=1,
        )
    return replace(outline, **notes["outline"])
