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
from hpc_rse.tracking.mode_solver import Expander, Field, Level, Solution

RESOLVED_SHARE = 0.1
"""A mode is unresolved if its error exceeds this share of the distance to its neighbour."""


def nested_bases(basis: Basis, reach: float) -> list[Basis]:
    """The basis, and its half and quarter if they extend beyond this reach."""
    parts = (basis.lowest(basis.size // share) for share in (2, 4))
    return list({part.size: part for part in (basis, *parts) if part is basis or reach < part.cutoff}.values())


class Ladder:
    def __init__(self, expansions: Sequence[Expander], solver: Solver) -> None:
        """The largest comes first."""
        self.levels = [Level(expansion, solver) for expansion in expansions]
        self.sizes = [expansion.basis.size for expansion in expansions]

    def climb(
        self, medium: Material, kr: complex, field: Field, gap: float, rungs: int | None = None
    ) -> list[Solution]:
        """A mode known from some basis, in the largest `rungs` bases; the list ends where the mode is lost.

        Each solve starts from the closest size already solved, so the dearest one has the least left to do.
        """
        levels = self.levels[:rungs]
        above = max(sum(len(level.expansion.basis.states) >= field.blocks[0] for level in levels), 1)
        solutions: list[Solution] = []
        for level in reversed(levels[:above]):
            solution = level.solve(medium, kr, field, gap)
            if solution is None:
                return []
            solutions.insert(0, solution)
            kr, field = solution.kr, solution.field
        for level in levels[above:]:
            solution = level.solve(medium, solutions[-1].kr, solutions[-1].field, gap)
            if solution is None:
                break
            solutions.append(solution)
        return solutions

    def estimate(self, modes: Modes, values: Complexes, slack: Reals, gap: Reals | float) -> None:
        """From kR on each rung. Where the half basis lacks the mode, all that is known is that it is within its gap."""
        relative_gap, error = gap / abs(values[0]), np.full(slack.size, np.nan)
        if len(self.sizes) > 1:
            with np.errstate(invalid="ignore"):
                error, modes.extrapolated = (
                    estimated_error(self.sizes, list(values)),
                    richardson(self.sizes, list(values)),
                )
        modes.error = modes.doubt = np.where(np.isnan(error), relative_gap, error + slack)
        modes.status[modes.error > RESOLVED_SHARE * relative_gap] = UNRESOLVED
