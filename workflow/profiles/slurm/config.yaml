# Slurm, through Snakemake's executor plugin. See docs/clusters.md.
executor: slurm

# Not `config:`, which a --config on the command line would replace.
configfile: settings.yaml

jobs: 1000
max-jobs-per-timespan: 10/1s
scheduler: greedy
local-cores: 2

retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60

# squeue needs no accounting database. The plugin turns to sacct if Slurm forgets jobs too soon.
slurm-status-command: squeue

# For every rule but simulate_shard, which works out its own.
default-resources:
  mem_mb: 2000
  runtime: 30
  # slurm_account: my_account
  # slurm_partition: my_partition
