"""The factors of a complex symmetric sparse matrix, on one rank: by MUMPS if PETSc is running, and else by SuperLU."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hpc_rse.arrays import Complexes
from hpc_rse.errors import ConvergenceError
from hpc_rse.parallel import petsc

Solve = Callable[[Complexes], Complexes]
"""From right-hand sides, as columns, to the solutions."""

BACKWARD_ERROR = 1e-9
"""Factors that leave a larger residual, against the sizes of the terms, have lost too much for want of pivoting."""
PIVOT_THRESHOLDS = (0.0, 0.01, 1.0)
"""SuperLU is several times as fast without pivoting, so that is tried first."""


def factorised(matrix: sparse.csr_matrix) -> Solve:
    if petsc.is_running() and petsc.has_mumps() and _holds(matrix, solve := _mumps(matrix)):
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
    raise ConvergenceError("the matrix of the finite elements is singular at this frequency")


def _holds(matrix: sparse.csr_matrix, solve: Solve) -> bool:
    known = np.cos(np.arange(matrix.shape[0])[:, None] + 0j)
    with np.errstate(all="ignore"):
        found = solve(known)
        return bool(np.linalg.norm(matrix @ found - known) <= BACKWARD_ERROR * np.linalg.norm(abs(matrix) @ abs(found)))


def _mumps(matrix: sparse.csr_matrix) -> Solve:
    library = petsc.libraries()[0]
    matrix.sort_indices()
    pattern = (part.astype(library.IntType) for part in (matrix.indptr, matrix.indices))
    own = library.Mat().createAIJ(matrix.shape, csr=(*pattern, matrix.data), comm=library.COMM_SELF)
    own.setOption(library.Mat.Option.SYMMETRIC, True)
    factors = library.PC().create(library.COMM_SELF)
    factors.setOperators(own)
    factors.setType("cholesky")
    factors.setFactorSolverType("mumps")
    factors.setUp()
    given, found = own.createVecs()

    def solve(columns: Complexes) -> Complexes:
        answers = np.empty(columns.shape, complex)
        for at in range(columns.shape[1]):
            given.setArray(columns[:, at])
            factors.apply(given, found)
            answers[:, at] = found.getArray(readonly=True)
        return answers

    return solve
