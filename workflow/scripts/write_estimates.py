from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.papers.estimates import write_estimates

    files = snakemake.input
    write_estimates(snakemake.params.artefacts, files.merged, files.published, snakemake.output)
