"""Numba kernels on plain numbers and arrays."""
