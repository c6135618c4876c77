from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.papers.extras import render_extra
    from tailsum.publishing.style import restyle

    restyle(snakemake.params.styles)
    files = snakemake.input
    render_extra(snakemake.params.artefact, files.merged, snakemake.output, files.published)
