import gc

gc.disable()  # scanning Numba's objects, at import and at exit, costs a third of the start-up
from tailsum.experiments.worker import simulate

gc.freeze()
gc.enable()
simulate(snakemake.params.shard, snakemake.output[0])
gc.freeze()
