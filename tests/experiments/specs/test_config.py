"""Config is checked in full before any job starts."""

import re
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml

from tailsum.experiments.plan import Plan

from pipeline import ROOT, checkout, edit, tool


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "thresholds: [1e5",
            "treshholds: [1e5",
            "tables.1: unknown key 'treshholds'; did you mean",
        ),
        ("n: 1e5", "n: many", "tables.1.n: 'many' is not a finite number"),
        ("n: 1e5", "n: 1e5\n    n: 1e6", "line .*the key 'n' appears twice"),
        ("method: polar", "method: poler", "tables.1: .*did you mean 'polar'"),
        ("method: polar", "method: isve", "tables.1: .*Methods that can: .*crude, modified_polar"),
        ("method: polar", "method: polar, options: {a: 1}", "'a' is not an option"),
        ("method: polar", "method: modified_polar, options: {a: -1}", "tables.1: a is -1"),
        ("model: kou", "model: cow", "tables.2: there is no model 'cow'"),
        ("correlation: 0.4", "correlation: -0.4", "models.variance_gamma: .*least possible"),
        ("method: polar", "method: 'gone.py:Polar'", "tables.1: .*there is no file .*gone.py"),
        ("[1e5, 2e5", "[-1, 2e5", "outside the range"),
    ],
)
def test_faults_are_named_with_their_file(tmp_path, old, new, message):
    root = checkout(tmp_path, ["blanchet_rojas"])
    edit(root / "config/papers/blanchet_rojas.yaml", old, new)
    with pytest.raises(ValueError, match=rf"blanchet_rojas\.yaml.*{message}"):
        Plan(root, {}).paper("blanchet_rojas")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"scael": 2}, "unknown key 'scael'; did you mean 'scale'"),
        ({"scale": 0}, "scale: Input should be greater than 0"),
        ({"seed": 1.5}, "seed: 1.5 is not a whole number"),
        ({"scale": 0.1, "out": str(ROOT)}, "may not overwrite"),
        ({"style": "absent.mplstyle"}, "style: .*absent.mplstyle"),
        ({"scale": 1e7}, "jobs, and the limit is"),
    ],
)
def test_bad_settings(overrides, message):
    with pytest.raises(ValueError, match=message):
        Plan(ROOT, overrides).paper("botev_etal")


def test_another_seed_in_the_config_file_keeps_off_the_committed_artefacts(tmp_path):
    edit(checkout(tmp_path, []) / "config/config.yaml", "seed: 0", "seed: 7")
    assert Plan(tmp_path, {}).settings.folder == Path("runs", "scale-1-seed-7")
    assert Plan(tmp_path, {"seed": 0}).settings.folder == Path()


def test_the_conda_environment_agrees_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {re.sub(r"\[.*\]", "", requirement) for requirement in project["dependencies"]}
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    names = {entry for entry in listed if isinstance(entry, str)}
    from_conda = {name for name in wanted if not name.startswith("snakemake")}  # pip brings that
    assert names == from_conda | {"pip", f"python{project['requires-python']}"}
    jobs = yaml.safe_load((ROOT / "workflow/envs/tailsum.yaml").read_text())["dependencies"]
    assert set(jobs) == {name for name in names if name != "pip"}
    assert any(re.fullmatch(r"numba>=[\d.]+,<[\d.]+", requirement) for requirement in wanted)
    pinned = {line.split("==")[0] for line in (ROOT / "requirements.txt").read_text().splitlines()}
    assert {requirement.split(">")[0] for requirement in wanted} <= pinned


@pytest.mark.parametrize("file", ["environment.yml", "workflow/envs/tailsum.yaml"])
def test_the_conda_environments_solve_from_conda_forge_alone(tmp_path, file):
    assert yaml.safe_load((ROOT / file).read_text())["channels"] == ["conda-forge", "nodefaults"]
    command = [tool("micromamba"), "create", "--dry-run", "--yes", "--file", ROOT / file]
    done = subprocess.run([*command, "--prefix", tmp_path / "env"], capture_output=True, text=True)
    assert done.returncode == 0 and "numba" in done.stdout, done.stdout + done.stderr
