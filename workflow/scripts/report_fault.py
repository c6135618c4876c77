from tailsum.errors import InputError
from tailsum.experiments.shards.job import logged

with logged(snakemake):
    raise InputError(f"{snakemake.params.fault}\nWith --keep-going, the rest is built without it.")
