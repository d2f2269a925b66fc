"""One mode in a basis and in its half and its quarter, whose differences give the error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.modes import UNRESOLVED, Modes
from hpc_rse.basis.states import Basis
from hpc_rse.expansion.convergence import estimated_error, richardson
from hpc_rse.linalg.solver import Solver
from hpc_rse.materials.model import Material
from hpc_rse.tracking.mode_solver import Eigenvector, Expansion, ModeSolver, Solution

RESOLVED_SHARE = 0.1
"""A mode is unresolved if its error exceeds this share of the distance to its neighbour."""


def nested_bases(basis: Basis, size_parameter: float) -> list[Basis]:
    """The basis, and its half and quarter if they extend beyond this reach."""
    parts = (basis.lowest(basis.size // share) for share in (2, 4))
    return list({part.size: part for part in (basis, *parts) if part is basis or size_parameter < part.cutoff}.values())


class NestedBases:
    def __init__(self, expansions: Sequence[Expansion], solver: Solver) -> None:
        """The largest comes first."""
        self.levels = [ModeSolver(expansion, solver) for expansion in expansions]
        self.sizes = [expansion.basis.size for expansion in expansions]

    def solve(
        self, medium: Material, kr: complex, vector: Eigenvector, gap: float, count: int | None = None
    ) -> list[Solution]:
        """A mode known from some basis, in the largest `count` bases; the list ends where the mode is lost.

        Each solve starts from the closest size already solved, so the dearest one has the least left to do.
        """
        levels = self.levels[:count]
        above = max(sum(len(level.expansion.basis.states) >= vector.blocks[0] for level in levels), 1)
        solutions: list[Solution] = []
        for level in reversed(levels[:above]):
            solution = level.solve(medium, kr, vector, gap)
            if solution is None:
                return []
            solutions.insert(0, solution)
            kr, vector = solution.kr, solution.vector
        for level in levels[above:]:
            solution = level.solve(medium, solutions[-1].kr, solutions[-1].vector, gap)
            if solution is None:
                break
            solutions.append(solution)
        return solutions

    def estimate(self, modes: Modes, values: Complexes, solver_error: Reals, gap: Reals | float) -> None:
        """From kR on each rung. Where the half basis lacks the mode, all that is known is that it is within its gap."""
        relative_gap, error = gap / abs(values[0]), np.full(solver_error.size, np.nan)
        if len(self.sizes) > 1:
            with np.errstate(invalid="ignore"):
                error, modes.extrapolated = (
                    estimated_error(self.sizes, list(values)),
                    richardson(self.sizes, list(values)),
                )
        modes.error = modes.imag_error = np.where(np.isnan(error), relative_gap, error + solver_error)
        modes.status[modes.error > RESOLVED_SHARE * relative_gap] = UNRESOLVED
