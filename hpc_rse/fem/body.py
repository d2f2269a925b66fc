"""A structure with its materials: what all its symmetry classes and spectra share. Frequencies are z = kR."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpc_rse.fem.axial.discretisation import AxialDiscretisation
from hpc_rse.fem.design import Ball, Resources
from hpc_rse.fem.discretisation import Discretisation
from hpc_rse.fem.exterior.protocol import Exterior
from hpc_rse.fem.levels import Scheme
from hpc_rse.fem.optics import Materials
from hpc_rse.fem.solid.discretisation import SolidDiscretisation
from hpc_rse.materials.model import Material
from hpc_rse.modes.picking import RING
from hpc_rse.parallel.team import Team
from hpc_rse.shapes.axial_structure import AxialStructure
from hpc_rse.shapes.solid_structure import SolidStructure
from hpc_rse.shapes.structure import Structure
from hpc_rse.shapes.symmetry import SymmetryClass
from hpc_rse.units import HBAR_C

DISCRETISATIONS: dict[type, type[Discretisation]] = {
    AxialStructure: AxialDiscretisation,
    SolidStructure: SolidDiscretisation,
}
DESIGN_SAMPLES = 17
"""A design looks at the materials at so many frequencies across its range."""


@dataclass(frozen=True, eq=False)
class Body:
    """A structure that is to be solved to a tolerance, with the material of each of its bodies' regions.

    `media_in_ev` span the media that the body will be in, so that one mesh serves them all.
    """

    structure: Structure
    materials_in_ev: tuple[Material, ...]
    media_in_ev: tuple[Material, ...]
    tolerance: float
    exterior: Exterior
    resources: Resources

    def __post_init__(self) -> None:
        if not all(map(self.exterior.is_mirror, self.structure.mirror_normals)):
            object.__setattr__(self, "structure", self.structure.keeping(self.exterior.is_mirror))

    def __str__(self) -> str:
        return "the body"

    def in_class(self, symmetry: SymmetryClass) -> str:
        return ", ".join(filter(None, map(str, (self, symmetry))))

    @property
    def rounding_advice(self) -> str:
        """The cure for a sharp metal edge, in words."""
        return "round it"

    @property
    def kind(self) -> type[Discretisation]:
        return DISCRETISATIONS[type(self.structure)]

    @property
    def scheme(self) -> Scheme:
        return self.kind.design_type.scheme

    def sharing(self, team: Team) -> Team:
        return self.kind.sharing(team, self.resources)

    def classes_up_to(self, m: int) -> list[SymmetryClass]:
        return [symmetry for order in range(m + 1) for symmetry in self.structure.classes(order)]

    def discretised(self, low: float, high: float, m: int, source: Ball | None = None) -> Discretisation:
        """Choose the elements for this range of kR, in any of the media."""
        kr = np.linspace(low, high, DESIGN_SAMPLES)
        fillings = [self.in_medium(medium).regions for medium in self._media]
        needs = list(zip(*fillings, strict=True)), kr, m, source, self.exterior.enclosure
        return self.kind(self.kind.design_type.of(self.structure, *needs, self.resources), self.exterior)

    def in_medium(self, medium: Material, materials: Sequence[Material] = ()) -> Materials:
        """Fill the regions with a medium, and with the bodies' own materials or these in their place."""
        regions = self.structure.regions
        fillings = dict(zip(regions.others, materials or self.materials, strict=True)) | {regions.medium: medium}
        return Materials(tuple(fillings[region] for region in sorted(fillings)), regions.medium)

    @property
    def kr_per_ev(self) -> float:
        return float(self.structure.radius_nm / HBAR_C)

    @cached_property
    def materials(self) -> tuple[Material, ...]:
        """The bodies' materials as functions of kR."""
        return tuple(material.rescaled(self.kr_per_ev) for material in self.materials_in_ev)

    @cached_property
    def _media(self) -> list[Material]:
        return [medium.rescaled(self.kr_per_ev) for medium in self.media_in_ev]

    def index(self, z: float) -> float:
        """Return the highest index of any material in which waves travel at this kR."""
        return max(self._indices(z).values())

    def _indices(self, z: float) -> dict[int, float]:
        """Return the highest index of each such region. Those of a stack count only if it has a hole."""
        own = self.in_medium(self._media[0]).regions
        squares = {at: own[at].permittivity(complex(z, 1e-9 * z)) * own[at].mu for at in self._resonating}
        indices = {region: float(np.sqrt(square).real) for region, square in squares.items() if square.real > 0}
        return indices | {self.structure.medium: self.outer_index(z)}

    def outer_index(self, z: float) -> float:
        """Return the highest index of the media at this kR."""
        return max(medium.frozen_at(complex(z, 1e-9 * z)).index.real for medium in self._media)

    def is_metallic(self, low: float, high: float) -> bool:
        return bool(np.array(self.discretised(low, high, 0).design.metals)[self._resonating].any())

    @property
    def _resonating(self) -> list[int]:
        """The regions of the bodies, and those of a stack only if it has a hole."""
        regions = self.structure.regions
        return regions.others if regions.medium in regions.of_bodies else regions._replace(of_stack=()).others

    def guided_order(self, z: float) -> float:
        """Return the greatest n k r of any region's rim. No wave goes round the body with a higher m."""
        return z * max(index * self.structure.rim_of(region) for region, index in self._indices(z).items())

    def has_rim(self, z: float) -> bool:
        """Whether waves of a high azimuthal order go round an axis at this kR."""
        return self.structure.has_axis and self.guided_order(z) > RING

    def is_ring(self, z: float) -> bool:
        """Whether the modes of interest at this kR are whispering galleries."""
        return self.has_rim(z) and not self.is_metallic(z, z)
