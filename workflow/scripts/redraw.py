from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.redraw import redraw

    params = snakemake.params
    redraw(params.source, params.target, params.papers, params.artefacts, params.published)
