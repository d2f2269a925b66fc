"""The resonator of one size with its materials: what all its symmetry classes and spectra share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.geometry.meshed.job import SIZES, ShapeSection, Size, Sizes
from hpc_rse.geometry.meshed.mesh.design import Design
from hpc_rse.geometry.meshed.problem import Materials
from hpc_rse.geometry.meshed.shapes import outlines_of
from hpc_rse.geometry.meshed.structure import Structure
from hpc_rse.materials.model import Material
from hpc_rse.units import HBAR_C

DESIGN_SAMPLES = 17
"""Frequencies across a range at which the materials are looked at."""


@dataclass(frozen=True, eq=False)
class Body:
    """`named` are the job's materials by role, and `roles` those of its regions. `media` span the job's. All are in eV.

    Bodies of one material make one region.
    """

    section: ShapeSection
    sizes: Sizes
    named: Mapping[str, Material]
    media: tuple[Material, ...]
    tolerance: float
    structure: Structure
    roles: dict[str, Material]

    @classmethod
    def of(
        cls,
        section: ShapeSection,
        sizes: Sizes,
        named: Mapping[str, Material],
        media: Sequence[Material],
        tolerance: float,
    ) -> Body:
        outlines, names = outlines_of(section, sizes), {key: name for key, (name, _) in section.roles().items()}
        first: dict[Material, Size] = {}
        for _, role in outlines:
            first.setdefault(named[names[role]], role)
        regions = [list(first).index(named[names[role]]) for _, role in outlines]
        structure = Structure.of([outline for outline, _ in outlines], regions)
        for region, role in enumerate(first.values()):
            if not any(region in interface.regions for interface in structure.interfaces):
                raise InputError(
                    f"{section.key_of(role.body, role.key * (role.key == 'coating'))}: earlier bodies cover all of it. "
                    "Where two overlap the earlier one wins, so list a core before its shell"
                )
        return cls(
            section, sizes, named, tuple(media), tolerance, structure, {names[role]: one for one, role in first.items()}
        )

    def __str__(self) -> str:
        shapes = [str(body.shape) for body in self.section.every_body]
        axes = self.section.axes
        shown = [
            size for size in axes if len(axes[size]) > 1 or (not shapes[1:] and size.key in ("diameter", "length"))
        ]
        return ", ".join([" and ".join(shapes), *(f"{size.key} {self.sizes[size]:g} nm" for size in shown)])

    def resized(self, sizes: Sizes) -> Body:
        body = Body.of(self.section, sizes, self.named, self.media, self.tolerance)
        return body if self.structure.mirrored else body.unmirrored()

    def with_size(self, size: Size, factor: float) -> Body:
        """With that size of every body so many times as large."""
        return self.resized({own: value * factor ** (own.key == size.key) for own, value in self.sizes.items()})

    def unmirrored(self) -> Body:
        return replace(self, structure=replace(self.structure, mirrored=False))

    @property
    def columns(self) -> dict[str, float]:
        """For each kind of size, that of the last body that scans it, or else of the first that has it."""
        axes, columns = self.section.axes, {}
        for key in SIZES:
            own = [size for size in axes if size.key == key]
            scanned = [size for size in own if len(axes[size]) > 1]
            columns[f"{key}_nm"] = self.sizes[(scanned[-1:] or own)[0]] if own else math.nan
        return columns

    @property
    def kr_per_ev(self) -> float:
        return self.structure.radius_nm / HBAR_C

    @cached_property
    def materials(self) -> Materials:
        """Those of the regions, as functions of kR."""
        return tuple(material.rescaled(self.kr_per_ev) for material in self.roles.values())

    @cached_property
    def _media(self) -> list[Material]:
        return [medium.rescaled(self.kr_per_ev) for medium in self.media]

    def design(self, low: float, high: float, m: int) -> Design:
        """For this range of kR, in any of the job's media."""
        regions = [*([material] for material in self.materials), self._media]
        return Design.of(self.structure, regions, np.linspace(low, high, DESIGN_SAMPLES), m)

    def index(self, z: float) -> float:
        """The highest of any material in which waves travel at this kR."""
        squares = [
            material.permittivity(complex(z, 1e-9 * z)) * material.mu for material in (*self.materials, *self._media)
        ]
        return max(np.sqrt(square).real for square in squares if square.real > 0 or square is squares[-1])

    def outer_index(self, z: float) -> float:
        return max(medium.frozen_at(complex(z, 1e-9 * z)).index.real for medium in self._media)

    def is_metallic(self, low: float, high: float) -> bool:
        return any(self.design(low, high, 0).metals)

    def guided_order(self, z: float) -> float:
        """n k r at its rim: no wave goes round it with a higher m."""
        return self.index(z) * z * self.structure.widest
