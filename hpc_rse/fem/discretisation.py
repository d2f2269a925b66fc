"""The seam between the search for modes and the elements: `axial/` and `solid/` each have one such discretisation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from hpc_rse.arrays import Array
from hpc_rse.basis.field import ModeField
from hpc_rse.fem.design import Design, Resources
from hpc_rse.fem.emission import Emission
from hpc_rse.fem.exterior.protocol import Exterior
from hpc_rse.fem.levels import Level
from hpc_rse.fem.problem import Problem
from hpc_rse.fem.solution import Solution
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.shapes.symmetry import SymmetryClass
from hpc_rse.spectra.light import Dipole


@dataclass(frozen=True)
class Discretisation(ABC):
    """The elements of one design at every level, closed by an exterior. Nothing is meshed until it is needed.

    The defaults suit elements that are cheap enough for one rank.
    """

    design: Design
    exterior: Exterior

    design_type: ClassVar[type[Design]]
    kernels: ClassVar[Mapping[str, Callable[[], None]]] = {}
    """These small calls, by name, compile the kernels that the elements need."""

    @staticmethod
    def sharing(team: Team, resources: Resources) -> Team:
        """Return the ranks of a team that share each matrix."""
        return ALONE

    @staticmethod
    @abstractmethod
    def forget(team: Team | None = None) -> None:
        """Drop the matrices that are kept for one team, or for all. All its ranks call this together."""

    @abstractmethod
    def problem(self, level: Level, symmetry: SymmetryClass, team: Team = ALONE) -> Problem:
        """Assemble T(z) of one class, on the ranks that `sharing` gave."""

    # The size of the problem.

    @abstractmethod
    def elements(self) -> float:
        """Estimate the number of elements without making the mesh."""

    @abstractmethod
    def excess(self, m: int) -> str:
        """Say by how much the mesh would be beyond the limits. The text is empty if it is within them."""

    @abstractmethod
    def last_level(self, m: int) -> int:
        """Return the highest level that is within the limits. A mesh that is beyond them is refused."""

    def rough_level(self) -> int:
        """Return the lowest level that places a mode well enough to find it again."""
        return self.design.scheme.search_level

    def fits(self, level: int, m: int, team: Team) -> bool:
        """Whether a level fits in the memory that is free now. All ranks ask together."""
        return True

    def kept_bytes(self, level: int, m: int) -> float:
        """Estimate the memory that one class holds up to this level, without factors that make way by themselves."""
        return 0.0

    def limit(self, level: int) -> str:
        """Name the mesh beyond which a mode that stopped at this level could not go."""
        return "the finest mesh"

    # Fields in space.

    @abstractmethod
    def field(self, mode: Solution, factor: complex, m: int | None) -> ModeField:
        """Return a mode's field times a factor. `m` picks one of its turned copies."""

    @abstractmethod
    def emission(self, dipole: Dipole, wavenumber: float, accuracy: float) -> Emission:
        """Return the excitation by a dipole, for waves up to this k n R."""

    @abstractmethod
    def carried_back(self, earlier: Design, points: Array) -> Array:
        """Map points of this mesh to the like places in that of another size."""
