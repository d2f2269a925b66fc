#!/bin/bash
# A large shape with no axis, on many ranks:    sbatch slurm/large_shape.sbatch JOB.toml RESULT.h5
# Its factors take most of the memory, and the ranks share them. `hpc-rse plan JOB.toml --ranks 16` says how much a rank
# needs; ask for half as much again. Options on sbatch's command line override these.
#SBATCH --job-name=rse-shape
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=4G
#SBATCH --time=2:00:00
#SBATCH --open-mode=append

# Load your modules and activate the environment here.

# A factorisation is not saved part-way, so the time must cover one size of the scan. If it runs out after that, submit
# the same command again, and the run carries on.
set -e
hpc-rse plan "$1" --ranks "$SLURM_NTASKS"
mpirun hpc-rse run "$1" -o "$2"  # or: srun --mpi=pmix hpc-rse ...
