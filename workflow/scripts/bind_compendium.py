from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.compendium import bind
    from tailsum.publishing.redraw import Redrawing

    params = snakemake.params
    job = Redrawing(**params.redrawing)
    bind(job, params.bibliography, snakemake.output[0], params.redraw_first)
