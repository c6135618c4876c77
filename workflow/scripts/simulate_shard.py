from tailsum.experiments.shards.job import logged

with logged(snakemake):
    import os

    from tailsum.experiments.shards.worker import simulate, start_up

    shard = snakemake.params.shard
    start_up(shard)
    simulate(shard, snakemake.output[0], reuse=os.environ.get("TAILSUM_FORCED") != "1")
