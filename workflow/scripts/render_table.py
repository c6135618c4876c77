from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.papers.tables import render_table

    render_table(snakemake.params.artefact, snakemake.input.merged, snakemake.output)
