#!/bin/bash
# A long scan as a job array. Run this on the login node:    slurm/array_scan.sh JOB.toml RESULT.h5 TASKS
# Add --partition, --time and the like to each sbatch, or set SBATCH_PARTITION and SBATCH_TIMELIMIT.
set -euo pipefail
export JOB=$1 RESULT=$2 TASKS=$3

# Part 0 searches for the basis, once, and saves it in RESULT.h5.parts.
basis=$(sbatch --parsable --job-name=rse-basis --ntasks=2 \
    --wrap='mpirun hpc-rse run "$JOB" -o "$RESULT" --part "0/$TASKS"')

# Each task saves its share of the scan there. A task that is run again computes only what it still lacks.
array=$(sbatch --parsable --job-name=rse-scan --array="1-$TASKS" \
    --dependency="afterok:${basis%%;*}" --kill-on-invalid-dep=yes \
    --wrap='hpc-rse run "$JOB" -o "$RESULT" --part "$SLURM_ARRAY_TASK_ID/$TASKS"')

# If a task fails, the merge is cancelled, and `hpc-rse status RESULT.h5` names the tasks to submit again.
sbatch --job-name=rse-merge --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes \
    --wrap='hpc-rse merge "$RESULT"'
