"""The elements of a body of revolution, as the search for modes sees them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.errors import InputError
from hpc_rse.fem.axial import size
from hpc_rse.fem.axial.design import AxialDesign
from hpc_rse.fem.axial.emission import AxialEmission
from hpc_rse.fem.axial.field import AxialField
from hpc_rse.fem.axial.mesh import motion_of, sample_count
from hpc_rse.fem.axial.problem import AxialProblem
from hpc_rse.fem.axial.space import located_samples, space_of
from hpc_rse.fem.design import Design
from hpc_rse.fem.discretisation import Discretisation
from hpc_rse.fem.levels import Level
from hpc_rse.fem.solution import Solution
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.shapes.morphing import stretched
from hpc_rse.shapes.symmetry import AzimuthalClass, SymmetryClass
from hpc_rse.spectra.light import Dipole


@dataclass(frozen=True)
class AxialDiscretisation(Discretisation):
    """Each rank holds whole problems, since a problem takes under a second for most shapes."""

    design: AxialDesign

    design_type = AxialDesign

    @staticmethod
    def forget(team: Team | None = None) -> None:
        space_of.cache_clear()
        motion_of.cache_clear()
        located_samples.cache_clear()

    def problem(self, level: Level, symmetry: SymmetryClass, team: Team = ALONE) -> AxialProblem:
        assert isinstance(symmetry, AzimuthalClass)
        return AxialProblem(self.design, level, symmetry, self.exterior.ports(self.design, level, symmetry))

    def elements(self) -> float:
        return size.elements(self.design)

    def excess(self, m: int) -> str:
        return size.excess(self.design, m)

    def last_level(self, m: int) -> int:
        return size.last_level(self.design, m)

    def fits(self, level: int, m: int, team: Team) -> bool:
        """Whether a level fits in memory. A still mesh always does, and a moving one may take half of run.memory."""
        return not self.design.sizes or self.kept_bytes(level, m) < size.room_to_move(self.design)

    def kept_bytes(self, level: int, m: int) -> float:
        samples = sample_count(self.design, self.design.scheme.levels[level])
        return size.bytes_of(self.design, range(level + 1), m) * (1 + size.PER_SAMPLE * (samples - 1))

    def field(self, mode: Solution, factor: complex, m: int | None) -> AxialField:
        order = mode.problem.symmetry.lowest_m
        if m is not None and abs(m) != order:
            turned = f"; m = {-order} gives it turned by a quarter period" if order else ""
            raise InputError(f"this mode has m = {order}{turned}")
        assert isinstance(mode.problem, AxialProblem)
        return AxialField(
            complex(mode.optics.z[0]), order if m is None else m, mode, mode.problem, factor, self.exterior
        )

    def emission(self, dipole: Dipole, wavenumber: float, accuracy: float) -> AxialEmission:
        return AxialEmission.of(dipole, self.design.structure, self.exterior, wavenumber, accuracy)

    def carried_back(self, earlier: Design, points: Array) -> Array:
        assert isinstance(earlier, AxialDesign)
        new, old = self.design.structure.surface, earlier.structure.surface
        r, z = (stretched(part(points), part(new), part(old)) for part in (np.real, np.imag))
        return np.asarray(abs(r) + 1j * z)
