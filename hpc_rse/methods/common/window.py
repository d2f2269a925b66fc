"""Every mode of the expansion in a range of real frequency, for a basis of any size.

A dense solve in a basis just large enough for the range lists the modes. The list is cut into slices, one for each
group of ranks, so every mode has one owner; each is then refined in the full basis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.basis.modes import UNRESOLVED, Coefficients, Modes
from hpc_rse.basis.states import Basis
from hpc_rse.basis.window import Window
from hpc_rse.expansion.dispersive import Expand, Expansion
from hpc_rse.linalg.solver import Solver
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.whole_spectrum import eigenmodes, every_mode, gaps_in, onto_axis
from hpc_rse.tracking.mode_solver import SAME_MODE, Eigenvector, coefficients_of
from hpc_rse.tracking.nested_bases import NestedBases, with_half_and_quarter

WORTH_REFINING = 1.5
"""Unless the full basis is this many times the window's own, one dense solve of it is the quicker way."""


class _Start(NamedTuple):
    """A mode of the dense solve, to be refined."""

    kr: complex
    gap: float
    size_parameter: float
    vector: Complexes
    blocks: tuple[int, ...]


class _Refined(NamedTuple):
    """The mode of one start, with its kR in each of the nested bases that has it."""

    start: int
    kr: list[complex]
    solver_error: float
    dkr_dn: complex
    coefficients: Coefficients | None


def modes_in_window(
    basis: Basis, medium: Material, window: Window, cutoff: float, expand: Expand, solver: Solver, keep: bool
) -> Modes:
    """`cutoff` is that of the dense solve. With `keep`, the coefficients are kept."""
    team, size = solver.team, basis.size_below(cutoff)
    if WORTH_REFINING * size >= basis.size:
        return window.select(team.by_leader(lambda: every_mode(basis, medium, expand, keep, estimates=True)))
    starts = team.by_leader(lambda: _starts(expand(basis.lowest(size)), medium, window))
    slices = max(min(team.size, len(starts)), 1)
    group = team.split(team.rank % slices)
    highest = max((start.size_parameter for start in starts), default=0.0)
    nested = NestedBases(with_half_and_quarter(basis, highest), expand, solver.for_team(group))
    found = []
    for index in np.array_split(np.arange(len(starts)), slices)[team.rank % slices].tolist():
        start = starts[index]
        if solutions := nested.solve(medium, start.kr, Eigenvector(start.vector.copy, start.blocks, []), start.gap):
            full, worst = solutions[0], max(solution.solver_error for solution in solutions)
            terms = coefficients_of(full.problem.states, full.vector.coefficients) if keep else None
            found.append(_Refined(index, [one.kr for one in solutions], worst, full.dkr_dn(basis, medium), terms))
    refined = [one for own in team.gather(found if group.leads else []) for one in own]
    return window.select(_collected(starts, size, refined, nested))


def _starts(expansion: Expansion, medium: Material, window: Window) -> list[_Start]:
    """With a margin as wide as a mode may move when it is refined, so none can enter the window unseen."""
    coarse = eigenmodes(expansion, medium, with_vectors=True)
    assert coarse.vectors is not None
    gaps = np.minimum(gaps_in(coarse.kr, coarse.kr), abs(coarse.kr))
    chosen = np.flatnonzero(
        window.holds(coarse.kr, SAME_MODE * gaps) & (onto_axis(coarse.kr).real >= 0) & np.isnan(coarse.spurious)
    )
    blocks = coarse.problem.pencil.blocks
    return [_Start(coarse.kr[at], gaps[at], coarse.size_parameter[at], coarse.vectors[:, at], blocks) for at in chosen]


def _collected(starts: list[_Start], dense_size: int, refined: list[_Refined], nested: NestedBases) -> Modes:
    """A row for each start. One that the full basis does not have keeps its dense value, and is unresolved."""
    values = np.full((len(nested.sizes), len(starts)), complex(np.nan, np.nan))
    solver_error, dkr_dn = np.zeros(len(starts)), values[0].copy()
    for one in refined:
        values[: len(one.kr), one.start] = one.kr
        solver_error[one.start], dkr_dn[one.start] = one.solver_error, one.dkr_dn
    lost = np.isnan(values[0])
    values[0, lost] = [start.kr for start, missing in zip(starts, lost, strict=True) if missing]
    modes = Modes.of(0, 0, onto_axis(values[0]), basis_size=np.where(lost, dense_size, nested.sizes[0]))
    modes.coefficients, modes.dkr_dn = {one.start: one.coefficients for one in refined if one.coefficients}, dkr_dn
    nested.estimate(modes, values, solver_error, np.array([start.gap for start in starts]))
    modes.status[lost] = UNRESOLVED
    return modes
