"""Planning a job, submitting it to SLURM, and checking the parallel stack."""
