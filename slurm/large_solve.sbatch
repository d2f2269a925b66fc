#!/bin/bash
# One large solve on many ranks:    sbatch slurm/large_solve.sbatch JOB.toml RESULT.h5
# `hpc-rse plan JOB.toml` suggests the ranks, memory and time. Options on sbatch's command line override these.
#SBATCH --job-name=rse-solve
#SBATCH --ntasks=2
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Load your modules and activate the environment here.

# SLURM signals this shell two minutes before the wall time. The run must be in the background for the trap to fire.
trap 'kill -USR1 "$run"' USR1
mpirun hpc-rse run "$1" -o "$2" &  # or: srun --mpi=pmix hpc-rse ...
run=$!
while kill -0 "$run" 2>/dev/null; do wait "$run"; done
wait "$run"
status=$?

# 75 means that it stopped with its work saved. The same command carries on from there.
# In an array, the last task's SLURM_JOB_ID is the array's own, which would requeue them all.
this=$SLURM_JOB_ID
if [ -n "${SLURM_ARRAY_TASK_ID:-}" ]; then this=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID; fi
if [ "$status" -eq 75 ]; then scontrol requeue "$this"; fi
exit "$status"
