#!/usr/bin/env bash
# Prints running, success or failed for a job's id.
#
# A job that ends by itself leaves its exit status in a file. One that the scheduler killed leaves
# none, and is missing from the queue. One listing of the queue serves all jobs for a while.
set -euo pipefail
source "$(dirname "$0")/scheduler.sh"

interval=${TAILSUM_QUEUE_SECONDS:-30}
logs=.snakemake/cluster_logs
job=$logs/$1

answer() { echo "$1" && exit; }
written() { date -r "$1" +%s 2>/dev/null || echo 0; }

if [[ -s $job/exit ]]; then
    [[ $(<"$job/exit") == 0 ]] && answer success
    answer failed
fi

if (($(date +%s) - $(written $logs/.asked) >= interval)); then
    touch $logs/.asked
    # A scheduler that does not answer leaves the old listing, so no job is given up.
    unfinished >$logs/.queue.new && mv $logs/.queue.new $logs/queue
fi

if grep -sqxF "$1" $logs/queue; then
    rm -f "$job/missed"
elif (($(written $logs/queue) > $(written "$job/submitted"))); then
    # The exit file may be slow to show on a network file system.
    [[ -e $job/missed ]] || touch "$job/missed"
    (($(written $logs/queue) - $(written "$job/missed") >= interval)) && answer failed
fi
answer running
