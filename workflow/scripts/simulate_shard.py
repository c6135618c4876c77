from tailsum.experiments.worker import simulate

simulate(snakemake.params.shard, snakemake.output[0])
