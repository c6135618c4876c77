"""The five papers at full size: wall time, and how much of the CPU time is simulation.

    python benchmarks/papers.py [cores ...]

Each run starts from nothing in a scratch folder, with the kernels already compiled. Everything that
is not an estimator's own time counts as overhead: start-up, scheduling, merging and drawing.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tailsum.experiments.plan import Plan
from tailsum.experiments.shards import shard

ROOT = Path(__file__).parent.parent


def children() -> resource.struct_rusage:
    return resource.getrusage(resource.RUSAGE_CHILDREN)


def main() -> None:
    papers = list(Plan(ROOT, {}).papers)
    print("| cores | wall, s | CPU, s | simulation, s | overhead | shards | largest process, MB |")
    print(f"|{' ---: |' * 7}")
    for cores in sys.argv[1:] or ("2", "1"):
        with tempfile.TemporaryDirectory() as folder:
            command = [
                sys.executable,
                "-m",
                "snakemake",
                *papers,
                "--cores",
                cores,
                "--quiet",
                "all",
            ]
            began, before = time.monotonic(), sum(children()[:2])
            subprocess.run([*command, "--snakefile", ROOT / "Snakefile"], cwd=folder, check=True)
            wall, cpu = time.monotonic() - began, sum(children()[:2]) - before
            files = list(Path(folder, "results", "shards").rglob("*.json"))
            outcomes = [outcome for path in files for _, outcome in shard.load(path)]
        work = sum(outcome.setup_seconds + outcome.draw_seconds for outcome in outcomes)
        print(
            f"| {cores} | {wall:.0f} | {cpu:.0f} | {work:.0f} | {1 - work / cpu:.0%} | "
            f"{len(files)} | {children().ru_maxrss // 1024} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
