"""The modes of a window, or of a whole spectrum, anywhere in a basis of any size.

The resonator's own equation says how many modes there are, and draws a box around every few of them. The eigensolver
is told only a box and its count. Afterwards each root must have an eigenvalue of its own within half a gap, so none
can be lost or doubled at a seam. No step is dense in the size of the basis.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.basis.modes import UNRESOLVED, Modes, onto_axis
from hpc_rse.basis.size_parameter import SizeParameter
from hpc_rse.basis.states import Basis, resolving_cutoff
from hpc_rse.expansion.convergence import RESOLVED_SHARE, richardson
from hpc_rse.expansion.dispersive import Eigenproblem, Expand
from hpc_rse.expansion.mapping import Mapping
from hpc_rse.expansion.sensitivity import field_integrals
from hpc_rse.expansion.tracking.mode_solver import Eigenvector, Solution, coefficients_of
from hpc_rse.linalg.block_davidson import Eigenpairs, eigenpairs_in
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.boxes import Members, boxes_around
from hpc_rse.methods.common.slices import in_slices
from hpc_rse.methods.common.task import Task
from hpc_rse.methods.common.whole_spectrum import gaps_in
from hpc_rse.parallel.rows import Vector

ROWS_PER_SLICE = 50_000
"""A slice has as many boxes as make up these rows, which take a few seconds: what a kill can lose."""
MOST_HALVINGS = 2
"""A box is first solved in a quarter of the basis, or a half, if that resolves it: for a start, and to extrapolate."""
ATTEMPTS = 3
"""A box that lacks a mode starts again with another source, and with what it has. Twins need that."""
LEAST_ERROR = 1e-12
"""Until the resonator has checked a value, which it does within a few times this."""
CROWDED = 1e-7
"""Modes that gather at a pole are left out once their gaps are below this share of kR, and drown in rounding."""


def counted_modes(
    task: Task, basis: Basis, medium: Material, expand: Expand, roots: Complexes, wanted: Indices
) -> Modes:
    """A row for each wanted root that is not crowded, in their order. The others are their neighbours."""
    mirrored = np.r_[roots, -roots[roots.real > 0].conj()]
    gaps = np.minimum(gaps_in(mirrored, roots), abs(roots))
    # The modes gather at each pole, and the expansion's spurious eigenvalues at 0 and at Γ times each pole.
    poles = np.array(SizeParameter(basis.materials).poles, complex)
    avoided = np.r_[0, poles, Mapping.between(basis.medium, medium).gamma * poles]
    boxes = boxes_around(roots, gaps, wanted[gaps[wanted] > CROWDED * abs(roots[wanted])], avoided)
    each = max(ROWS_PER_SLICE // basis.rows.size, 1)
    slices = [boxes[first : first + each] for first in range(0, len(boxes), each)]

    def solver_for(own: Basis) -> Callable[[int], Modes]:
        solver = _BoxSolver(task, own, medium, expand, roots, gaps)
        return lambda number: Modes.stacked([solver.modes(box) for box in slices[number]])

    modes = in_slices(task, basis, [np.concatenate([box.roots for box in one]) for one in slices], solver_for)
    if lost := roots[modes.number[np.isnan(modes.kr)]].tolist():
        modes.notes.append(
            f"{task.method} has no eigenvalue beside {len(lost)} of the modes, the first at kR = {lost[0]:.6g}; "
            "raise basis.size"
        )
    return modes.take(np.argsort(modes.number, kind="stable"))


class _BoxSolver:
    """The expansion in one medium, in a basis and in its half and quarter, each built when first needed."""

    def __init__(
        self, task: Task, basis: Basis, medium: Material, expand: Expand, roots: Complexes, gaps: Reals
    ) -> None:
        self._task, self._basis, self._medium, self._roots, self._gaps = task, basis, medium, roots, gaps
        self._size_parameter = SizeParameter(basis.materials)
        self._halved = halved = cache(lambda times: basis.lowest(basis.size >> times))
        self._problem = cache(lambda times: expand(halved(times)).problem(medium))

    def modes(self, members: Members) -> Modes:
        """Numbered by their roots."""
        roots, gaps = self._roots[members.roots], self._gaps[members.roots]
        resolving = self._basis.size_below(resolving_cutoff(float(self._size_parameter.at(roots).max())))
        times = min((self._basis.size // max(resolving, 1)).bit_length() - 1, MOST_HALVINGS)
        smaller, starts = self._solve(self._problem(times), members, []) if times else (None, [])
        values, vectors = self._solve(self._problem(0), members, starts)
        kr = onto_axis(values)
        modes = Modes.of(0, members.roots, kr, abs(kr / roots - 1) + LEAST_ERROR, basis_size=self._basis.size)
        modes.status[abs(kr - roots) > RESOLVED_SHARE * gaps] = UNRESOLVED
        if smaller is not None:
            modes.extrapolated = richardson([self._basis.size, self._halved(times).size], [values, smaller])
        for row, vector in zip(np.flatnonzero(~np.isnan(kr)).tolist(), vectors, strict=True):
            modes.dkr_dn[row] = self._dkr_dn(complex(values[row]), vector)
            if self._task.settings.coefficients:
                modes.coefficients[row] = coefficients_of(self._problem(0).states, vector.own)
        return modes

    def _solve(self, problem: Eigenproblem, members: Members, starts: list[Vector]) -> tuple[Complexes, list[Vector]]:
        """kR for each root, or NaN, and the vectors of those that have one."""
        pencil, box, count = problem.pencil, members.box._replace(gamma=problem.gamma), members.roots.size
        roots, gaps = self._roots[members.roots], self._gaps[members.roots]
        gap = gaps.min() / abs(box.gamma)
        known = np.array([start.resized(pencil.rows).own for start in starts])
        for attempt in range(ATTEMPTS):
            seed = None if len(known) == count and not attempt else attempt
            pairs = eigenpairs_in(box, count, pencil, self._task.solver, gap, known, seed)
            rows, (found, known) = _paired(roots, gaps, pairs._replace(values=box.gamma * pairs.values))
            if rows.size == count:
                break
        kr = np.full(count, complex(np.nan, np.nan))
        kr[rows] = found
        return kr, [Vector(vector, pencil.rows) for vector in known]

    def _dkr_dn(self, kr: complex, vector: Vector) -> complex:
        problem = self._problem(0)
        products = self._task.solver.products(problem.pencil, vector.own)
        integrals = partial(field_integrals, problem, kr / problem.gamma, vector.own, products)
        solution = Solution(kr, Eigenvector(vector.own.view, vector.rows, products), problem, 0.0, integrals)
        return solution.dkr_dn(self._basis, self._medium)


def _paired(roots: Complexes, gaps: Reals, pairs: Eigenpairs) -> tuple[Indices, Eigenpairs]:
    """The roots that have an eigenvalue of their own within half a gap, and those eigenpairs."""
    apart = np.nan_to_num(abs(roots[:, None] - pairs.values) / gaps[:, None], nan=1).clip(0, 1)
    rows, columns = linear_sum_assignment(apart)
    near = apart[rows, columns] < 0.5
    return rows[near], Eigenpairs(pairs.values[columns[near]], pairs.vectors[columns[near]])
