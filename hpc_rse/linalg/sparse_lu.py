"""The factors of a complex symmetric sparse matrix, on one rank: by MUMPS if PETSc is running, and else by SuperLU."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hpc_rse.arrays import Complexes
from hpc_rse.errors import ConvergenceError
from hpc_rse.linalg.mumps import SINGULAR, by_mumps
from hpc_rse.parallel import petsc
from hpc_rse.parallel.team import ALONE

Solve = Callable[[Complexes], Complexes]
"""From right-hand sides, as columns, to the solutions."""

BACKWARD_ERROR = 1e-9
"""Factors that leave a larger residual, against the sizes of the terms, have lost too much for want of pivoting."""
PIVOT_THRESHOLDS = (0.0, 0.01, 1.0)
"""SuperLU is several times as fast without pivoting, so that is tried first."""


def factorised(matrix: sparse.csr_matrix) -> Solve:
    if petsc.is_running() and petsc.has_mumps():
        with suppress(ConvergenceError):
            if _holds(matrix, solve := by_mumps(sparse.triu(matrix, format="csr"), ALONE)):
                return solve
    return by_superlu(matrix)


def by_superlu(matrix: sparse.csr_matrix) -> Solve:
    for threshold in PIVOT_THRESHOLDS:
        try:
            factors = splu(matrix.T, "MMD_AT_PLUS_A", threshold, options={"SymmetricMode": True})
        except RuntimeError:  # a pivot is zero
            continue
        except MemoryError:
            raise ConvergenceError(f"the factors of {matrix.shape[0]:,} unknowns do not fit in memory") from None
        if _holds(matrix, factors.solve):
            return factors.solve
    raise ConvergenceError(SINGULAR)


def _holds(matrix: sparse.csr_matrix, solve: Solve) -> bool:
    known = np.cos(np.arange(matrix.shape[0])[:, None] + 0j)
    with np.errstate(all="ignore"):
        found = solve(known)
        return bool(np.linalg.norm(matrix @ found - known) <= BACKWARD_ERROR * np.linalg.norm(abs(matrix) @ abs(found)))
