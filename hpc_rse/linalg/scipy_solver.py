"""The serial back end: LAPACK, ARPACK and GMRES through SciPy."""

from __future__ import annotations

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, gmres

from hpc_rse.arrays import Complexes
from hpc_rse.linalg.pencil import Pencil
from hpc_rse.linalg.preconditioner import Preconditioner
from hpc_rse.linalg.solver import Actions, Solver

KRYLOV_VECTORS = 8
MOST_CORRECTIONS = 12


class ScipySolver(Solver):
    def _shift_and_invert(self, pencil: Pencil, shift: complex, start: Complexes) -> tuple[complex, Complexes] | None:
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
        return complex(shift + 1 / values[largest]), vectors[:, largest]

    def _davidson(
        self,
        actions: Actions,
        preconditioner: Preconditioner,
        size: int,
        shift: complex,
        start: Complexes,
        tolerance: float,
    ) -> Complexes | None:
        """Jacobi-Davidson steps with one vector, each solved by GMRES. The first keeps the shift, to home in on it."""
        vector = start
        for step in range(MOST_CORRECTIONS):
            vector = vector / np.linalg.norm(vector)
            a, b = actions(vector)
            value = complex(np.vdot(b, a) / np.vdot(b, b))
            residual = float(np.linalg.norm(a - value * b))
            if residual <= tolerance:
                return vector
            if step == 0 or residual > 1e-3 * abs(shift):
                value = shift
            wanted = max(0.2 * tolerance / residual, 1e-3 if value == shift else 1e-7)
            correction, converged = _correction(actions, preconditioner, vector, b, value, a - value * b, wanted)
            if not converged:
                return None
            vector = vector - correction
        return None


def _correction(
    actions: Actions,
    preconditioner: Preconditioner,
    vector: Complexes,
    image: Complexes,
    value: complex,
    residual: Complexes,
    rtol: float,
) -> tuple[Complexes, bool]:
    """The t ⟂ vector for which (A - value B) t is the residual, up to a multiple of the image B·vector."""
    along = preconditioner(image)
    along /= np.vdot(vector, along)

    def projected(right: Complexes) -> Complexes:
        solved = preconditioner(right)
        return solved - np.vdot(vector, solved) * along

    def operator(direction: Complexes) -> Complexes:
        a, b = actions(direction)
        return projected(a - value * b)

    system = LinearOperator((vector.size, vector.size), operator, dtype=complex)
    restart = min(max(30_000_000 // vector.size, 20), 80, vector.size)
    correction, status = gmres(system, projected(residual), rtol=rtol, restart=restart, maxiter=2)
    return correction, status == 0
