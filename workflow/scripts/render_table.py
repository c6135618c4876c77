from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.papers.tables import render_table

    files = snakemake.input
    reference = files.reference[0] if files.reference else None
    render_table(snakemake.params.artefact, files.merged, reference, snakemake.output)
