"""The distributed back end: PETSc matrices and SLEPc eigensolvers."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.linalg.pencil import Pencil
from hpc_rse.linalg.preconditioner import Preconditioner, ScreenedInverse
from hpc_rse.linalg.solver import KRYLOV_RESTARTS, KRYLOV_TOLERANCE, Actions, Solver, rayleigh_quotient
from hpc_rse.parallel.petsc import libraries
from hpc_rse.parallel.rows import Rows

SUBSPACE_ENTRIES = 5_000_000
"""Rows times vectors of a Davidson subspace on one rank. SLEPc keeps four such arrays."""
SUBSPACE_VECTORS = (15, 60)
"""With fewer, Davidson seldom converges; a solve that needs more is better served by a larger preconditioner."""
SCREENED_VECTORS, SCREENED_STEPS = 10, 40
"""The screened inverse takes some five steps, and three times as many near the cut-off. More vectors would spare a
restart there, but they are most of a rank's memory, and SLEPc clears them all before it starts."""
SAME_VECTOR = 1e-15
"""The relative distance that rounding alone puts between two vectors."""
KRYLOV_VECTORS = 10
"""Shift-and-invert sets the wanted eigenvalue far apart, so few suffice."""
LAST_STEPS = 2
"""One in which to accept a pair, and one in which SLEPc locks it."""


class SlepcSolver(Solver):
    """The eigensolver of any number of ranks.

    Every PETSc handle is destroyed explicitly and in order: left to the collector, ranks could disagree and hang.
    """

    def __init__(self, operator: str = "auto") -> None:
        super().__init__(operator)
        self._petsc, self._slepc = libraries()

    def _communicator(self, rows: Rows) -> Any:
        return self._petsc.COMM_SELF if rows.is_whole else rows.team.communicator

    def _shift_and_invert(self, pencil: Pencil, shift: complex, start: Complexes) -> tuple[complex, Complexes] | None:
        objects = ExitStack()
        a, b = (_owned(objects, self._matrix(own, pencil.rows)) for own in self._own_matrices(pencil))
        solver = _owned(objects, self._eigensolver(a, b, shift))
        solver.setType("krylovschur")
        solver.setDimensions(1, min(KRYLOV_VECTORS, pencil.size))
        solver.setTolerances(KRYLOV_TOLERANCE, KRYLOV_RESTARTS)
        transform = _owned(objects, solver.getST())
        transform.setType("sinvert")
        transform.setMatStructure(self._petsc.Mat.Structure.SAME_NONZERO_PATTERN)
        linear = _owned(objects, transform.getKSP())
        linear.setType("preonly")
        factorisation = _owned(objects, linear.getPC())
        factorisation.setType("lu")
        if not pencil.rows.is_whole:
            factorisation.setFactorSolverType("mumps")
        pair = self._solve(solver, _owned(objects, a.createVecRight()), start)
        objects.close()
        return pair

    def _davidson(
        self,
        actions: Actions,
        preconditioner: Preconditioner,
        rows: Rows,
        shift: complex,
        start: Complexes,
        tolerance: float,
    ) -> Complexes | None:
        both, start, size = _Remembered(actions, rows), start / rows.norm(start), rows.size
        tolerance = self._petsc.Options().getReal("eps_tol", tolerance)
        # SLEPc 3.18 ends in error 58 if its only vector has converged. The test is free: it needs this product.
        if rayleigh_quotient(*both(start), rows).residual <= 2 * tolerance:
            return start
        objects, layout = ExitStack(), ((start.size, size), (start.size, size))
        a, b = (
            _owned(
                objects,
                self._petsc.Mat().createPython(
                    layout, _Shell(lambda own, at=at: both(own)[at]), self._communicator(rows)
                ),
            )
            for at in (0, 1)
        )
        a.setUp()
        b.setUp()
        solver = _owned(objects, self._eigensolver(a, b, shift))
        solver.setType("gd")
        # This tests against Bv. The other extractions use (A - σB)v, which is noise for a good start vector.
        solver.setExtraction(self._slepc.EPS.Extraction.HARMONIC_LARGEST)
        screened = isinstance(preconditioner, ScreenedInverse)
        fitting = int(np.clip(SUBSPACE_ENTRIES * rows.team.size // size, *SUBSPACE_VECTORS))
        vectors = min(SCREENED_VECTORS if screened else fitting, size - 4)
        solver.setDimensions(1, vectors)
        solver.setGDInitialSize(1)
        solver.setConvergenceTest(self._slepc.EPS.Conv.ABS)
        # With a block it gives up before its first restart, since a larger block helps more.
        solver.setTolerances(tolerance, SCREENED_STEPS if screened else vectors - 3)
        solver.setMonitor(_accept_before_the_end)
        transform = _owned(objects, solver.getST())
        transform.setType("precond")
        transform.setPreconditionerMat(a)  # never read, but without one SLEPc tries to form A - σB
        shell = _owned(objects, _owned(objects, transform.getKSP()).getPC())
        shell.setType("python")
        shell.setPythonContext(_Shell(preconditioner))
        found = self._solve(solver, _owned(objects, a.createVecRight()), start)
        objects.close()
        return None if found is None else found[1]

    def _matrix(self, own_rows: Complexes, rows: Rows) -> Any:
        """PETSc factorises a dense matrix only on one rank. MUMPS does on any number, given sparse storage."""
        count, size = own_rows.shape
        layout, matrix = ((count, size), (count, size)), self._petsc.Mat()
        if rows.is_whole:
            matrix.createDense(layout, comm=self._communicator(rows)).setUp()
            matrix.getDenseArray()[:] = own_rows
        else:
            integer = self._petsc.IntType
            starts, columns = np.arange(count + 1, dtype=integer) * size, np.tile(np.arange(size, dtype=integer), count)
            matrix.createAIJ(layout, csr=(starts, columns, own_rows.ravel()), comm=self._communicator(rows))
        matrix.assemble()
        return matrix

    def _eigensolver(self, a: Any, b: Any, target: complex) -> Any:
        solver = self._slepc.EPS().create(a.getComm())
        solver.setOperators(a, b)
        solver.setProblemType(self._slepc.EPS.ProblemType.GNHEP)
        solver.setTarget(target)
        solver.setWhichEigenpairs(self._slepc.EPS.Which.TARGET_MAGNITUDE)
        return solver

    def _solve(self, solver: Any, vector: Any, start: Complexes) -> tuple[complex, Complexes] | None:
        vector.setArray(start)
        solver.setInitialSpace([vector])
        solver.setFromOptions()
        tolerance, steps = solver.getTolerances()
        solver.setTolerances(tolerance, max(steps, LAST_STEPS + 2))
        solver.solve()
        if not solver.getConverged():
            return None
        value = solver.getEigenpair(0, vector)
        return complex(value), vector.getArray().copy()


class _Shell:
    """A function of this rank's rows, as PETSc calls a matrix or a preconditioner."""

    def __init__(self, function: Callable[..., Complexes]) -> None:
        self._function = function

    def mult(self, _: Any, given: Any, result: Any) -> None:
        result.setArray(self._function(given.getArray(readonly=True)))

    apply = mult


class _Remembered:
    """The last product, kept: SLEPc asks for Av and then for Bv, and one Cauchy sum gives both."""

    def __init__(self, actions: Actions, rows: Rows) -> None:
        self._actions, self._rows = actions, rows
        self._last: tuple[Complexes, tuple[Complexes, Complexes]] | None = None
        self._rounding = 0.0

    def __call__(self, own: Complexes) -> tuple[Complexes, Complexes]:
        # SLEPc normalises the start vector again, which changes its last bits.
        if self._last is None or self._rows.norm(own - self._last[0]) > self._rounding:
            own = own.copy()
            self._last, self._rounding = (own, self._actions(own)), SAME_VECTOR * self._rows.norm(own)
        return self._last[1]


def _accept_before_the_end(solver: Any, step: int, *_: Any) -> None:
    """The Davidson solver of SLEPc 3.18 ends in error 58 if it stops with no converged pair.

    So its last steps accept any pair. The caller's own test of the residual then turns that down.
    """
    _, steps = solver.getTolerances()
    if step >= steps - LAST_STEPS:
        solver.setTolerances(np.finfo(float).max, steps)


def _owned(objects: ExitStack, item: Any) -> Any:
    objects.callback(item.destroy)
    return item
