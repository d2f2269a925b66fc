"""From a job file to tasks, and from tasks to a result."""
