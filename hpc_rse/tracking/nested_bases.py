"""One mode in a basis and in its half and its quarter, whose differences give the error."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.modes import UNRESOLVED, Modes
from hpc_rse.basis.states import Basis
from hpc_rse.expansion.convergence import estimated_error, richardson
from hpc_rse.expansion.dispersive import Expand
from hpc_rse.linalg.solver import Solver
from hpc_rse.materials.model import Material
from hpc_rse.tracking.mode_solver import Eigenvector, ModeSolver, Solution

RESOLVED_SHARE = 0.1
"""A mode is unresolved if its error exceeds this share of the distance to its neighbour."""


def with_half_and_quarter(basis: Basis, size_parameter: float) -> list[Basis]:
    """The basis, and those of its half and quarter that hold a mode of this size parameter."""
    parts = (basis.lowest(basis.size // share) for share in (2, 4))
    holding = (part for part in (basis, *parts) if part is basis or size_parameter < part.cutoff)
    return list({part.size: part for part in holding}.values())


class NestedBases:
    """A solver for one mode in each of some bases, largest first, each of which holds the next."""

    def __init__(self, bases: list[Basis], expand: Expand, solver: Solver, degenerate: bool = False) -> None:
        self.solvers = [ModeSolver(expand(basis), solver, degenerate=degenerate) for basis in bases]
        self.sizes = [basis.size for basis in bases]

    def solve(
        self, medium: Material, kr: complex, vector: Eigenvector, gap: float, count: int | None = None
    ) -> list[Solution]:
        """A mode known from some basis, in the largest `count` bases; the list ends where the mode is lost.

        Each solve starts from the closest size already solved, so the dearest one has the least left to do.
        """
        solvers = self.solvers[:count]
        larger = max(sum(solver.expansion.basis.rows.size >= vector.rows.runs[0] for solver in solvers), 1)
        solutions: list[Solution] = []
        for solver in reversed(solvers[:larger]):
            solution = solver.solve(medium, kr, vector, gap)
            if solution is None:
                return []
            solutions.insert(0, solution)
            kr, vector = solution.kr, solution.vector
        for solver in solvers[larger:]:
            solution = solver.solve(medium, solutions[-1].kr, solutions[-1].vector, gap)
            if solution is None:
                break
            solutions.append(solution)
        return solutions

    def estimate(self, modes: Modes, values: Complexes, solver_error: Reals, gap: Reals | float) -> None:
        """Fill in the errors, from kR in each basis. A mode that the half lacks is known only to lie within its gap."""
        relative_gap, error = gap / abs(values[0]), np.full(solver_error.size, np.nan)
        if len(self.sizes) > 1:
            with np.errstate(invalid="ignore"):
                error = estimated_error(self.sizes, list(values))
                modes.extrapolated = richardson(self.sizes, list(values))
        modes.error = modes.imag_error = np.where(np.isnan(error), relative_gap, error + solver_error)
        modes.status[modes.error > RESOLVED_SHARE * relative_gap] = UNRESOLVED
