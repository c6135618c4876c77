from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.papers.provenance import write_provenance

    params = snakemake.params
    write_provenance(params.config, params.root, snakemake.input.merged, snakemake.output)
