"""Uniform, layered and bi-isotropic spheres: all that knows l, TE or TM."""
