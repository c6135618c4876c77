"""Planning time and merge memory at scale=1000, without simulating it.

    python benchmarks/large_run.py

The merge reads shards of the real shape, filled with a dummy tally.
"""

import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
SCALE = 1000


def merge_in_fresh_process(*arguments: Any) -> tuple[float, int]:
    from tailsum.experiments.shards.merge import merge

    began = time.monotonic()
    merge(*arguments)
    status = Path("/proc/self/status").read_text()  # getrusage would count the parent's peak
    return time.monotonic() - began, int(status.split("VmHWM:")[1].split()[0]) // 1024


def dummy_outcome(chunks: range) -> Any:
    from tailsum.simulation.outcome import Outcome
    from tailsum.simulation.tally import Node, Tally

    nodes, start = [], chunks.start
    while start < chunks.stop:
        size = min(start & -start or 2**40, 1 << (chunks.stop - start).bit_length() - 1)
        tally = Tally(size, size, -1.0, 0.5, 0.1 * size, 0.0, 0.02 * size)
        nodes.append(Node(start, start + size, tally, tally))
        start += size
    return Outcome(tuple(nodes))


def main() -> None:
    from tailsum.experiments.plan import Plan
    from tailsum.experiments.shards import shard as files

    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "--snakefile",
            ROOT / "Snakefile",
            "--dry-run",
        ]
        began = time.monotonic()
        subprocess.run(
            [*command, "--config", f"scale={SCALE}"], cwd=folder, check=True, capture_output=True
        )
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024
        print(f"Dry run: {time.monotonic() - began:.0f} s, {peak} MB")

        plan = Plan(ROOT, {"scale": SCALE})
        artefact = max(plan.reported, key=lambda a: len(plan.shards_of(a)))
        shards = plan.shards_of(artefact)
        paths = [f"{folder}/{shard.name}.json" for shard in shards]
        for shard, path in zip(shards, paths, strict=True):
            files.save(path, {piece.key: dummy_outcome(piece.chunks) for piece in shard.pieces})
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            job = pool.submit(
                merge_in_fresh_process, artefact, shards, paths, f"{folder}/merged.json"
            )
        seconds, peak = job.result()
        print(f"Largest merge, {len(shards)} shards: {seconds:.1f} s, {peak} MB")


if __name__ == "__main__":
    main()
