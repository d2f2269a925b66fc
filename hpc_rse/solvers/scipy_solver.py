"""The serial back end: LAPACK and ARPACK through SciPy."""

from __future__ import annotations

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from hpc_rse.arrays import Complexes
from hpc_rse.expansion.pencil import Pencil
from hpc_rse.solvers.solver import Eigenpair, Solver

KRYLOV_VECTORS = 8


class ScipySolver(Solver):
    def _shift_and_invert(self, pencil: Pencil, shift: complex, start: Complexes) -> Eigenpair | None:
        a, b = self._own_matrices(pencil)
        a -= shift * b
        factors = linalg.lu_factor(a.T, overwrite_a=True, check_finite=False)

        def inverted(vectors: Complexes) -> Complexes:
            return linalg.lu_solve(factors, b @ vectors, trans=1, check_finite=False)

        if pencil.size <= 2 * KRYLOV_VECTORS:
            values, vectors = linalg.eig(inverted(np.eye(pencil.size, dtype=complex)))
        else:
            operator = LinearOperator(b.shape, inverted, dtype=complex)
            try:
                values, vectors = eigs(operator, k=1, v0=start, ncv=KRYLOV_VECTORS, tol=1e-13, maxiter=200)
            except ArpackError:
                return None
        largest = abs(values).argmax()
        return Eigenpair(complex(shift + 1 / values[largest]), vectors[:, largest])
