from tailsum.publishing.provenance import write_provenance

write_provenance(snakemake.params.config, snakemake.params.root, snakemake.output[0])
