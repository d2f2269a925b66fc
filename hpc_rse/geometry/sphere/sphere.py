"""What the root search asks of a uniform, layered or bi-isotropic sphere."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

from hpc_rse.arrays import Complexes
from hpc_rse.basis.size_parameter import SizeParameter
from hpc_rse.basis.states import PoleStates, States
from hpc_rse.materials.model import Material
from hpc_rse.roots.search import Equation, Roots


class Sphere(Protocol):
    """A sphere of radius 1, with one l and polarization. Materials are functions of z = kR."""

    @property
    def materials(self) -> tuple[Material, ...]:
        """One for each region."""

    @property
    def radii(self) -> tuple[float, ...]:
        """The outer radius of each region. The last is 1."""

    @property
    def l(self) -> int: ...

    @property
    def polarization(self) -> str: ...

    @property
    def size_parameter(self) -> SizeParameter: ...

    def equation(self, medium: Material) -> Equation:
        """A function of z whose zeros are the resonant states, analytic away from the materials' poles."""

    def factors(self, medium: Material) -> list[Sphere]:
        """The spheres whose secular functions multiply to this one's: itself, unless TE and TM part in this medium."""

    def resonant_states(self, medium: Material, roots: Roots) -> States:
        """The normalised states at these zeros, in a constant medium where the class does not split."""

    def static_states(self, medium: Material) -> States: ...

    def pole_equation(self, medium: Material, region: int, kr: complex) -> Equation:
        """A function of one region's x², whose zeros make the sphere resonant at this kR."""

    def pole_states(self, medium: Material, region: int, kr: complex, nodes: Complexes) -> PoleStates:
        """The states at these zeros."""

    def cutoff_guess(self, size: int) -> float:
        """A cut-off that holds about this many resonant states."""


def with_materials(sphere: Any, materials: Sequence[Material]) -> Sphere:
    """The same sphere, made of these."""
    one = len(materials) == 1 and hasattr(sphere, "material")
    changed: Sphere = replace(sphere, material=materials[0]) if one else replace(sphere, materials=tuple(materials))
    return changed
