# All that this profile knows about the scheduler. docs/clusters.md has the lines for others.

# Queue the script on standard input for one core, and print only the job's id.
submit() {
    local megabytes=$1 minutes=$2 log=$3
    sbatch --parsable --job-name=tailsum --mem="$megabytes" --time="$minutes" --output="$log" |
        cut -d ';' -f 1
}

# Print the ids of this user's waiting and running jobs, one a line. Fail if there is no answer.
unfinished() {
    squeue --user="$(id -un)" --all --noheader --format=%i
}

# Remove the jobs with these ids.
cancel() {
    scancel "$@"
}
