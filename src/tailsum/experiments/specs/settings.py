"""The settings of a pipeline run, from `config/config.yaml` and `--config`."""

import math
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote, urlparse

from pydantic import BeforeValidator

from tailsum.errors import InputError
from tailsum.experiments.specs.schema import Positive, Spec, Whole, validate
from tailsum.readers.yaml_file import read_yaml

_LEAST_N = 100
_ROUGHEST = 0.1
_COMMITTED_SEED = 0


def _path(value: Any) -> str | None:
    text = None if value is None else str(value)
    return unquote(urlparse(text).path) if text and text.startswith("file://") else text


class Settings(Spec):
    """See `config/config.yaml`."""

    scale: Positive
    seed: Whole
    out: Annotated[Path | None, BeforeValidator(_path)] = None
    shard_seconds: Positive | None = None
    study: Annotated[Path | None, BeforeValidator(_path)] = None
    paper: Annotated[Path | None, BeforeValidator(_path)] = None
    style: Annotated[Path | None, BeforeValidator(_path)] = None

    @property
    def folder(self) -> Path:
        """Where `results/` and `paper_outputs/` go."""
        return self.out or Path()

    @property
    def standard(self) -> bool:
        """Whether this is the run whose artefacts are committed."""
        return self.scale == 1 and self.seed == _COMMITTED_SEED

    @property
    def target_seconds(self) -> float:
        """The CPU time that a shard should take."""
        return self.shard_seconds or min(max(30 * self.scale, 30), 300)

    def with_stream(self, offset: int) -> "Settings":
        """The same run with its seed moved by `offset`, for independent replications."""
        return self.model_copy(update={"seed": self.seed + offset})

    def scaled(self, n: int) -> int:
        """A paper's sample size in this run."""
        return max(round(n * self.scale), min(n, _LEAST_N))

    def scaled_tolerance(self, rtol: float) -> float:
        """A study's tolerance in this run: about what `scale` times the sample would reach."""
        return min(rtol / math.sqrt(self.scale), max(rtol, _ROUGHEST))


def load_settings(root: Path, overrides: dict[str, Any]) -> Settings:
    """The defaults under `root`, with the command line's overrides.

    A run at another scale, or from another seed, goes to a folder of its own, so that it cannot
    replace the committed artefacts.
    """
    path = root / "config" / "config.yaml"
    data = read_yaml(path)
    validate(Settings, data, path)
    settings = validate(Settings, data | overrides, "--config")
    if settings.study and settings.paper:
        raise InputError("--config: give study or paper, not both")
    if settings.out is None and not settings.standard:
        folder = Path("runs") / f"scale-{settings.scale:g}-seed-{settings.seed}"
        return settings.model_copy(update={"out": folder})
    if settings.scale != 1 and settings.folder.resolve() == root.resolve():
        raise InputError("out: a scaled run may not overwrite the full-size artefacts here")
    if set(str(settings.folder)) & set("{}"):
        raise InputError("out: Snakemake cannot use a folder with { or } in its name")
    return settings
