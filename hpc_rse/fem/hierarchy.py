"""The problems of one symmetry class at every level of refinement."""

from __future__ import annotations

import copy

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.fem.discretisation import Discretisation
from hpc_rse.fem.optics import Materials, Optics
from hpc_rse.fem.reduced.subspace import Subspace
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.shapes.symmetry import SymmetryClass

CURE = "use more nodes, a looser solve.tolerance, more rounding, or a smaller or more symmetric resonator"


class Hierarchy:
    """The subspaces of one symmetry class at each level, all factorised at one frequency, as they are needed.

    The ranks of `team` share each of them, and so make every call together.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        symmetry: SymmetryClass,
        materials: Materials,
        shift: complex,
        team: Team = ALONE,
    ) -> None:
        self.discretisation, self.design = discretisation, discretisation.design
        self.symmetry, self.materials, self.team = symmetry, materials, team
        self._shift = Optics.of([materials], np.array([shift]))
        self._subspaces: dict[int, Subspace] = {}
        self._others: dict[int, Subspace] = {}

    def shifted(self, shift: complex) -> Hierarchy:
        """Return the hierarchy on the same meshes that is factorised at another frequency."""
        return Hierarchy(self.discretisation, self.symmetry, self.materials, shift, self.team)

    def in_materials(self, materials: Materials) -> Hierarchy:
        """Return the hierarchy for the modes in other materials. It shares this one's factorisations."""
        other = copy.copy(self)
        other.materials = materials
        return other

    def last_level(self) -> int:
        return self.discretisation.last_level(self.symmetry.lowest_m)

    def has_room_for(self, level: int) -> bool:
        return level in self._subspaces or self.discretisation.fits(level, self.symmetry.lowest_m, self.team)

    def at(self, level: int) -> Subspace:
        if level not in self._subspaces:
            settings = self.design.scheme.levels[level]
            if not self.has_room_for(level):
                raise InputError(f"resonator: order {settings.order} does not fit in the free memory; {CURE}")
            problem = self.discretisation.problem(settings, self.symmetry, self.team)
            self._subspaces[level] = Subspace(problem, self._shift)
        if level in self._others and not (self._subspaces[level].projection.size or any(self.design.metals)):
            self._subspaces[level] = copy.copy(self._others[level])
        return self._subspaces[level]

    def beside(self, level: int) -> Subspace:
        """Return a second subspace with the same factorisation, which the search for modes does not fill.

        In a dielectric the first starts from a copy of it, since a spectrum's fields hold most of the modes already.
        In a metal they hold a crowd of plasmons only as a blend, from which one could be taken for its neighbour.
        """
        if level not in self._others:
            self._others[level] = self.at(level).fresh()
        return self._others[level]
