"""The absorbing layer around a box: strips of elements in which the coordinates are complex. Lengths are in R.

Each point x of the box's surface moves outwards along a vector d(x), whose part across the face is 1. The mesh holds
the real points x + ξ d, and they stand for x + s ξ d with a complex slope s, where every outgoing wave dies away.
Beside the layers of a stack d is horizontal, so those run on unchanged. With J the Jacobian from the real to the
complex points, a field is weighed by det J J⁻¹J⁻ᵀ, and a curl by the inverse of that.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.fem.levels import Level
from hpc_rse.shapes.stack import Box, Slabs

ANGLE = math.radians(50)
"""The slope has this angle. The layer's own modes then lie below Q = 1.1 on glass, and cuts start straight down."""
PER_ORDER = 0.1
"""The slope grows by this with each level. So the error covers the layer's, and the layer's own modes do not settle."""
USUAL_ORDER = 4
"""At this order the slope has the size 1."""


def slope(level: Level) -> complex:
    return cmath.rect(1 + PER_ORDER * (level.stage - USUAL_ORDER), ANGLE)


class Absorber(NamedTuple):
    """An absorber is a perfectly matched layer around a box, whose elements end at the depths ξ in `strips`.

    Within `fan` of the box's edges, d turns towards those. `wavenumbers` bound the waves of the two half-spaces.
    """

    slabs: Slabs
    strips: tuple[float, ...]
    fan: float
    wavenumbers: tuple[float, float]

    @property
    def box(self) -> Box:
        return self.slabs.box

    def outwards(self, points: Reals) -> Reals:
        """Return d at points on the box or beyond it, as [point, axis]."""
        (low, high), depth = self.box.corners, self.box.beyond(points).clip(min=0)[:, None]
        start = np.minimum(low + self.fan, [0, 0, self.slabs.planes[-1]])
        end = np.maximum(high - self.fan, [0, 0, self.slabs.planes[0]])
        above, below = (points - end) / (high - end + depth), (start - points) / (start - low + depth)
        return np.asarray(above.clip(min=0) - below.clip(min=0))

    def displacements(self, points: Reals) -> Reals:
        """Return ξ d, which is zero within the box."""
        return np.asarray(self.box.beyond(points).clip(min=0)[:, None] * self.outwards(points))

    def copies(self, points: Reals) -> Reals:
        """Return the copies of points of the box's surface at the end of each strip, as [strip, point, axis]."""
        return np.asarray(points + np.multiply.outer(self.strips, self.outwards(points)))
