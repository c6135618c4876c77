from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.papers.figures import render_figure
    from tailsum.publishing.style import restyle

    restyle(snakemake.params.styles)
    render_figure(snakemake.params.artefact, snakemake.input.merged, snakemake.output)
