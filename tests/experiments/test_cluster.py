"""The shipped profiles, on a real Slurm and on stand-ins for other set-ups."""

import os
import re
import shutil
import subprocess
import sys
import time

import pytest
from snakemake.profiles import ProfileConfigFileParser

from tailsum.cli.slurm import status_command

import slurm
from command import tailsum
from pipeline import ROOT, checkout, save_files, snakemake, snakemake_command, untimed_numbers

PAPER = "asmussen_etal"
RUN = PAPER, "--config", "scale=0.01", "out=out"
PROFILES = ROOT / "workflow" / "profiles"
IMPATIENT = {
    "slurm": ["--slurm-init-seconds-before-status-checks=2"],
    "generic": [],
}


@pytest.fixture
def cluster(tmp_path_factory):
    with slurm.running(tmp_path_factory.mktemp("slurm")) as started:
        yield started


@pytest.fixture(scope="module")
def local_numbers(tmp_path_factory):
    slurm.require()
    folder = checkout(tmp_path_factory.mktemp("local"), [PAPER])
    snakemake(folder, *RUN, "--cores", 2)
    return untimed_numbers(folder / "out")


def cancel_a_running_job(cluster, run):
    deadline = time.monotonic() + 120
    while run.poll() is None and time.monotonic() < deadline:
        if jobs := cluster.jobs("%i", states="running"):
            cluster.run("scancel", *jobs[0])
            return
        time.sleep(0.2)


@pytest.mark.parametrize("profile", IMPATIENT)
def test_a_profile_survives_a_cancelled_job_and_gives_the_local_numbers(
    profile, local_numbers, cluster, tmp_path
):
    folder, log = checkout(tmp_path / "checkout", [PAPER]), tmp_path / "snakemake.log"
    options = "--seconds-between-status-checks=1", *IMPATIENT[profile]
    command = snakemake_command(*RUN, "--profile", f"workflow/profiles/{profile}", *options)
    with log.open("w") as output:
        run = subprocess.Popen(
            cluster.command(
                "TAILSUM_QUEUE_SECONDS=2", "timeout", "-k5", 400, *command, folder=folder
            ),
            stdout=output,
            stderr=output,
        )
    cancel_a_running_job(cluster, run)
    assert run.wait() == 0, log.read_text()[-6000:]
    assert untimed_numbers(folder / "out") == local_numbers

    # Only shards were queued, and one of them twice: the second time with more memory.
    shards = list((folder / "out" / "results" / "shards").rglob("*.json"))
    cancelled = cluster.jobs("%m", states="cancelled")
    *first_attempts, retry = cluster.jobs("%m")
    assert len(cancelled) == 1
    assert len(first_attempts) == len(shards)
    assert int(retry[0].rstrip("M")) == 2 * int(cancelled[0][0].rstrip("M"))


def test_the_nodes_find_an_estimator_of_ones_own(cluster, tmp_path):
    """The paper is in another folder than the run, and its estimator imports a neighbour."""
    (papers := tmp_path / "my papers").mkdir()
    save_files(ROOT / "docs/your-paper.md", papers)
    (papers / "thin.py").write_text("from my_estimator import CommonScale")
    (papers / "p.yaml").write_text(
        "models: {m: {d: 3, mean: 0, sd: 0.5}}\nleaderboard: false\n"
        "tables: {1: {model: m, thresholds: 6, n: 1e4, runs: {ours: 'thin.py:CommonScale'}}}"
    )
    run = sys.executable, "-m", "tailsum", "run", papers / "p.yaml", "--config"
    queued = *run, "out=queued", "--profile", "generic", "--seconds-between-status-checks=1"
    command = cluster.command("TAILSUM_QUEUE_SECONDS=2", "timeout", 300, *queued, folder=tmp_path)
    for words in (command, [*run, "out=local"]):
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-4000:]
    assert len(cluster.jobs("%m")) == 2  # the estimator, and the quadrature
    assert untimed_numbers(tmp_path / "queued") == untimed_numbers(tmp_path / "local")


@pytest.mark.parametrize("profile", IMPATIENT)
def test_a_profile_keeps_its_long_shards_beside_other_settings(profile, tmp_path):
    slurm.require()
    folder = checkout(tmp_path, [PAPER])
    (folder / "mine.yaml").write_text("seed: 3\nshard_seconds:\n")
    dry = PAPER, "--dry-run", "--configfile", "mine.yaml", "--config", "scale=1000"

    def shards(*options):
        lines = snakemake(folder, *dry, *options).splitlines()
        return {line.split()[-1] for line in lines if "Simulating" in line}

    assert shards("--profile", PROFILES / profile) == shards("shard_seconds=900") != set()


def program(folder, name, script):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)


@pytest.mark.parametrize(
    ("sacct", "age", "command", "warning"),
    [
        ("answers", 120, "sacct", ""),
        ("answers", None, "sacct", ""),
        ("fails", 300, "squeue", ""),
        ("fails", 120, "squeue", "forgets a job 120 seconds"),
        ("fails", 119, "squeue", "asks `sacct` all the same because MinJobAge is 119"),
        ("fails", 0, "squeue", "asks `sacct` all the same because MinJobAge is 0"),
        ("fails", None, "squeue", "asks `sacct` all the same because MinJobAge is unknown"),
        ("absent", 0, "squeue", ""),
        ("absent", 60, "squeue", "forgets a job 60 seconds"),
        ("absent", None, "squeue", "does not tell how soon"),
    ],
)
def test_slurm_uses_accounting_where_it_exists(
    tmp_path, monkeypatch, capsys, sacct, age, command, warning
):
    if sacct != "absent":
        program(tmp_path, "sacct", f"exit {int(sacct == 'fails')}")
    config = "exit 1" if age is None else f"echo 'MinJobAge               = {age} sec'"
    program(tmp_path, "scontrol", config)
    monkeypatch.setenv("PATH", str(tmp_path))
    status_command.cache_clear()
    with (PROFILES / "slurm" / "config.yaml").open() as profile:
        assert ProfileConfigFileParser().parse(profile)["slurm-status-command"] == command
    said = capsys.readouterr().err
    assert warning in said and ("`generic`" in said) == bool(warning)


def unfinished_by_the_manual(scheduler, programs):
    """Run `unfinished` as the manual has it, with the programs in this folder."""
    lines = (ROOT / "docs/clusters.md").read_text("utf-8").split(f"# {scheduler}\n")[1]
    script = re.split("\n\n|```", lines)[0] + "\nunfinished"
    env = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}", "USER": "me"}
    command = ["bash", "-euo", "pipefail", "-c", script]
    return subprocess.run(command, cwd=programs, env=env, capture_output=True, text=True)


QSTAT = """\
job-ID  prior   name       user   state submit/start at     queue      slots ja-task-ID
---------------------------------------------------------------------------------------
      7 0.55500 tailsum    me     r     01/02/2025 10:00:00 all.q@n1       1
      8 0.55500 tailsum    me     Eqw   01/02/2025 10:00:00                1
      9 0.00000 tailsum    me     qw    01/02/2025 10:00:00                1
     10 0.55500 other      me     Eqw   01/02/2025 10:00:00                1
"""


def test_the_manuals_lines_for_grid_engine_give_up_a_job_in_error(tmp_path):
    (tmp_path / "queue").write_text(QSTAT)
    program(tmp_path, "qstat", '[ "$1" = -j ] && echo "error reason 1: no folder" || cat queue')
    program(tmp_path, "qdel", 'echo "$@" >>deleted; echo "me has deleted job $1"')
    done = unfinished_by_the_manual("Grid Engine", tmp_path)
    assert (done.returncode, done.stdout.split()) == (0, ["7", "9"])
    assert (tmp_path / "deleted").read_text() == "8\n" and "no folder" in done.stderr
    (tmp_path / "queue").unlink()
    assert unfinished_by_the_manual("Grid Engine", tmp_path).returncode != 0


@pytest.mark.parametrize(
    ("bjobs", "answers", "jobs"),
    [
        ("echo 7; echo 8", True, ["7", "8"]),
        ("echo 'No unfinished job found' >&2; exit 255", True, []),
        ("echo 'LSF is down. Please wait' >&2; exit 255", False, []),
    ],
)
def test_the_manuals_lines_for_lsf_tell_an_empty_queue_from_a_fault(tmp_path, bjobs, answers, jobs):
    program(tmp_path, "bjobs", bjobs)
    done = unfinished_by_the_manual("LSF", tmp_path)
    assert (done.returncode == 0, done.stdout.split()) == (answers, jobs)


def test_the_users_own_profile_comes_before_the_shipped_one(tmp_path, monkeypatch):
    def profile_for(*options):
        assert tailsum("reproduce", *options).status is None
        return started[-1][started[-1].index("--profile") + 1]

    started = []
    monkeypatch.setattr(os, "execv", lambda _, command: started.append(command))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CONFIG_DIRS", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert profile_for("--profile", "slurm") == str(PROFILES / "slurm")
    (tmp_path / "snakemake/slurm").mkdir(parents=True)
    (tmp_path / "snakemake/slurm/config.yaml").write_text("jobs: 3")
    assert profile_for("--profile", "slurm") == profile_for("--profile=slurm") == "slurm"
    assert profile_for("--profile=generic") == str(PROFILES / "generic")


def test_the_generic_profile_gives_a_job_up_only_when_the_scheduler_has(tmp_path):
    """Another scheduler needs only its own scheduler.sh. This one's queue is a file."""
    profile = shutil.copytree(PROFILES / "generic", tmp_path / "profile")
    (profile / "scheduler.sh").write_text(
        'submit() { cat >queued.sh; echo "$1 $2" >asked; echo 7.server; }\n'
        "unfinished() { cat queue; }\n"
    )
    script, queue = tmp_path / "job script", tmp_path / "queue"
    script.write_text(
        '#!/bin/sh\n# properties = {"resources": {"mem_mb": 5, "runtime": 6}}\nexit 3'
    )
    script.chmod(0o755)

    def call(name, argument):
        env = os.environ | {"TAILSUM_QUEUE_SECONDS": "0"}
        command = [profile / name, argument]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    job = call("submit.sh", script)
    assert (tmp_path / "asked").read_text() == "5 6\n"
    time.sleep(1.1)  # a listing counts only if it is younger than the job
    assert call("status.sh", job) == "running"  # the scheduler does not answer
    queue.write_text(f"{job}\n")
    assert call("status.sh", job) == "running"
    queue.write_text(f"1{job}\n")
    assert "failed" in (call("status.sh", job), call("status.sh", job))

    queue.write_text(f"{job}\n")
    subprocess.run(["bash", "queued.sh"], cwd=tmp_path)
    assert call("status.sh", job) == "failed"  # by its exit status


@pytest.mark.parametrize("given", ["--profile {}", "--profile={}", "SNAKEMAKE_PROFILE"])
def test_the_generic_profile_in_a_folder_with_a_space(tmp_path, monkeypatch, given):
    """The plugin hands the first two commands to a shell, and runs the third as it is."""
    profile = shutil.copytree(PROFILES / "generic", tmp_path / "Ann's own (new) profile")
    if given == "SNAKEMAKE_PROFILE":
        monkeypatch.setenv(given, str(profile))
    monkeypatch.setattr(sys, "argv", ["snakemake", *(w.format(profile) for w in given.split())])
    with (profile / "config.yaml").open() as config:
        settings = ProfileConfigFileParser().parse(config)
    for name in ("submit", "status"):
        program(profile, f"{name}.sh", f"echo {name} ran")
        command = settings[f"cluster-generic-{name}-cmd"]
        assert subprocess.check_output(command, shell=True, text=True) == f"{name} ran\n"
    assert settings["cluster-generic-cancel-cmd"] == str(profile / "cancel.sh")
