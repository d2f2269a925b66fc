"""Converters from what other solvers export to a file that a job can name."""

from hpc_rse.geometry.imported import comsol

CONVERTERS = {"comsol": comsol.convert}
"""`convert(description, output, force)` writes the file, and returns the number of modes."""
