"""The distributed back end: PETSc matrices and SLEPc eigensolvers."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.expansion.pencil import Pencil
from hpc_rse.parallel.team import Team
from hpc_rse.solvers.petsc import libraries
from hpc_rse.solvers.solver import Eigenpair, Solver


class SlepcSolver(Solver):
    """PETSc objects are destroyed explicitly and in order: left to the collector, ranks would disagree and hang."""

    def __init__(self, team: Team) -> None:
        super().__init__(team)
        self._petsc, self._slepc = libraries()
        self._communicator = self._petsc.COMM_SELF if team.size == 1 else team.communicator

    def _shift_and_invert(self, pencil: Pencil, shift: complex, start: Complexes) -> Eigenpair | None:
        objects = ExitStack()
        a, b = (_owned(objects, self._matrix(rows)) for rows in self._own_matrices(pencil))
        solver = _owned(objects, self._eigensolver(a, b, shift))
        solver.setType("krylovschur")
        solver.setDimensions(1, min(10, pencil.size))
        solver.setTolerances(1e-13, 200)
        transform = solver.getST()
        transform.setType("sinvert")
        transform.setMatStructure(self._petsc.Mat.Structure.SAME_NONZERO_PATTERN)
        transform.getKSP().setType("preonly")
        factorisation = transform.getKSP().getPC()
        factorisation.setType("lu")
        if self.team.size > 1:
            factorisation.setFactorSolverType("mumps")
        pair = self._solve(solver, _owned(objects, a.createVecRight()), start)
        objects.close()
        return pair

    def _matrix(self, own_rows: Complexes) -> Any:
        """PETSc factorises a dense matrix only on one rank. MUMPS does on any number, given sparse storage."""
        count, size = own_rows.shape
        layout, matrix = ((count, size), (count, size)), self._petsc.Mat()
        if self.team.size == 1:
            matrix.createDense(layout, comm=self._communicator).setUp()
            matrix.getDenseArray()[:] = own_rows
        else:
            integer = self._petsc.IntType
            starts, columns = np.arange(count + 1, dtype=integer) * size, np.tile(np.arange(size, dtype=integer), count)
            matrix.createAIJ(layout, csr=(starts, columns, own_rows.ravel()), comm=self._communicator)
        matrix.assemble()
        return matrix

    def _eigensolver(self, a: Any, b: Any, target: complex) -> Any:
        solver = self._slepc.EPS().create(self._communicator)
        solver.setOperators(a, b)
        solver.setProblemType(self._slepc.EPS.ProblemType.GNHEP)
        solver.setTarget(target)
        solver.setWhichEigenpairs(self._slepc.EPS.Which.TARGET_MAGNITUDE)
        return solver

    def _solve(self, solver: Any, vector: Any, start: Complexes) -> Eigenpair | None:
        vector.setArray(start[self.team.rows(start.size)])
        solver.setInitialSpace([vector])
        solver.setFromOptions()
        solver.solve()
        if not solver.getConverged():
            return None
        value = solver.getEigenpair(0, vector)
        return Eigenpair(complex(value), self.team.join_rows(vector.getArray().copy(), start.size))


def _owned(objects: ExitStack, item: Any) -> Any:
    objects.callback(item.destroy)
    return item
