"""Config is checked in full before any job starts."""

import re
import tomllib
from pathlib import Path

import pytest
import yaml

from tailsum.experiments.plan import Plan

from pipeline import ROOT, checkout, edit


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
        ("[1e5, 2e5", "[-1, 2e5", "outside the range"),
    ],
)
def test_faults_are_named_with_their_file(tmp_path, old, new, message):
    root = checkout(tmp_path, ["blanchet_rojas"])
    edit(root / "config/papers/blanchet_rojas.yaml", old, new)
    with pytest.raises(ValueError, match=rf"blanchet_rojas\.yaml.*{message}"):
        Plan(root, {})


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"scael": 2}, "unknown key 'scael'; did you mean 'scale'"),
        ({"scale": 0}, "scale: Input should be greater than 0"),
        ({"seed": 1.5}, "seed: 1.5 is not a whole number"),
        ({"scale": 0.1, "out": str(ROOT)}, "may not overwrite"),
        ({"scale": 1e7}, "jobs, and the limit is"),
    ],
)
def test_bad_settings(overrides, message):
    with pytest.raises(ValueError, match=message):
        Plan(ROOT, overrides)


def test_another_seed_in_the_config_file_keeps_off_the_committed_artefacts(tmp_path):
    edit(checkout(tmp_path, []) / "config/config.yaml", "seed: 0", "seed: 7")
    assert Plan(tmp_path, {}).settings.folder == Path("runs", "scale-1-seed-7")
    assert Plan(tmp_path, {"seed": 0}).settings.folder == Path()


def test_the_conda_environment_agrees_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {re.sub(r"\[.*\]", "", requirement) for requirement in project["dependencies"]}
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    names = {entry for entry in listed if isinstance(entry, str)}
    assert names == wanted | {"pip", f"python{project['requires-python']}"}
    jobs = yaml.safe_load((ROOT / "workflow/envs/tailsum.yaml").read_text())["dependencies"]
    assert set(jobs) == {name for name in names if not name.startswith(("pip", "snakemake"))}
    assert any(re.fullmatch(r"numba>=[\d.]+,<[\d.]+", requirement) for requirement in wanted)
    pinned = {line.split("==")[0] for line in (ROOT / "requirements.txt").read_text().splitlines()}
    assert {requirement.split(">")[0] for requirement in wanted} <= pinned
