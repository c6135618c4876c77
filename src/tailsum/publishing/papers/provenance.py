"""What produced the outputs: config, seed, commit, package versions and CPU."""

import json
import platform
import subprocess
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tailsum.errors import InputWarning
from tailsum.experiments import storage
from tailsum.simulation.task import digest

_PACKAGES = ("tailsum", "numpy", "scipy", "numba", "llvmlite", "matplotlib", "pandas", "snakemake")


def write_provenance(
    config: Mapping[str, Any], root: Path, merged: Sequence[str], outputs: Iterable[str]
) -> None:
    """`config` is the resolved config, `root` the project's folder, and `merged` the results."""
    used = [v for path in merged for v in storage.notes(path, "results").get("versions", ())]
    record = {
        "format": storage.FORMAT,
        "date": datetime.now(UTC).date().isoformat(),
        "commit": _commit(root),
        "python": platform.python_version(),
        "packages": {name: version(name) for name in _PACKAGES},
        "cpu": _cpu(),
        "system": f"{platform.system()} {platform.machine()}",
        **config,
        "simulated_with": list({digest(versions): versions for versions in used}.values()),
        "results": {" ".join((p.parent.name, p.stem)): _checksum(p) for p in map(Path, merged)},
    }
    for output in outputs:
        storage.write_text(output, _text(record))


def amended(kept: Path) -> str:
    """The record beside the merged results, with a remark on any that have changed since."""
    record = json.loads(kept.read_text(encoding="utf-8"))
    later = []
    for name, checksum in record["results"].items():
        owner, stem = name.rsplit(" ", 1)
        if (path := kept.parent / owner / f"{stem}.json").exists() and _checksum(path) != checksum:
            later.append(name)
    if later:
        remark = f"this record does not cover {', '.join(later)}, simulated since"
        warnings.warn(f"{kept}: {remark}. The default target renews it.", InputWarning, 1)
        record["commit"] = f"{record['commit'] or 'unknown'} ({remark})"
    return _text(record)


def _checksum(merged: Path) -> str:
    return digest(storage.load(merged, "results"))


def _text(record: Mapping[str, Any]) -> str:
    return json.dumps(record, indent=1, ensure_ascii=False) + "\n"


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
