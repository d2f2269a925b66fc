"""How large the problem on a mesh of tetrahedra and prisms will be, told before it is assembled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.geometry.costs import growth
from hpc_rse.geometry.meshed.mesh.design import Design
from hpc_rse.geometry.meshed.mesh.levels import IN_SPACE, Level
from hpc_rse.geometry.meshed.mesh.size import rounded
from hpc_rse.geometry.meshed.mesh.tetrahedra import generated
from hpc_rse.limits import MOST_UNKNOWNS, MOST_UNKNOWNS_WITHOUT_PETSC
from hpc_rse.linalg.kept_factors import Room
from hpc_rse.linalg.shared_factors import can_use_mumps
from hpc_rse.parallel.team import Team

LEAST_LEVEL = 2
"""Order 3 must fit, or no error could be told."""
FILL = 15.0, 13.0, 11.0, 10.5
"""The factors have so many times unknowns^(4/3) entries beside those of the matrix, for none to three mirror planes."""
MATRIX_BYTES, ASSEMBLY_BYTES = 11.0, 13.0
"""For each entry of the matrix: in the K_j and M_j, and while those are made."""
FACTOR_BYTES, PEAK_BYTES = 19.0, 24.0
"""The same for each entry of the factors, on one rank."""
CURE = "use more nodes, a looser solve.tolerance, more rounding, or a smaller or more symmetric resonator"


class ProblemSize(NamedTuple):
    """That of one level: its unknowns, and the entries of its matrix and of one class's factors."""

    unknowns: float
    entries: float
    factors: float

    @classmethod
    def of(cls, design: Design, level: Level) -> ProblemSize:
        layered, p = generated(design).layered, level.order
        counts = np.array([len(layered.tetrahedra), len(layered.prisms)])
        of_each = np.array([(p + 1) * (p + 2) * (p + 3) / 2, (p + 1) * (p + 2) * (3 * p + 7) / 2])
        unknowns = float(counts @ np.array([0.55 * (p + 0.45) ** 3, 1.65 * (p + 0.85) ** 3]))
        entries = 0.8 * float(counts @ of_each**2)
        factors = entries / 2 + FILL[sum(design.structure.mirrors)] * unknowns ** (4 / 3)
        return cls(unknowns, entries, factors)

    @property
    def matrix_bytes(self) -> float:
        return MATRIX_BYTES * self.entries

    @property
    def assembly_bytes(self) -> float:
        return ASSEMBLY_BYTES * self.entries

    @property
    def factor_bytes(self) -> float:
        return FACTOR_BYTES * self.factors

    @property
    def peak_bytes(self) -> float:
        """While the factors are made."""
        return PEAK_BYTES * self.factors


def most_bytes(design: Design, level: int, factorisations: int = 1) -> float:
    """On one rank, with so many factorisations of every level up to this one."""
    sizes = [ProblemSize.of(design, one) for one in IN_SPACE.levels[: level + 1]]
    kept = sum(size.matrix_bytes + size.factor_bytes * factorisations for size in sizes)
    return kept + sizes[-1].peak_bytes - sizes[-1].factor_bytes


def least_bytes(design: Design, level: int) -> float:
    """The same, if all other factors make way for those of this level."""
    sizes = [ProblemSize.of(design, one) for one in IN_SPACE.levels[: level + 1]]
    return sum(size.matrix_bytes for size in sizes) + sizes[-1].peak_bytes


def highest_level(design: Design) -> int:
    """Within the limits. A mesh that leaves too few levels is refused."""
    has_mumps = can_use_mumps(design.run.backend)
    most = MOST_UNKNOWNS if has_mumps else MOST_UNKNOWNS_WITHOUT_PETSC
    unknowns = [ProblemSize.of(design, level).unknowns for level in IN_SPACE.levels]
    if unknowns[LEAST_LEVEL] > most:
        cure = "check the units, and round the edges more" if has_mumps else "use PETSc, which `make setup` installs"
        raise InputError(
            f"resonator: its mesh needs about {rounded(unknowns[LEAST_LEVEL])} unknowns, beyond the limit of {most:,}"
            f"{' without PETSc' * (not has_mumps)}; {cure}"
        )
    return sum(count <= most for count in unknowns) - 1


def what_limits(design: Design, level: int) -> str:
    """In words, the mesh beyond which a mode that stopped at this level could not go."""
    if level < highest_level(design):
        return "the finest mesh that fits in memory"
    without_petsc = level + 1 < len(IN_SPACE.levels) and not can_use_mumps(design.run.backend)
    return "the finest mesh" + " that can be solved without PETSc" * without_petsc


def fits(design: Design, level: int, team: Team) -> bool:
    """Whether its matrices and one factorisation do, if all other factors make way. All ranks ask together."""
    size = ProblemSize.of(design, IN_SPACE.levels[level])
    return Room(team, design.run.memory).suffices(size.matrix_bytes + size.peak_bytes * growth(team.size))
