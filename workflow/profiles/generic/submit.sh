#!/usr/bin/env bash
# Submits one of Snakemake's job scripts and prints the id.
# The job's log and exit status go to .snakemake/cluster_logs/<id>/.
set -euo pipefail
source "$(dirname "$0")/scheduler.sh"

script=$1
logs=$PWD/.snakemake/cluster_logs

# Snakemake lists the job's resources as JSON in a comment.
resource() {
    sed -n "s/^# properties = .*\"resources\": {[^}]*\"$1\": \([0-9]*\).*/\1/p" "$script" | grep . ||
        { echo "$script: the rule has no resource $1" >&2 && return 1; }
}
megabytes=$(resource mem_mb)
minutes=$(resource runtime)

mkdir -p "$logs"
job=$(mktemp -d "$logs/.XXXXXXXX")
id=$(
    submit "$megabytes" "$minutes" "$job/log" <<EOF
#!/bin/bash
$(printf %q "$script")
status=\$?
echo \$status >$(printf %q "$job/exit")
exit \$status
EOF
)
touch "$job/submitted"
ln -sfn "$(basename "$job")" "$logs/${id:?the scheduler gave no job id}"
echo "$id"
