"""Every mode of the expansion in a range of real frequency, for a basis of any size.

A dense solve in a basis just large enough for the range lists the modes. The list is cut into slices, one for each
group of ranks, so every mode has one owner; each is then refined in the full basis.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.modes import UNRESOLVED, Coefficients, Modes
from hpc_rse.basis.size_parameter import SizeParameter
from hpc_rse.basis.states import RESONANT, Basis
from hpc_rse.linalg.solver import Solver
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.whole_spectrum import eigenmodes, every_mode, nearest_in, onto_axis
from hpc_rse.tracking.mode_solver import Eigenvector, Expansion, coefficients_of
from hpc_rse.tracking.nested_bases import NestedBases, nested_bases


class Window(NamedTuple):
    """A range of Re kR, both ends included."""

    low: float
    high: float

    def holds(self, kr: Complexes, margin: Reals | float = 0.0) -> Reals:
        return (kr.real >= self.low - margin) & (kr.real <= self.high + margin)

    def select(self, modes: Modes) -> Modes:
        return modes.take(np.flatnonzero(self.holds(modes.kr) | np.isnan(modes.kr))).numbered()

    def cutoff(self, size_parameter: SizeParameter, l: int, medium: Material) -> float:
        """One that resolves the modes in the range, the leaky ones as deep as l/n_b included.

        Of the states that gather at a pole inside the range it resolves only the first.
        """
        depth = (l + 2) / medium.index.real
        corners = np.array([self.high, self.high - 1j * depth, self.low - 1j * depth]) - 0.5j
        return 2.2 * float(size_parameter.at(corners).max()) + 60


class _Start(NamedTuple):
    kr: complex
    gap: float
    size_parameter: float
    vector: Complexes
    blocks: tuple[int, ...]


def modes_in_window(
    basis: Basis,
    medium: Material,
    window: Window,
    cutoff: float,
    expand: Callable[[Basis], Expansion],
    solver: Solver,
    keep: bool,
) -> Modes:
    """`cutoff` is that of the dense solve. With `keep`, the coefficients are kept."""
    team = solver.team
    size = int(np.count_nonzero((basis.states.size_parameter < cutoff) & (basis.states.kind == RESONANT)))
    if 1.5 * size >= basis.size:
        return window.select(team.by_leader(lambda: every_mode(basis, medium, expand, keep)))
    starts = team.by_leader(lambda: _starts(expand(basis.lowest(size)), medium, window))
    expansions = [
        expand(part) for part in nested_bases(basis, max((start.size_parameter for start in starts), default=0.0))
    ]
    slices = max(min(team.size, len(starts)), 1)
    values = np.full((len(expansions), len(starts)), complex(np.nan, np.nan))
    solver_error, coefficients, found = np.zeros(len(starts)), dict[int, Coefficients](), []
    slopes = values[0].copy()
    group = team.split(team.rank % slices)
    ladder = NestedBases(expansions, solver.for_team(group))
    for index in np.array_split(np.arange(len(starts)), slices)[team.rank % slices]:
        start = starts[index]
        solutions = ladder.solve(medium, start.kr, Eigenvector(start.vector.copy, start.blocks, []), start.gap)
        terms = (
            coefficients_of(solutions[0].problem.states, solutions[0].vector.coefficients)
            if keep and solutions
            else None
        )
        slope = solutions[0].slope(basis, medium) if solutions else np.nan
        if solutions and group.leads:
            found.append((index, [s.kr for s in solutions], max(s.solver_error for s in solutions), slope, terms))
    for index, count, worst, slope, terms in (item for items in team.gather(found) for item in items):
        values[: len(count), index], solver_error[index], slopes[index] = count, worst, slope
        coefficients.update({int(index): terms} if terms else {})
    lost = np.isnan(values[0])
    values[0, lost] = [start.kr for start, missing in zip(starts, lost, strict=True) if missing]
    modes = Modes.of(0, 0, onto_axis(values[0]), basis_size=np.where(lost, size, basis.size))
    modes.coefficients, modes.dkr_dn = coefficients, slopes
    ladder.estimate(modes, values, solver_error, np.array([start.gap for start in starts]))
    modes.status[lost] = UNRESOLVED
    return window.select(modes)


def _starts(expansion: Expansion, medium: Material, window: Window) -> list[_Start]:
    """A mode may move by a quarter of its gap when refined, so two cannot meet and none can enter unseen."""
    coarse = eigenmodes(expansion, medium, with_vectors=True)
    assert coarse.vectors is not None
    gaps = np.minimum(nearest_in(coarse.kr, coarse.kr, 2)[0], abs(coarse.kr))
    chosen = np.flatnonzero(
        window.holds(coarse.kr, 0.25 * gaps) & (onto_axis(coarse.kr).real >= 0) & np.isnan(coarse.spurious)
    )
    blocks = coarse.problem.pencil.blocks
    return [_Start(coarse.kr[at], gaps[at], coarse.size_parameter[at], coarse.vectors[:, at], blocks) for at in chosen]
