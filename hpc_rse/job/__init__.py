"""Reading and checking what a user writes: jobs and their materials."""
