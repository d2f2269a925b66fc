"""The sizes of the triangles that the waves in a body of revolution ask for. A point is the complex number r + iz."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hpc_rse.arrays import Array, Complexes, Indices, Reals
from hpc_rse.fem.design import Design
from hpc_rse.fem.levels import IN_PLANE
from hpc_rse.shapes.axial_structure import SAMPLES, AxialStructure, Interface
from hpc_rse.shapes.cad import COINCIDENT

PHASE = 2.5
"""An element in a wave spans this phase k h. Each order then gains a factor of about 30, and order 5 leaves 1e-6."""
DECAYING = 1.6
"""A field that decays takes elements so many times as long as one that oscillates as fast."""
CAUSTIC_TAIL = 2.0
"""Inside its caustic, k n r = m, a field has died away within so many times m^(1/3)."""
FAINT = 1e-2
"""A near field goes as r^m. Where it has fallen to this share, a surface needs no small elements."""
LEAST_GRID = 8
"""The sizes in waves are given at so many points across the enclosing radius, or more."""
MOST_GRID = 400
"""A finer grid of sizes would take longer than the mesh."""


@dataclass(frozen=True)
class AxialDesign(Design):
    """The design of a mesh in the half plane, or in its upper half."""

    structure: AxialStructure

    scheme = IN_PLANE

    @property
    def source_point(self) -> complex | None:
        return complex(self.source.centre[0], self.source.centre[2]) if self.source else None

    @property
    def interfaces(self) -> tuple[Interface, ...]:
        """The bodies' interfaces, and those of any stack, which run from there to the box."""
        if not ((layers := self.structure.layers) and (absorber := self.enclosure.absorber)):
            return self.structure.interfaces
        ends, planes = np.ravel([line[[0, -1]] for line, _ in self.structure.interfaces]), []
        for z, pair in zip(layers.planes, pairwise(layers.hosts), strict=True):
            start = ends.real[abs(ends.imag - z) < COINCIDENT].max(initial=0)
            planes.append(Interface(np.linspace(start, absorber.box.x, SAMPLES) + 1j * z, pair))
        return *self.structure.interfaces, *planes

    def wave_sizes(self) -> tuple[Complexes, Reals, float]:
        """Return the points of a square grid where waves travel, the size of an element at each, and the spacing."""
        structure, radius, absorber = self.structure, self.radius, self.enclosure.absorber
        no_skin = replace(self, wavenumbers=tuple(np.where(self.metals, min(self.wavenumbers), self.wavenumbers)))
        least = min(no_skin.on_interface(points, regions).min() for points, regions in self.interfaces)
        step = float(np.clip(least, radius / MOST_GRID, radius / LEAST_GRID))
        step = min(step, absorber.box.x) if absorber else step
        axis = np.arange(step / 2, radius, step)
        heights = axis if structure.mirrored else np.r_[-axis, axis]
        if absorber:  # a layer may be thinner than a step
            heights = np.r_[heights, np.mean(absorber.slabs.ends, axis=1)]
        rows = [
            row[self.enclosure.holds(row)]
            for row in axis[axis < (absorber.box.x if absorber else radius)] + 1j * heights[:, None]
        ]
        points, regions = np.concatenate(rows), np.concatenate([structure.region_at(row) for row in rows])
        waves = self._carries_waves(points.real, regions)
        return points[waves], self._size(points.real, regions)[waves], step

    def on_interface(self, points: Complexes, regions: tuple[int, int]) -> Reals:
        """Return the size where the field of one side may decay into the other, and infinity where no field is."""
        r, sides = points.real, [np.full(points.size, region) for region in regions]
        reached = (r / self.structure.widest) ** self.m > FAINT
        reached |= self._carries_waves(r, sides[0]) | self._carries_waves(r, sides[1])
        return np.where(reached, np.minimum(*(self._size(r, side) for side in sides)), np.inf)

    def _carries_waves(self, r: Reals, regions: Indices) -> Array:
        inner = self.m - CAUSTIC_TAIL * self.m ** (1 / 3)
        return np.asarray(~np.array(self.metals)[regions] & (np.array(self.wavenumbers)[regions] * r >= inner))

    def _size(self, r: Reals, regions: Indices) -> Reals:
        """The size follows the wave number in the plane, √(k²n² - m²/r²), or at a caustic that of Airy's function."""
        k, metal = np.array(self.wavenumbers)[regions], np.array(self.metals)[regions]
        r = r.clip(min=self.structure.widest / 2) if self.m else np.ones_like(r)
        square = np.where(metal, -1, 1) * k**2 - (self.m / r) ** 2
        within = np.maximum(np.sqrt(abs(square)) / np.where(square < 0, DECAYING, 1), 2 * self.m ** (2 / 3) / r)
        return np.asarray(PHASE / within)
