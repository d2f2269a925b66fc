"""Bodies of revolution, by finite elements inside a sphere that carries the exact outgoing condition."""
