"""`run` and `reproduce`: check the input, then hand over to Snakemake."""

import os
import sys
import warnings
from pathlib import Path
from typing import NoReturn

from tailsum.errors import InputError, InputWarning
from tailsum.experiments.settings import load_settings

_PACKAGE = Path(__file__).parent.parent
#: The wheel carries the workflow inside the package. An editable install finds it in the checkout.
ROOT = _PACKAGE / "_workflow" if (_PACKAGE / "_workflow").is_dir() else _PACKAGE.parent.parent

_SETS_CORES = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor")


def launch(study: str | None, options: list[str]) -> NoReturn:
    """Become Snakemake, so that its signals and exit status are the command's own."""
    options, config = _split_config(options)
    settings = load_settings(ROOT, config)
    targets = []
    if study is not None:
        from tailsum.experiments.sharding import plan_shards
        from tailsum.experiments.studies import load_study

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the workflow will give them
            plan_shards([load_study(Path(study), settings)], settings.target_seconds)
        # As a URL the path passes through YAML parsers and shells unharmed.
        targets, config["study"] = ["studies"], Path(study).resolve().as_uri()
    if not any(option.startswith(_SETS_CORES) for option in options):
        options += ["--cores", "all"]
    if config:
        options += ["--config", *(f"{key}={value}" for key, value in config.items())]
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
    os.execv(sys.executable, [*command, *targets, *map(_shipped_profile, _with_previous(options))])


def _with_previous(options: list[str]) -> list[tuple[str, str]]:
    return list(zip(["", *options], options, strict=False))


def _shipped_profile(pair: tuple[str, str]) -> str:
    """`--profile slurm` means the profile of that name that comes with tailsum."""
    previous, word = pair
    shipped = ROOT / "workflow" / "profiles" / word
    use = previous == "--profile" and not Path(word).exists() and shipped.is_dir()
    return str(shipped) if use else word


def _split_config(options: list[str]) -> tuple[list[str], dict[str, str]]:
    """Take out the pairs after --config, because Snakemake would keep only the last group."""
    others, config, inside = [], {}, False
    for word in options:
        if word.startswith("--config="):
            word, inside = word.removeprefix("--config="), True
        if word in ("--config", "-C"):
            inside = True
        elif inside and not word.startswith("-"):
            key, equals, value = word.partition("=")
            if not equals:
                raise InputError(f"--config takes KEY=VALUE, not {word!r}; put targets before it")
            config[key] = value
        else:
            inside = False
            others.append(word)
    return others, config
