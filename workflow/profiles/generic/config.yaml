# Any scheduler with a shared file system: adapt scheduler.sh. See docs/clusters.md.
__use_yte__: true
__definitions__:
  - from tailsum.cli.workflow import profile_script

executor: cluster-generic
# The first two go through a shell, so their paths need quotes. The third does not.
cluster-generic-submit-cmd: ?profile_script("submit.sh")
cluster-generic-status-cmd: ?profile_script("status.sh")
cluster-generic-cancel-cmd: cancel.sh

# Jobs of up to a quarter of an hour. This is not under `config:` or `configfile:`, because the same
# option on the command line would replace it.
set-scatter:
  shard_seconds: 900

jobs: 1000
max-jobs-per-timespan: 10/1s
scheduler: greedy
local-cores: 2

retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60

# A check reads files. It is status.sh that limits the queries to the scheduler.
max-status-checks-per-second: 200
seconds-between-status-checks: 30

# For every rule but simulate_shard, which works out its own.
default-resources:
  mem_mb: 2000
  runtime: 30
