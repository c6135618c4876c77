"""Models in config files whose parameters are in other files, such as spreadsheets."""

import hashlib
import re
from pathlib import Path
from typing import Any, NamedTuple

from tailsum.errors import InputError
from tailsum.experiments.fingerprints.fingerprint import fingerprint
from tailsum.models import Model
from tailsum.readers.account import account
from tailsum.readers.formats import split_sheet
from tailsum.readers.model_files import JOINING, Reading, read_arguments
from tailsum.readers.numbers import parse_number
from tailsum.readers.table import Table


class Components(NamedTuple):
    """A table that a model names, with the model's keys once the table is merged into them."""

    table: Table
    keys: dict[str, Any]
    kind: str
    joining: dict[str, Any]
    interval: float | None

    def account(self, model: Model) -> list[str]:
        """How the table was read, with keys in place of the command line's options."""
        fat_tails = {key: self.keys.get(key) for key in ("student_t", "copula_df")}
        reading = Reading(model, self.table, self.keys, self.kind)
        lines = account(reading, self.joining | fat_tails, self.interval)
        return [re.sub(r"(?<= )--([a-z-]+)", _as_key, line) for line in lines]


def _as_key(option: re.Match[str]) -> str:
    return "'kind: moments'" if option[1] == "moments" else f"'{option[1].replace('-', '_')}'"


def sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def identity(written: Any, digests: dict[Path, str]) -> list[Any]:
    """What names a model. Reading may compute, so files count by their bytes and their reader."""
    if not digests:
        return [written]
    return [written, *digests.values(), fingerprint("tailsum.readers.model_files")]


def with_files(
    model: Any, folder: Path, digests: dict[Path, str], by: str | None = None
) -> tuple[Any, Components | None]:
    """The model with the names of files replaced by their content, and its table if it has one.

    The names are relative to `folder`, and `digests` gains those of the files. `by` is the title
    of a column that labels the terms.
    """
    if not isinstance(model, dict):
        return model, None
    model, of_underlying = dict(model), None
    if "underlying" in model:
        model["underlying"], of_underlying = with_files(model["underlying"], folder, digests, by)
    if "components" not in model:
        return model, of_underlying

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
    columns = model.pop("columns", None)
    table, found = read_arguments(components, joining, kind, of, interval, columns, by)
    if twice := found.keys() & model.keys():
        raise InputError(f"'{min(twice)}' is given here and in {components}")
    files = components, *joining.values()
    paths = (split_sheet(file)[0] for file in files if isinstance(file, Path))
    digests |= {path: sha256(path) for path in paths}
    return model | found, Components(table, model | found, kind, joining, interval)
