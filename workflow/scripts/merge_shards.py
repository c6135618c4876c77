import gc

gc.disable()  # a short job, in which collecting would only slow the imports and the exit
artefact = snakemake.params.artefact
if artefact.computation:
    from tailsum.experiments.computed import compute

    compute(*artefact.computation, snakemake.output[0])
else:
    from tailsum.experiments.merge import merge

    merge(artefact, snakemake.params.shards, snakemake.input.shards, snakemake.output[0])
gc.freeze()
