#!/usr/bin/env bash
# Cancels the jobs with these ids, when Snakemake is interrupted.
set -euo pipefail
source "$(dirname "$0")/scheduler.sh"

cancel "$@"
