from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.papers.extras import render_extra

    files = snakemake.input
    render_extra(snakemake.params.artefact, files.merged, snakemake.output, files.published)
