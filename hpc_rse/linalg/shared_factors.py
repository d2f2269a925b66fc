"""A complex symmetric sparse matrix whose rows the ranks share: which library factorises it, and its eigenvectors.

Vectors are whole on every rank. All ranks of the team make every call together.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from hpc_rse.arrays import Complexes
from hpc_rse.errors import InputError
from hpc_rse.linalg.mumps import by_mumps, communicator_of
from hpc_rse.linalg.sparse_lu import Solve, by_superlu
from hpc_rse.parallel import petsc
from hpc_rse.parallel.launch import world
from hpc_rse.parallel.team import ALONE, Team

Factorise = Callable[[sparse.csr_matrix, Team], Solve]
"""It takes this rank's rows of an upper triangle."""
KRYLOV_TOLERANCE, SPARE_VECTORS, RESTARTS = 1e-3, 6, 3
"""The shift sets the wanted eigenvalues far apart, so few vectors suffice. Corrections make them accurate."""


def can_use_mumps(backend: str) -> bool:
    """Told without starting PETSc."""
    return backend != "scipy" and (petsc.has_mumps() if petsc.is_running() else petsc.is_installed())


def _has_mumps(backend: str) -> bool:
    """A process that is alone starts PETSc for it. Ranks can only do so together, before they part."""
    if backend != "scipy" and not petsc.is_running() and petsc.is_installed() and world().size == 1:
        with suppress(InputError):
            petsc.libraries()
    return backend != "scipy" and petsc.is_running() and petsc.has_mumps()


def able(team: Team, backend: str) -> Team:
    """That team, if it can share a matrix."""
    return team if team.size > 1 and _has_mumps(backend) else ALONE


def factoriser(backend: str) -> Factorise:
    return by_mumps if _has_mumps(backend) else lambda upper, _: by_superlu((upper + sparse.triu(upper, 1).T).tocsr())


def dominant_vectors(
    operator: Callable[[Complexes], Complexes], start: Complexes, count: int, rows: slice, team: Team, backend: str
) -> Complexes:
    """As columns: eigenvectors of so many of the largest eigenvalues, by SLEPc's Krylov-Schur or, alone, by ARPACK."""
    vectors = 2 * count + SPARE_VECTORS
    if not _has_mumps(backend):
        try:
            own = LinearOperator((start.size,) * 2, lambda one: operator(one.reshape(-1, 1)), dtype=complex)
            return np.asarray(eigs(own, count, v0=start, ncv=vectors, maxiter=RESTARTS, tol=KRYLOV_TOLERANCE)[1])
        except ArpackNoConvergence as error:
            return np.asarray(error.eigenvectors)

    class Shell:
        def mult(self, _: Any, given: Any, found: Any) -> None:
            found.setArray(operator(team.whole(given.getArray(readonly=True))[:, None])[rows, 0])

    (library, slepc), communicator = petsc.libraries(), communicator_of(team)
    matrix = library.Mat().createPython(((rows.stop - rows.start, start.size),) * 2, Shell(), communicator).setUp()
    solver, vector, columns = slepc.EPS().create(communicator), matrix.createVecRight(), []
    solver.setOperators(matrix)
    solver.setProblemType(slepc.EPS.ProblemType.NHEP)
    solver.setDimensions(count, vectors)
    solver.setTolerances(KRYLOV_TOLERANCE, RESTARTS)
    vector.setArray(start[rows])
    solver.setInitialSpace(vector)
    solver.solve()
    for at in range(min(solver.getConverged(), count)):
        solver.getEigenvector(at, vector)
        columns.append(team.whole(vector.getArray().copy()))
    for one in (solver, vector, matrix):
        one.destroy()
    return np.array(columns, complex).reshape(-1, start.size).T
