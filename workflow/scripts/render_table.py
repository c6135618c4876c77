import gc

gc.disable()  # a short job, in which collecting would only slow the imports and the exit
from tailsum.publishing.tables import render_table

render_table(snakemake.params.artefact, snakemake.input.merged, snakemake.output)
gc.freeze()
