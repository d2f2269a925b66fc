#!/bin/bash
# A convergence study:    sbatch slurm/convergence_study.sbatch JOB.toml RESULT.h5
# The job gives a list or a range of sizes, as jobs/convergence_study.toml does. One search serves them all.
#SBATCH --job-name=rse-convergence
#SBATCH --ntasks=2
#SBATCH --time=0:30:00
set -euo pipefail

# Load your modules and activate the environment here.

mpirun hpc-rse run "$1" -o "$2"

# The fitted order should be close to 3. These steps are serial.
hpc-rse export "$2" --table convergence >"${2%.h5}-orders.csv"
hpc-rse plot "$2" --kind convergence -o "${2%.h5}.png"
