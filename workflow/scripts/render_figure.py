from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.papers.figures import render_figure

    render_figure(snakemake.params.artefact, snakemake.input.merged, snakemake.output)
