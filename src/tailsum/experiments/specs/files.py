"""Models in config files whose parameters are in other files, such as spreadsheets."""

import hashlib
from pathlib import Path
from typing import Any

from tailsum.errors import InputError
from tailsum.experiments.fingerprints.fingerprint import fingerprint
from tailsum.readers.formats import split_sheet
from tailsum.readers.model_files import JOINING, read_arguments
from tailsum.readers.numbers import parse_number


def sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def identity(written: Any, digests: dict[Path, str]) -> list[Any]:
    """What names a model. Reading may compute, so files count by their bytes and their reader."""
    if not digests:
        return [written]
    return [written, *digests.values(), fingerprint("tailsum.readers.model_files")]


def with_files(model: Any, folder: Path, digests: dict[Path, str]) -> Any:
    """Replace the names of files by their content. They are relative to `folder`.

    `digests` gains those of the files.
    """
    if not isinstance(model, dict):
        return model
    model = dict(model)
    if "underlying" in model:
        model["underlying"] = with_files(model["underlying"], folder, digests)
    if "components" not in model:
        return model

    def source(key: str) -> Any:
        if not isinstance(value := model.pop(key, None), str | None):
            raise InputError(f"with components, {key} must be the name of a file or one number")
        number = parse_number(value) if key.endswith("correlation") and value else None
        return value and folder / value if number is None else number

    if not (components := source("components")):
        raise InputError("components must be the name of a file")
    joining = {key: source(key) for key in JOINING}
    if (interval := model.pop("interval", None)) is not None:
        interval = parse_number(str(interval)) or interval
    kind, of = str(model.pop("kind", "lognormal")), model.pop("correlation_of", None)
    if kind == "copula":  # the table says which kind it is
        if {"df", "copula_df"} <= model.keys():
            raise InputError("give df or copula_df, not both")
        kind = "lognormal"
        model = {"copula_df" if key == "df" else key: value for key, value in model.items()}
    _, found = read_arguments(components, joining, kind, of, interval, model.pop("columns", None))
    if twice := found.keys() & model.keys():
        raise InputError(f"'{min(twice)}' is given here and in {components}")
    files = components, *joining.values()
    paths = (split_sheet(file)[0] for file in files if isinstance(file, Path))
    digests |= {path: sha256(path) for path in paths}
    return model | found
