"""The workflow on other people's machines, and in other people's workflows."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
import yaml

import tailsum as ts
from tailsum.experiments.fingerprints import fingerprint
from tailsum.experiments.plan import Plan
from tailsum.kernels import compiler
from tailsum.models import constructors
from tailsum.solve.methods import running

from command import write
from pipeline import ROOT, checkout, edit, snakemake

OLDER_CPU = {
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}
MOMENTS = """
model:
  kind: moments
  mean: {from: 1, to: 7, count: 30}
  sd: {from: 0.3, to: 5, count: 30}
  correlation: 0.3
quantities: {sf: 300}
methods: crude
n: 1000
"""
ELLIPTICAL = """
model:
  kind: elliptical
  mean: 0
  cov: [[1, .5, .1, 0, .2, 0], [.5, 2, .3, .1, 0, .4], [.1, .3, 1, .6, .2, 0],
        [0, .1, .6, 3, .1, .7], [.2, 0, .2, .1, 1, .3], [0, .4, 0, .7, .3, 2]]
  radial: {lam: 1, chi: 0, psi: 2}
quantities: {sf: 1e5}
n: 1000
"""


def planned(study):
    plan = Plan(ROOT, {"study": study})
    artefact = plan.study(study.stem)
    return artefact, plan.shards_of(artefact)


def names(study):
    return [shard.name for shard in planned(study)[1]]


def test_a_node_with_another_cpu_finds_its_job(tmp_path):
    study = write(tmp_path / "s.yaml", MOMENTS)
    (shard,) = (f"results/shards/{name}.json" for name in names(study))
    options = "--cores", 1, "--directory", tmp_path, "--config", f"study={study}"
    snakemake(ROOT, shard, *options, env=OLDER_CPU)
    assert (tmp_path / shard).exists()


def test_names_follow_what_is_written_and_not_what_is_computed(tmp_path, monkeypatch):
    parts = write(tmp_path / "parts.csv", "name,mean,sd\na,1,0.5\nb,2,1.5\n")
    study = write(
        tmp_path / "s.yaml", "model: {kind: moments, components: parts.csv}\nquantities: {sf: 9}"
    )
    before, usual = planned(study), constructors.from_moments

    def rounded_otherwise(mean, *others, **keywords):
        return usual(np.multiply(mean, 1 + 1e-6), *others, **keywords)

    monkeypatch.setattr(constructors, "from_moments", rounded_otherwise)
    first, second = (plan[0].cells[0].task.problem for plan in (before, planned(study)))
    assert first.model != second.model and len({first, second}) == 1
    assert names(study) == [before[1][0].name]
    edit(parts, "1.5", "1.500000000001")
    assert names(study) != [before[1][0].name]


def test_a_fingerprint_is_of_the_text_under_any_python(tmp_path, monkeypatch):
    """Python 3.12 parses, tokenises and unparses this f-string differently from 3.11."""
    code = """def f(d):\n    return f"{d['#']!r:>{9}} é\""""
    noted = code.replace(":\n", ':  # why\n    """What\n    é."""\n\n')
    monkeypatch.syspath_prepend(tmp_path)
    for name, text in {"bare": code, "noted": noted, "edited": code.replace("9", "8")}.items():
        write(tmp_path / f"{name}.py", text)
    bare, noted, edited = map(fingerprint.own_digest, ("bare", "noted", "edited"))
    assert bare == noted == fingerprint.digest(code.splitlines(), []) != edited


def test_a_dry_run_loads_no_kernel_and_no_name_depends_on_the_cpu(tmp_path):
    write(checkout(tmp_path) / "config/studies/heavy.yaml", ELLIPTICAL)
    (tmp_path / "site").mkdir()
    write(tmp_path / "site/numba.py", "raise SystemExit('Numba was imported')")
    path = os.pathsep.join([str(tmp_path / "site"), os.environ.get("PYTHONPATH", "")])
    log = snakemake(
        tmp_path, "all", "leaderboard", "studies", "-n", env=OLDER_CPU | {"PYTHONPATH": path}
    )
    plan = Plan(tmp_path, {})
    studies = *map(plan.study, plan.studies), *map(plan.profile, plan.studies)
    artefacts = *plan.reported, plan.artefact("leaderboard", "runs"), *studies
    shards = {shard.name for artefact in artefacts for shard in plan.shards_of(artefact)}
    assert set(re.findall(r"Simulating (\S+)", log)) == shards


def test_timings_leave_out_the_loading_of_kernels(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(compiler.time, "thread_time", lambda: clock[0])
    monkeypatch.setattr(compiler, "_THREAD", type("Thread", (), {})())

    def spend(seconds):
        clock[0] += seconds
        return spend

    inner = compiler.Deferred(spend, lambda _: spend(20))
    outer = compiler.Deferred(spend, lambda _: inner(7) and spend(10))
    outer(1)
    outer(2)
    assert (clock[0], compiler.work_seconds()) == (40, 3)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_all_workers_means_the_cores_that_the_process_may_use(monkeypatch):
    asked, usual, allowed = [], running.run, os.sched_getaffinity(0)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(
        running, "run", lambda task, workers, _: asked.append(workers) or usual(task)
    )
    os.sched_setaffinity(0, {min(allowed)})
    try:
        ts.sf(ts.equicorrelated(0, 1, 0, d=2), 5, method="crude", n=100, workers=-1)
    finally:
        os.sched_setaffinity(0, allowed)
    assert asked == [1]


def test_the_workflow_passes_the_linter_and_has_the_catalogues_layout():
    assert "good condition" in snakemake(ROOT, "--lint", "--snakefile", "workflow/Snakefile")
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    assert any(usage["software-stack-deployment"].values())
    readme = (ROOT / "README.md").read_text("utf-8").lower()
    assert "snakemake" in readme and "workflow" in readme
    guide = (ROOT / "config/README.md").read_text("utf-8")
    assert all(f"`{key}`" in guide for key in type(Plan(ROOT, {}).settings).model_fields)


def test_the_workflow_serves_as_a_module(tmp_path):
    study = write(tmp_path / "s.yaml", MOMENTS)
    write(
        tmp_path / "Snakefile",
        f"""
rule mine:
    input: "tails/study_outputs/s/table.csv"
    output: "mine.csv"
    shell: "cp {{input}} {{output}}"

module tailsum:
    snakefile: {str(ROOT / "workflow" / "Snakefile")!r}
    config: {{"study": {str(study)!r}}}
    prefix: "tails"

use rule * from tailsum as tailsum_*
""",
    )
    snakemake(tmp_path, "--cores", 1, "--config", "unrelated=1")
    assert "crude" in (tmp_path / "mine.csv").read_text()
    assert len(list((tmp_path / "tails/results/logs").rglob("*.log"))) == 5


def test_a_faulty_study_gets_its_message_and_no_traceback(tmp_path):
    write(checkout(tmp_path, []) / "config/studies/bad.yaml", MOMENTS.replace("0.3\n", "3\n"))
    log = snakemake(tmp_path, "studies", "--cores", 1, succeeds=False)
    assert not re.search("Traceback|File .*, line", log)
    assert re.match(r"error: .*bad\.yaml: model: correlation", log.splitlines()[-1])


def test_an_optimised_tilt_does_not_depend_on_the_cpus_rounding():
    """Near γ = 60 the optimum is flat, and where the optimiser stops moved estimates by 4e-6."""
    code = (
        "import tailsum as ts; model = ts.equicorrelated(0, 0.25, 0, d=30); "
        "print(*ts.sf(model, [60, 63, 66], method='stratified_tilt', n=1e4, rng=0).log_value)"
    )
    command, older = [sys.executable, "-c", code], OLDER_CPU | {"OPENBLAS_CORETYPE": "Nehalem"}
    here, there = (
        subprocess.check_output(command, env=os.environ | e).split() for e in ({}, older)
    )
    assert [*map(float, here)] == pytest.approx([*map(float, there)], abs=1e-10)
