"""Reading and checking what a user writes: jobs, materials and files of modes."""
