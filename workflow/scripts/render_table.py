from tailsum.publishing.tables import render_table

render_table(snakemake.params.artefact, snakemake.input.merged, snakemake.output)
