"""Eigenpairs of a matrix pencil, by SciPy or by SLEPc."""
