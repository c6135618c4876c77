"""The shipped profiles, on a real Slurm."""

import os
import shutil
import subprocess
import time

import pytest

import slurm
from pipeline import ROOT, checkout, snakemake, snakemake_command, untimed_numbers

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


@pytest.mark.parametrize("profile", IMPATIENT)
def test_a_profile_keeps_its_long_shards_beside_other_settings(profile, tmp_path):
    slurm.require()
    folder = checkout(tmp_path, [PAPER])
    dry = PAPER, "--dry-run", "--config", "scale=1000"

    def shards(*options):
        lines = snakemake(folder, *dry, *options).splitlines()
        return {line.split()[-1] for line in lines if "Simulating" in line}

    assert shards("--profile", PROFILES / profile) == shards("shard_seconds=900") != set()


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
