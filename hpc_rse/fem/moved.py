"""A body of one size on the mesh of another. The module `motion` says how the mesh is moved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hpc_rse.fem.body import Body
from hpc_rse.fem.design import Ball
from hpc_rse.fem.discretisation import Discretisation
from hpc_rse.fem.optics import Materials, Size
from hpc_rse.materials.model import Material
from hpc_rse.shapes.structure import Structure
from hpc_rse.units import HBAR_C


@dataclass(frozen=True, eq=False)
class MovedBody(Body):
    """The size `number` of the `sizes` that the mesh of `structure` is moved to.

    Its unit of length is the one that gives it the extent of that structure. `scale` is that unit over the R of its
    own size, and so its z over the kR of that size.
    """

    sizes: tuple[Structure, ...]
    number: int
    scale: float

    @classmethod
    def each_of(cls, bodies: Sequence[Body], meshed: Body) -> list[MovedBody]:
        settings = meshed.media_in_ev, meshed.tolerance, meshed.exterior, meshed.resources
        sizes = tuple(body.structure for body in bodies)
        pairs = enumerate(zip(bodies, meshed.structure.scales(sizes).tolist(), strict=True))
        return [cls(meshed.structure, one.materials_in_ev, *settings, sizes, at, scale) for at, (one, scale) in pairs]

    @property
    def kr_per_ev(self) -> float:
        return self.scale * self.sizes[self.number].radius_nm / HBAR_C

    def discretised(self, low: float, high: float, m: int, source: Ball | None = None) -> Discretisation:
        still = super().discretised(low, high, m, source)
        return replace(still, design=replace(still.design, sizes=self.sizes))

    def in_medium(self, medium: Material, materials: Sequence[Material] = ()) -> Materials:
        return replace(super().in_medium(medium, materials), size=Size(self.number))

    def filled(self, medium_in_ev: Material) -> Materials:
        return self.in_medium(medium_in_ev.rescaled(self.kr_per_ev))

    def towards(self, other: MovedBody, medium_in_ev: Material, share: complex) -> Materials:
        """Return the materials so far along a path from this size to another."""
        start, factor = self.filled(medium_in_ev), (other.kr_per_ev / self.kr_per_ev) ** share.real
        regions = tuple(material.rescaled(factor) for material in start.regions)
        return replace(start, regions=regions, size=Size(self.number, other.number, share.real))
