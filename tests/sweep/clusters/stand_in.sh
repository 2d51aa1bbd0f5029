#!/bin/bash
# Stands in for the commands of a job queue, under their names, and runs jobs on this machine.
# Its state is in $QUEUE. Line N of `fates` says what becomes of the Nth job; the last line repeats.
cd "$QUEUE" || exit
case "${0##*/}" in
squeue | qstat | bjobs | oarstat | showq | condor_q)
    [ -e mute ] && exit 1
    ls active
    exit
    ;;
scancel | qdel | bkill | oardel | canceljob | condor_rm)
    group=$(cat "active/${1%.0}") && rm "active/${1%.0}" && kill -KILL -- "-${group:-none}"
    exit
    ;;
esac

job=1
until mkdir "$job" 2>/dev/null; do job=$((job + 1)); done
# The script comes on standard input, as a file, or as the arguments themselves.
if [ $# = 0 ]; then cat; elif [ -f "${!#}" ]; then cat "${!#}"; else echo "$@"; fi >"$job/script"
case "$(head -n "$job" fates | tail -n 1)" in
refused)
    echo "no such account" >&2
    exit 1
    ;;
hangs) exec sleep 5 ;;
waits) touch "active/$job" ;;
runs)
    log=$(sed -nE -e "s/^#(SBATCH|BSUB) -e (.*)%J/\2$job/p" -e "s/^#PBS -e (.*)/\1$job.head.ER/p" \
        -e "s/^#[$] -e (.*)/\1opfcore.e$job/p" -e "s|^LogDirectory = (.*)|\1/worker-$job.0.err|p" \
        "$job/script")
    # HTCondor runs /bin/sh with arguments in which each quote is doubled.
    command=$(sed -nE "/^Arguments/ { s/^[^']*'(.*)'\"$/\1/; s/(['\"])\1/\1/g; p }" "$job/script")
    set -m
    (sh -c "${command:-exec bash $job/script}"; rm -f "active/$job") >"$log" 2>&1 </dev/null &
    echo $! >"active/$job"
    ;;
esac
echo "OAR_JOB_ID=$job submitted to cluster $job"
