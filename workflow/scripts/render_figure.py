from tailsum.publishing.figures import render_figure

render_figure(snakemake.params.artefact, snakemake.input.merged, snakemake.output)
