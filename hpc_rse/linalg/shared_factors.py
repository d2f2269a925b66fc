"""A complex symmetric sparse matrix whose rows the ranks share: its factors by MUMPS, and eigenpairs by SLEPc.

Vectors are whole on every rank. All ranks of the team make every call together.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from hpc_rse.arrays import Array, Complexes
from hpc_rse.errors import ConvergenceError, InputError
from hpc_rse.linalg.sparse_lu import Solve, by_superlu
from hpc_rse.parallel import petsc
from hpc_rse.parallel.launch import world
from hpc_rse.parallel.team import ALONE, Team

SPARE_MEMORY = (20, 100)
"""In percent of MUMPS's estimate. Pivots that are put off take more, and then it tries again."""
WITHOUT_SCALAPACK = 4
"""Up to so many ranks, one factorises the last block. ScaLAPACK ignores its symmetry, and on two is a fifth slower."""
WORTH_COLLECTING = 10_000
"""Unknowns. Before a larger factorisation, older ones that only a cycle of references holds are freed."""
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


def whole(own: Array, team: Team) -> Array:
    """From each rank's rows."""
    return own if team.size == 1 else np.concatenate(team.gather(own))


def shared_factors(upper: sparse.csr_matrix, team: Team, backend: str) -> Solve:
    """From this rank's rows of the upper triangle."""
    if not _has_mumps(backend):
        return by_superlu((upper + sparse.triu(upper, 1).T).tocsr())
    library, rows = petsc.libraries()[0], upper.shape[0]
    communicator, first = _communicator(team), sum(team.gather(rows)[: team.rank])
    if upper.shape[1] > WORTH_COLLECTING:
        gc.collect()
    library.garbage_cleanup(communicator)  # PETSc defers the end of older factors until all ranks agree on it
    upper.sort_indices()
    pattern = (part.astype(library.IntType, copy=False) for part in (upper.indptr, upper.indices))
    matrix = library.Mat().createAIJ(((rows, upper.shape[1]),) * 2, csr=(*pattern, upper.data), comm=communicator)
    del upper
    matrix.setOption(library.Mat.Option.SYMMETRIC, True)
    factors = _factors(matrix)

    def solve(columns: Complexes) -> Complexes:
        sizes = (rows, len(columns)), (library.DECIDE, columns.shape[1])
        given, found = (library.Mat().createDense(sizes, comm=communicator).setUp() for _ in range(2))
        given.getDenseArray()[:] = columns[first : first + rows]
        for one in (given, found):
            one.assemble()
        factors.matSolve(given, found)
        own = found.getDenseArray().copy()
        for one in (given, found):
            one.destroy()
        return whole(own, team)

    return solve


def _communicator(team: Team) -> Any:
    return team.communicator if team.size > 1 else petsc.libraries()[0].COMM_SELF


def _factors(matrix: Any) -> Any:
    """They outlive the matrix."""
    library = petsc.libraries()[0]
    for spare in SPARE_MEMORY:
        solver = library.PC().create(matrix.comm)
        solver.setOperators(matrix)
        solver.setType("cholesky")
        solver.setFactorSolverType("mumps")
        solver.setFactorSetUpSolverType()
        factors = solver.getFactorMatrix()
        factors.setMumpsIcntl(13, WITHOUT_SCALAPACK)
        factors.setMumpsIcntl(14, spare)
        with suppress(library.Error):  # MUMPS's own code says more
            solver.setUp()
        code, _ = factors.getMumpsInfog(1), solver.destroy()
        if code >= 0:
            matrix.destroy()
            return factors
        factors.destroy()
    size, _ = matrix.getSize()[0], matrix.destroy()
    raise ConvergenceError(
        f"MUMPS could not factorise {size:,} unknowns (its error {code}); they may not fit in memory"
    )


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
            found.setArray(operator(whole(given.getArray(readonly=True), team)[:, None])[rows, 0])

    (library, slepc), communicator = petsc.libraries(), _communicator(team)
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
        columns.append(whole(vector.getArray().copy(), team))
    for one in (solver, vector, matrix):
        one.destroy()
    return np.array(columns, complex).reshape(-1, start.size).T
