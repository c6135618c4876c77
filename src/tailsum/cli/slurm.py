"""What the `slurm` profile needs to know of the cluster."""

import re
import shutil
import subprocess
import sys
from functools import cache

#: Snakemake's Slurm plugin may let this many seconds pass between two checks of its jobs.
_LONGEST_PAUSE = 180
#: Under this `MinJobAge`, in seconds, the plugin asks `sacct` although it was told to use `squeue`.
#: It is three times the plugin's first pause, `--slurm-init-seconds-before-status-checks`.
_LEAST_AGE_FOR_SQUEUE = 120


def _ask(*command: str) -> str | None:
    """The command's output, or None if it fails."""
    try:
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL, timeout=60)
    except (OSError, subprocess.SubprocessError):
        return None


@cache
def status_command() -> str:
    """`sacct` where the cluster keeps accounts, since `squeue` soon forgets a finished job.

    The plugin's own default is `sacct` wherever that program exists, even if it can never answer.
    """
    if (
        _ask("sacct", "--allocations", "--noheader", "--clusters=all", "--starttime=now")
        is not None
    ):
        return "sacct"
    if risk := _risk_without_accounting(_min_job_age()):
        print(
            f"warning: this Slurm has no accounting, and {risk}, so the run may wait for ever. "
            "Use the `generic` profile, which depends on neither.",
            file=sys.stderr,
        )
    return "squeue"


def _min_job_age() -> int | None:
    """The seconds for which `squeue` lists a finished job, if Slurm tells. 0 stands for ever."""
    age = re.search(r"^MinJobAge\s*=\s*(\d+)", _ask("scontrol", "show", "config") or "", re.M)
    return int(age[1]) if age else None


def _risk_without_accounting(age: int | None) -> str | None:
    """Why the plugin might never learn that a job has ended. To it, an age of 0 is a short one."""
    if (age is None or age < _LEAST_AGE_FOR_SQUEUE) and shutil.which("sacct"):
        stated = "unknown" if age is None else age
        return f"Snakemake asks `sacct` all the same because MinJobAge is {stated}"
    if age is None:
        return "does not tell how soon it forgets a finished job"
    if 0 < age <= _LONGEST_PAUSE:
        return f"forgets a job {age} seconds after its end"
    return None
