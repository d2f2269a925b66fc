"""The modes of a window that lies low in the spectrum, for a basis of any size.

A dense solve in a basis just large enough for the range lists the modes. The list is cut into slices, so every mode
has one owner, and each is then refined in the full basis.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.basis.modes import UNRESOLVED, Modes
from hpc_rse.basis.states import Basis
from hpc_rse.basis.window import Window
from hpc_rse.expansion.dispersive import Expand, Expansion
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.slices import in_slices
from hpc_rse.methods.common.task import Task
from hpc_rse.methods.common.whole_spectrum import eigenmodes, gaps_in, onto_axis
from hpc_rse.parallel.rows import Rows
from hpc_rse.tracking.mode_solver import SAME_MODE, Eigenvector, coefficients_of
from hpc_rse.tracking.nested_bases import NestedBases, with_half_and_quarter

MODES_PER_SLICE = 4
"""Each is refined alone, so a slice need only outweigh the saving of it."""


class _Start(NamedTuple):
    """A mode of the dense solve, to be refined."""

    kr: complex
    gap: float
    size_parameter: float
    vector: Complexes
    rows: Rows


def refined_modes(task: Task, basis: Basis, medium: Material, expand: Expand, window: Window, size: int) -> Modes:
    """Those in and beside the window. `size` is that of the dense solve."""
    small = basis.lowest(size).whole()
    starts = task.team.by_leader(lambda: _starts(expand(small), medium, window))
    slices = [starts[first : first + MODES_PER_SLICE] for first in range(0, len(starts), MODES_PER_SLICE)]

    def solver_for(own: Basis) -> Callable[[int], Modes]:
        bases = with_half_and_quarter(own, 0.0)
        largest = cache(lambda count: NestedBases(bases[:count], expand, task.solver))

        def solve(number: int) -> Modes:
            highest = max(start.size_parameter for start in slices[number])
            nested = largest(1 + sum(highest < part.cutoff for part in bases[1:]))
            return _refined(slices[number], nested, medium, size, task.settings.coefficients)

        return solve

    return in_slices(task, basis, list(map(len, slices)), solver_for)


def _starts(expansion: Expansion, medium: Material, window: Window) -> list[_Start]:
    """With a margin as wide as a mode may move when it is refined, so none can enter the window unseen."""
    coarse = eigenmodes(expansion, medium, with_vectors=True)
    assert coarse.vectors is not None
    gaps = np.minimum(gaps_in(coarse.kr, coarse.kr), abs(coarse.kr))
    chosen = np.flatnonzero(
        window.holds(coarse.kr, SAME_MODE * gaps) & (onto_axis(coarse.kr).real >= 0) & np.isnan(coarse.spurious)
    )
    rows = coarse.problem.pencil.rows
    return [_Start(coarse.kr[at], gaps[at], coarse.size_parameter[at], coarse.vectors[:, at], rows) for at in chosen]


def _refined(starts: Sequence[_Start], nested: NestedBases, medium: Material, dense_size: int, keep: bool) -> Modes:
    """A row for each start. One that the full basis does not have keeps its dense value, and is unresolved."""
    values = np.full((len(nested.sizes), len(starts)), complex(np.nan, np.nan))
    solver_error, dkr_dn, coefficients = np.zeros(len(starts)), values[0].copy(), {}
    for row, start in enumerate(starts):
        if solutions := nested.solve(medium, start.kr, Eigenvector(start.vector.copy, start.rows, []), start.gap):
            full, values[: len(solutions), row] = solutions[0], [solution.kr for solution in solutions]
            solver_error[row] = max(solution.solver_error for solution in solutions)
            dkr_dn[row] = full.dkr_dn(nested.solvers[0].expansion.basis, medium)
            if keep:
                coefficients[row] = coefficients_of(full.problem.states, full.vector.coefficients.own)
    lost = np.isnan(values[0])
    values[0, lost] = [start.kr for start, missing in zip(starts, lost, strict=True) if missing]
    modes = Modes.of(0, 0, onto_axis(values[0]), basis_size=np.where(lost, dense_size, nested.sizes[0]))
    modes.coefficients, modes.dkr_dn = coefficients, dkr_dn
    nested.estimate(modes, values, solver_error, np.array([start.gap for start in starts]))
    modes.status[lost] = UNRESOLVED
    return modes
