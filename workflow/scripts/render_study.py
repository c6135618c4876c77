from tailsum.publishing.study import render_study

render_study(snakemake.params.study, snakemake.input.merged, snakemake.output)
