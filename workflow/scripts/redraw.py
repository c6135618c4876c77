from tailsum.experiments.shards.job import logged

with logged(snakemake):
    from tailsum.publishing.redraw import Redrawing, redraw

    redraw(Redrawing(**snakemake.params.redrawing))
