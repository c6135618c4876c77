import sys
from pathlib import Path

from tailsum.experiments import storage
from tailsum.experiments.shards.job import logged

with logged(snakemake):
    passed, text = storage.load(snakemake.input[0], "verdict")
    Path(snakemake.input[0]).unlink()
    print(text)  # for the log

print(f"\n{text}\n", flush=True)
sys.exit(not passed)
