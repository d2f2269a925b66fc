"""From a job to pieces of work, over the ranks and through checkpoints, to its result."""
