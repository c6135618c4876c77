"""Nothing is lost and nothing is stale, whatever goes wrong or is edited."""

import errno
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import pytest

from tailsum.estimators.base import Reading
from tailsum.experiments import storage
from tailsum.experiments.plan import Plan
from tailsum.experiments.shards import shard as shard_files
from tailsum.experiments.shards import worker
from tailsum.experiments.shards.merge import merge
from tailsum.experiments.specs.settings import Settings
from tailsum.experiments.studies import load_study
from tailsum.publishing.frames import load_results
from tailsum.simulation.outcome import Located, Outcome, join

from pipeline import ROOT, checkout, edit, snakemake, snakemake_command, untimed_numbers

PAPER = """
authors: A test
subject: Two rows
models: {pair: {d: 2, mean: 0, sd: 1, correlation: 0.3}}
tables:
  1:
    model: pair
    n: 3e5
    thresholds: [10, 20]
    runs: {plain: {method: crude}, scaled: {method: variance_scaling}}
    columns: {estimate: , cv: }
    note: The first note.
"""
FINE = "shard_seconds=0.004"  # several shards a task


def small(folder):
    (checkout(folder, []) / "config/papers/small.yaml").write_text(PAPER)
    return folder


def simulated(log):
    return re.findall(r"Simulating small/(\w+)", log)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = small(tmp_path_factory.mktemp("undisturbed"))
    snakemake(folder, "small", "--cores", 1)
    return untimed_numbers(folder / "paper_outputs")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_with_the_same_numbers(tmp_path, undisturbed, stop):
    """The cores and the shard size differ from the undisturbed run's as well."""
    arguments = ("small", "--cores", 2, "--config", FINE)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # A background job ignores SIGINT, and so would its children. A handler is not inherited.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run = subprocess.Popen(
            snakemake_command(*arguments), cwd=small(tmp_path), start_new_session=True, **quiet
        )
    finally:
        signal.signal(signal.SIGINT, usual)
    shards, deadline = tmp_path / "results/shards", time.monotonic() + 200
    while len(list(shards.rglob("*.json"))) < 3 and time.monotonic() < deadline:
        time.sleep(0.02)
    os.killpg(run.pid, stop)
    assert run.wait(60) != 0
    finished = {path: path.read_bytes() for path in shards.rglob("*.json")}
    assert finished

    snakemake(tmp_path, "--unlock")
    redone = simulated(snakemake(tmp_path, *arguments, "--rerun-incomplete"))
    total = len(list(shards.rglob("*.json")))
    untouched = sum(path.read_bytes() == content for path, content in finished.items())
    # A shard written just before the signal may not have been marked as done: one for each core.
    assert untouched >= len(finished) - 2 and len(redone) == total - untouched
    assert untimed_numbers(tmp_path / "paper_outputs") == undisturbed


def test_edits_rerun_only_what_depends_on_them(tmp_path):
    folder, source = small(tmp_path), tmp_path / "src/tailsum"
    shutil.copytree(ROOT / "src/tailsum", source)

    def rerun(*options):
        env = {"PYTHONPATH": str(source.parent)}
        return snakemake(folder, "small", "--cores", 2, *options, env=env)

    def row(threshold):
        records = storage.load(folder / "results/merged/small/table_01.json", "results")
        return [record | {"shard": None} for record in records if record["x"] == threshold]

    assert sorted(simulated(rerun())) == ["crude", "variance_scaling"]
    edit(folder / "config/papers/small.yaml", "first note", "second note")
    edit(source / "publishing/papers/tables.py", '"Estimate"', '"Value"')
    edit(source / "estimators/crude.py", "Plain Monte Carlo", "Ordinary Monte Carlo")
    assert simulated(rerun()) == []
    table = (folder / "paper_outputs/small/table_01.md").read_text()
    assert "second note" in table and "Value: plain" in table

    before = row(10)
    edit(folder / "config/papers/small.yaml", "[10, 20]", "[10, 30]")
    rerun()
    assert row(10) == before and len(row(30)) == 2  # equal timings show it was not simulated again

    edit(source / "estimators/_scaled.py", "1 - 1 / brentq", "0.9 - 0.9 / brentq")
    assert simulated(rerun()) == ["variance_scaling"]
    assert row(10)[0] == before[0] and row(10)[1]["value"] != before[1]["value"]

    def simulated_afresh(*options):
        """The file of the first run still holds this row, but its timing must be new."""
        (old, _), log = row(10), rerun(*options)
        assert row(10)[0]["value"] == old["value"]
        assert row(10)[0]["seconds"] not in (old["seconds"], before[0]["seconds"])
        return log

    assert "warning" not in simulated_afresh("--forceall")
    upgrade = source.parent / "scipy-99.0.dist-info"
    upgrade.mkdir()
    (upgrade / "METADATA").write_text("Name: scipy\nVersion: 99.0\n")
    assert simulated_afresh().count(f"scipy {version('scipy')} (now 99.0)") == 1


@pytest.fixture
def job(tmp_path):
    """The arguments of a merge whose shards are all in order."""
    plan = Plan(small(tmp_path), dict([FINE.split("=")]))
    artefact = plan.artefact("small", "table_01")
    shards = plan.shards_of(artefact)
    paths = [tmp_path / f"{shard.name}.json" for shard in shards]
    for shard, path in zip(shards, paths, strict=True):
        worker.simulate(shard, path)
    return artefact, shards, paths, tmp_path / "merged.json"


def other_seed(paths, folder):
    plan = Plan(folder, dict([FINE.split("=")], seed=1))
    worker.simulate(plan.shards_of(plan.artefact("small", "table_01"))[1], paths[1])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda paths, _: paths[1].write_bytes(paths[1].read_bytes()[:90]), "is truncated"),
        (lambda paths, _: paths[1].unlink(), "is missing"),
        (lambda paths, _: shutil.copy(paths[0], paths[1]), "a copy of another shard"),
        (other_seed, "another seed"),
        (lambda paths, _: edit(paths[1], '"format": 2', '"format": 3'), "format version 3"),
        (lambda paths, _: edit(paths[1], '"setup_seconds": ', '"setup_seconds": 1'), "checksum"),
    ],
    ids=["truncated", "missing", "duplicated", "foreign", "newer", "altered"],
)
def test_a_bad_shard_is_named_and_never_merged(job, damage, message):
    *_, paths, output = job
    damage(paths, output.parent)
    with pytest.raises(ValueError, match=f"{paths[1].name}.*{message}"):
        merge(*job)
    assert not output.exists()


def test_a_shard_listed_twice_or_left_out_is_refused(job):
    artefact, shards, paths, output = job
    with pytest.raises(ValueError, match="repeats or skips"):
        merge(artefact, [shards[0], *shards], [paths[0], *paths], output)
    with pytest.raises(ValueError, match="is missing"):
        merge(artefact, shards[:-1], paths[:-1], output)


def test_parts_that_were_set_up_differently_carry_a_warning():
    here = Outcome(settings={"theta": 0.5}, located=Located(5.0, 1, 0, 0))
    assert not join(
        here, Outcome(settings={"theta": 0.6}, located=Located(5 + 1e-14, 1, 0, 0))
    ).warnings
    for other in (
        replace(here, located=Located(5.1, 1, 0, 0)),
        replace(here, reading=Reading(1, -1)),
    ):
        (warning,) = join(join(here, other), other).warnings
        assert "set up differently" in warning


def test_typed_fields_are_stored_among_the_settings_of_format_1():
    stored = {"theta": 0.5, "base": 1.0, "sign": -1.0, "exact": 1.0, "doubt": 1e-9}
    stored |= {"at": 5.0, "slope": -2.0, "slope_error": 0.1, "miss": 0.01}
    outcome = Outcome().with_settings(stored)
    assert outcome.settings == {"theta": 0.5} and outcome.reading == Reading(1, -1, 1e-9, True)
    assert outcome.located == Located(5, -2, 0.1, 0.01) and outcome.flat_settings() == stored


def test_a_full_disk_leaves_the_earlier_file_whole(job, monkeypatch):
    merge(*job)
    output = job[-1]
    before, files = output.read_bytes(), set(output.parent.iterdir())

    def full(path, text, **_):
        path.write_bytes(text.encode()[:50])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(OSError, match="No space"):
        merge(*job)
    assert output.read_bytes() == before and set(output.parent.iterdir()) == files


def test_files_of_format_1_still_open():
    folder = ROOT / "tests/formats/1"
    ((_, outcome),) = shard_files.load(folder / "shard.json")
    assert sum(node.replications.n for node in outcome.nodes) > 0 and outcome.answers == ()
    assert list(load_results(folder / "results.json").n) == [300_000] * 4
    assert len(load_study(folder / "study.yaml", Settings(scale=1, seed=0)).cells) == 8


def test_a_shard_of_format_2_still_opens():
    (_, outcome), *_ = shard_files.load(ROOT / "tests/formats/2/shard.json")
    assert outcome.answers[0]["method"] == "conditional_qmc" and outcome.answers[0]["value"] > 0


_JOB = """
import json, numpy as np
from tailsum.kernels import moments
mean = moments.central_moments(moments.scaled_values(np.log(np.arange(1, 100)), 0.0))[0]
print(json.dumps([mean, moments.scaled_values.compiled.stats.cache_path]))
"""


def test_sixteen_jobs_fill_an_empty_cache_from_a_read_only_install(tmp_path):
    """A file in the place of __pycache__ keeps even root from writing there."""
    source = shutil.copytree(
        ROOT / "src/tailsum", tmp_path / "tailsum", ignore=lambda *_: ["__pycache__"]
    )
    (source / "kernels/__pycache__").touch()
    env = os.environ | {"PYTHONPATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    env.pop("NUMBA_CACHE_DIR", None)
    jobs = [
        subprocess.Popen([sys.executable, "-c", _JOB], env=env, stdout=subprocess.PIPE)
        for _ in range(16)
    ]
    answers = {tuple(json.loads(job.communicate()[0])) for job in jobs}
    later = subprocess.check_output([sys.executable, "-c", _JOB], env=env)  # reads what they left
    ((value, cache),) = answers | {tuple(json.loads(later))}
    assert value == pytest.approx(50) and cache.startswith(str(tmp_path / "cache"))


def test_results_are_right_without_wide_vectors_or_fused_multiply_add(tmp_path):
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    tests = [
        ROOT / "tests/kernels/test_kernels.py",
        f"{ROOT}/tests/estimators/test_estimators.py::test_one_and_two_terms",
    ]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests]
    command += ["-k", "test_kernels or negative"]  # every method and quantity, on one model
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
    assert list(tmp_path.rglob("*.kernel"))
