import gc

gc.disable()  # a short job, in which collecting would only slow the imports and the exit
from tailsum.publishing.figures import render_figure

render_figure(snakemake.params.artefact, snakemake.input.merged, snakemake.output)
gc.freeze()
