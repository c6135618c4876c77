"""What produced the outputs: config, seed, commit, package versions and CPU."""

import json
import platform
import subprocess
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tailsum import storage

_PACKAGES = ("tailsum", "numpy", "scipy", "numba", "llvmlite", "matplotlib", "snakemake")


def write_provenance(config: Mapping[str, Any], root: Path, output: str) -> None:
    """`config` is the resolved config, and `root` the folder of the Snakefile."""
    record = {
        "format": storage.FORMAT,
        "date": datetime.now(UTC).date().isoformat(),
        "commit": _commit(root),
        "python": platform.python_version(),
        "packages": {name: version(name) for name in _PACKAGES},
        "cpu": _cpu(),
        "system": f"{platform.system()} {platform.machine()}",
        **config,
    }
    storage.write_text(output, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


def _commit(root: Path) -> str | None:
    """None for an installed package, which has only its version."""

    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", "-C", root, *arguments], text=True).strip()

    try:
        if not (root / ".git").exists():
            return None
        changed = git("status", "--porcelain", "--", "src", "config", "workflow", "Snakefile")
        return git("rev-parse", "HEAD") + (" with uncommitted changes" if changed else "")
    except (OSError, subprocess.CalledProcessError):
        return None


def _cpu() -> str:
    """The CPU of this process. On a cluster that is the submit host."""
    from llvmlite.binding import get_host_cpu_name

    info, name = Path("/proc/cpuinfo"), platform.processor()
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            name = line.partition(":")[2].strip()
    return f"{name} ({get_host_cpu_name()})"
