# Settings of a pipeline run. Override them with, say, `--config scale=0.01 seed=7`.

# Multiplies every sample size.
scale: 1

# The root of all random streams.
seed: 0

# The folder for results/ and paper_outputs/. Left empty it is the working directory, or
# runs/scale-<scale>-seed-<seed> for a run at a scale other than 1 or from a seed other than 0.
out:

# The CPU seconds that one simulation job should take; it changes no number. Left empty it is
# 30 times the scale, within 30 to 300.
shard_seconds:

# One study file for the `studies` target to build, in place of those in config/studies/.
study:

# One paper's file to build, in place of those in config/papers/. `tailsum run` sets it.
paper:

# A Matplotlib style file that restyles every figure. Its path starts from the working directory.
style:
