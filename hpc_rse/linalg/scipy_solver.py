"""The serial back end: LAPACK, ARPACK and GMRES through SciPy."""

from __future__ import annotations

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, gmres

from hpc_rse.arrays import Complexes
from hpc_rse.linalg.dense import nearest_eigenpair
from hpc_rse.linalg.pencil import Pencil
from hpc_rse.linalg.preconditioner import Preconditioner
from hpc_rse.linalg.solver import KRYLOV_RESTARTS, KRYLOV_TOLERANCE, Actions, Solver, rayleigh_quotient
from hpc_rse.parallel.rows import Rows

KRYLOV_VECTORS = 8
"""Shift-and-invert sets the wanted eigenvalue far apart, so few suffice. Up to twice as many rows go to LAPACK."""
MOST_CORRECTIONS = 12
"""Jacobi-Davidson converges quadratically, in three or four steps. After this many, a larger block helps more."""
HOMED_IN = 1e-3
"""Until the relative residual is below this, the Rayleigh quotient may lead to another eigenvalue than the shift's."""
FIRST_REDUCTION, GREATEST_REDUCTION = 1e-3, 1e-7
"""Of the residual in one correction, at the shift and at the quotient. The next step would not gain from more."""
LAST_REDUCTION = 0.2
"""The last correction aims at this share of the tolerance, so that it is the last."""
GMRES_ENTRIES, GMRES_VECTORS = 30_000_000, (20, 80)
"""GMRES keeps as many vectors, within these limits, as fit in 0.5 GB."""


class ScipySolver(Solver):
    """The eigensolver of whole pencils."""

    def _shift_and_invert(self, pencil: Pencil, shift: complex, start: Complexes) -> tuple[complex, Complexes] | None:
        a, b = self._own_matrices(pencil)
        if pencil.size <= 2 * KRYLOV_VECTORS:
            value, vector = nearest_eigenpair(a, b, shift)
            return None if np.isnan(value) else (value, vector)
        a -= shift * b
        factors = linalg.lu_factor(a.T, overwrite_a=True, check_finite=False)
        inverted = LinearOperator(
            b.shape, lambda vector: linalg.lu_solve(factors, b @ vector, trans=1, check_finite=False), dtype=complex
        )
        try:
            values, vectors = eigs(
                inverted, 1, v0=start, ncv=KRYLOV_VECTORS, tol=KRYLOV_TOLERANCE, maxiter=KRYLOV_RESTARTS
            )
        except ArpackError:
            return None
        return complex(shift + 1 / values[0]), vectors[:, 0]

    def _davidson(
        self,
        actions: Actions,
        preconditioner: Preconditioner,
        rows: Rows,
        shift: complex,
        start: Complexes,
        tolerance: float,
    ) -> Complexes | None:
        """Jacobi-Davidson steps with one vector, each solved by GMRES. The first keeps the shift, to home in on it."""
        vector = start
        for step in range(MOST_CORRECTIONS):
            vector = vector / np.linalg.norm(vector)
            a, b = actions(vector)
            value, residual, _ = rayleigh_quotient(a, b, rows)
            if residual <= tolerance:
                return vector
            if step == 0 or residual > HOMED_IN * abs(shift):
                value = shift
            wanted = max(
                LAST_REDUCTION * tolerance / residual, FIRST_REDUCTION if value == shift else GREATEST_REDUCTION
            )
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
    restart = min(int(np.clip(GMRES_ENTRIES // vector.size, *GMRES_VECTORS)), vector.size)
    correction, status = gmres(system, projected(residual), rtol=rtol, restart=restart, maxiter=2)
    return correction, status == 0
