from tailsum.experiments.shards.job import logged

with logged(snakemake):
    artefact, output = snakemake.params.artefact, snakemake.output.merged
    if artefact.computation:
        from tailsum.experiments.shards.computed import compute

        compute(*artefact.computation, output)
    else:
        from tailsum.experiments.shards.merge import merge

        merge(artefact, snakemake.params.shards, snakemake.input.shards, output)

    from tailsum.experiments.shards.as_simulated import record

    record(artefact, output)
