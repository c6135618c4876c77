"""The declared versions can be installed, and what is used of a library's internals is bounded."""

import json
import os
import re
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from command import refusal, write
from pipeline import ROOT, snakemake

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = {r.name: r for r in map(Requirement, PROJECT["dependencies"])}
CLUSTER = {r.name: r for r in map(Requirement, PROJECT["optional-dependencies"]["cluster"])}
#: What the rules read from Snakemake's `workflow` object, and its value in the probe below.
INTERNALS = {
    "workflow.current_basedir": "rules",
    "workflow.resource_settings.overwrite_scatter": {"shard_seconds": 900},
    "workflow.modifier.modify_path": "tails/results",
    "workflow.is_main_process": True,
    "workflow.dag_settings": [False, True, ["target"], ["target"]],
    "workflow.include": "target",
}
PROBE = """
import json
from pathlib import Path

scatter = workflow.resource_settings.overwrite_scatter
seen = {
    "workflow.current_basedir": Path(str(workflow.current_basedir)).name,
    "workflow.resource_settings.overwrite_scatter": dict(scatter),
    "workflow.modifier.modify_path": str(workflow.modifier.modify_path("results")),
}

def probe(wildcards):
    asked = workflow.dag_settings
    forced = asked.forceall, asked.forcetargets, [*asked.forcerun]
    seen["workflow.dag_settings"] = [*forced, [*asked.targets]]
    seen["workflow.is_main_process"] = workflow.is_main_process
    seen["workflow.include"] = workflow.default_target
    Path("seen.json").write_text(json.dumps(seen))
    return []

rule target:
    input: probe
"""


def bound(requirement, operator):
    return next((s.version for s in requirement.specifier if s.operator == operator), None)


def test_the_snakefile_asks_for_the_snakemake_that_the_package_does():
    asked = re.findall(r'min_version\("(.*)"\)', (ROOT / "workflow/Snakefile").read_text())
    assert asked == [bound(REQUIRED["snakemake"], ">=")]


@pytest.mark.parametrize("name", ["numba", "scipy", "snakemake", *CLUSTER])
def test_a_library_whose_internals_matter_has_an_upper_bound(name):
    assert bound((REQUIRED | CLUSTER)[name], "<")


def test_the_pins_are_within_the_bounds():
    text = "".join(
        (ROOT / f).read_text() for f in ("requirements.txt", "tests/slurm-requirements.txt")
    )
    pins = dict(re.findall(r"^([\w-]+)==(\S+)", text, re.M))
    assert [name for name, r in (REQUIRED | CLUSTER).items() if pins[name] not in r.specifier] == []


@pytest.mark.skipif(
    not os.environ.get("TAILSUM_REQUIRE_TOOLS") or sys.version_info >= (3, 12),
    reason="it downloads old releases, for Python 3.11; set TAILSUM_REQUIRE_TOOLS=1 to run it",
)
def test_the_lower_bounds_can_be_installed_together():
    lowest = [f"{name}=={bound(r, '>=')}" for name, r in REQUIRED.items()]
    command = [sys.executable, "-m", "pip", "install", "--dry-run", "--ignore-installed", *lowest]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]


def test_snakemakes_internals_mean_what_the_rules_take_them_to(tmp_path):
    files = [ROOT / "Snakefile", ROOT / "workflow/Snakefile", *ROOT.glob("workflow/rules/*.smk")]
    used = re.findall(r"(?<![/\w])workflow\.[\w.]+", "".join(path.read_text() for path in files))
    assert [name for name in used if not name.startswith(tuple(INTERNALS))] == []

    (tmp_path / "rules").mkdir()
    write(tmp_path / "rules/probe.smk", PROBE)
    module = 'module m:\n    snakefile: "rules/probe.smk"\n    prefix: "tails"\nuse rule * from m\n'
    write(tmp_path / "inner.smk", module)
    write(tmp_path / "Snakefile", 'workflow.include("inner.smk", overwrite_default_target=True)\n')
    options = "--force", "--forcerun", "target", "--set-scatter", "shard_seconds=900"
    snakemake(tmp_path, "target", "--dry-run", *options)
    assert json.loads((tmp_path / "seen.json").read_text()) == INTERNALS


def test_the_command_reads_a_configfile_as_snakemake_does(tmp_path):
    """Through `load_configfile`, which is not public. `test_cluster.py` has `get_profile_dir`."""
    path = write(tmp_path / "mine.yaml", "__use_yte__: true\nscale: ?1 - 1\n")
    assert "scale: Input should be greater than 0" in refusal("reproduce", "--configfile", path)
    assert "--configfile: " in refusal("reproduce", "--configfile", write(path, "- a list"))
