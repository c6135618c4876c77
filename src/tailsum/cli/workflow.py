"""`run` and `reproduce`: check the input, then hand over to Snakemake."""

import argparse
import os
import shlex
import sys
import warnings
from pathlib import Path
from typing import Any, NoReturn

from tailsum.errors import InputError, InputWarning
from tailsum.experiments.paths import ROOT
from tailsum.experiments.specs.settings import Settings, load_settings
from tailsum.readers.yaml_file import read_yaml

#: A file with any of these keys is a paper, and not a study.
_PAPER_KEYS = frozenset({"tables", "figures", "extras"})
_SETS_CORES = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor")


def launch(file: str | None, options: list[str]) -> NoReturn:
    """Become Snakemake, so that its signals and exit status are the command's own.

    With a `file`, that is the Snakemake of `run_process`, which shows a bar in place of the log.
    """
    options, config = _split_config(options)
    overrides = _from_configfiles(options) | config
    settings, targets = load_settings(ROOT, overrides), []
    if file is not None:
        path, keys = Path(file), read_yaml(Path(file)).keys()
        # Without the keys of either, it gets the error message of the kind that it is more like.
        is_paper = bool(_PAPER_KEYS & keys) or ("models" in keys and "quantities" not in keys)
        sized_later = any(option.startswith("--profile") for option in options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the workflow will give them
            if is_paper:
                _check_paper(path, overrides, sized_later)
            else:
                _check_study(path, settings, sized_later)
        # As a URL the path passes through YAML parsers and shells unharmed.
        config["paper" if is_paper else "study"] = path.resolve().as_uri()
        targets = [] if is_paper else ["studies"]
    if not any(option.startswith(_SETS_CORES) for option in options):
        options += ["--cores", "all"]
    if config:
        options += ["--config", *(f"{key}={value}" for key, value in config.items())]
    program = "snakemake" if file is None else "tailsum.cli.run_process"
    command = [sys.executable, "-m", program, "--snakefile", str(ROOT / "Snakefile")]
    os.execv(sys.executable, [*command, *targets, *_with_profiles(options)])


def _check_study(path: Path, settings: Settings, sized_later: bool) -> None:
    """Also says how its table was read, so that a misreading shows before the wait.

    With `sized_later`, a profile may size the shards, so their number is not yet known.
    """
    from tailsum.experiments.shards.sharding import plan_shards
    from tailsum.experiments.studies import load_with_profile

    study, profile = load_with_profile(path, settings)
    if not sized_later:
        plan_shards([study, profile], settings.target_seconds)
    for line in study.layout["account"]:
        print(f"read: {line}", file=sys.stderr, flush=True)


def _check_paper(path: Path, overrides: dict[str, Any], sized_later: bool) -> None:
    """As `_check_study`. This already imports the Python code that the paper names."""
    from tailsum.experiments.plan import Plan

    any_size = {"shard_seconds": sys.float_info.max} if sized_later else {}
    plan = Plan(ROOT, overrides | any_size | {"paper": path})
    (name,) = plan.papers | plan.faults
    if code := plan.paper(name).code:
        print(f"note: {path} runs the Python code of {', '.join(code)}", file=sys.stderr)


def _from_configfiles(options: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", type=Path, default=[])
    files = parser.parse_known_args(options)[0].configfile
    if not files:
        return {}
    from snakemake.common.configfile import load_configfile
    from snakemake.exceptions import WorkflowError

    try:
        return {key: value for path in files for key, value in load_configfile(path).items()}
    except WorkflowError as error:
        raise InputError(f"--configfile: {error}") from None


def _with_profiles(options: list[str]) -> list[str]:
    words: list[str] = []
    for word in options:
        if word.startswith("--profile="):
            words += ["--profile", _profile(word.removeprefix("--profile="))]
        else:
            words.append(_profile(word) if words[-1:] == ["--profile"] else word)
    return words


def _profile(name: str) -> str:
    """The user's own profile of this name if Snakemake finds one, else that of tailsum."""
    shipped = {path.name: path for path in (ROOT / "workflow" / "profiles").iterdir()}
    if name not in shipped:
        return name
    from snakemake.cli import get_profile_dir

    return name if get_profile_dir(name) else str(shipped[name])


def profile_script(name: str) -> str:
    """A script in the folder of the running Snakemake's profile, quoted for the shell.

    The `generic` profile calls this. Snakemake would complete the path too, but not quote it.
    It does not tell a profile its own folder, so that is looked up again from the command line.
    """
    from snakemake.cli import get_profile_dir

    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--profile", "--workflow-profile", action="append", default=[])
    named = parser.parse_known_args()[0].profile
    for profile in filter(None, [*reversed(named), os.environ.get("SNAKEMAKE_PROFILE")]):
        if (found := get_profile_dir(profile)) and (script := found[0] / name).is_file():
            return shlex.quote(str(script.absolute()))
    return name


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
