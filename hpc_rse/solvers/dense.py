"""Every eigenvalue of a pencil, by LAPACK on one rank."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from hpc_rse.arrays import Complexes
from hpc_rse.expansion.pencil import Pencil


def whole_spectrum(pencil: Pencil, with_vectors: bool = False) -> tuple[Complexes, Complexes | None]:
    """The eigenvalues, and on request the eigenvectors as columns of unit length."""
    every = np.arange(pencil.size)
    a, b = pencil.matrices(every, every)
    standard = linalg.solve(b, a, overwrite_a=True, overwrite_b=True, check_finite=False)
    if with_vectors:
        return linalg.eig(standard, overwrite_a=True, check_finite=False)
    return linalg.eigvals(standard, overwrite_a=True, check_finite=False), None
