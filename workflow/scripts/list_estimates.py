from tailsum.publishing.estimates import write_estimates

write_estimates(snakemake.params.tables, snakemake.input.merged, snakemake.output[0])
