"""The size of the box around bodies on a stack, and of the strips that absorb what leaves it. Lengths are in R."""

from __future__ import annotations

import math

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.fem.absorber import Absorber
from hpc_rse.fem.design import Design, Enclosure
from hpc_rse.shapes.stack import Box, Slabs

MARGIN = 0.5
"""The box lies this share of the bodies' extent from them, where their near field has become smooth."""
AROUND_DIPOLE = 1.5
"""With a dipole it lies so many extents away. The absorber errs by a share of the near field, which dwarfs the rate."""
MARGIN_IN_WAVES = 3.0
"""Around a large body the margin is at most so many radians of the wave in the medium."""
DECAYED = 8.0
"""Around a ring the margin is so many times r/m, over which its field decays. The absorber then errs by less than Q."""
FIRST_PHASE = 2.0
"""The first strip spans at most so many radians of the shortest wave."""
SLIMMEST = 0.2
"""A box is at least this share of its height wide, so that the layers far below a small body take few elements."""
FRESNEL = 3.0
"""A wave that comes back from a depth h spreads over √(h/k). The absorber is thicker by so many times that."""
SAME_ABSORBER = 2.0
"""The wave numbers outside are rounded to a power of this, so that neighbouring searches share their mesh."""


def enclosure(design: Design, ranges: Reals) -> Enclosure:
    """Return the box that holds the bodies, any dipole and every plane, with its absorber."""
    structure, scheme, wavenumbers = design.structure, design.scheme, np.array(design.wavenumbers)
    assert structure.layers is not None
    (planes, hosts), points = structure.layers, structure.bounds.corners
    if design.source:
        points = np.r_[points, np.add.outer(np.array([-1, 1]) * design.source.radius, design.source.centre)]
    outer = np.emath.logn(SAME_ABSORBER, ranges[:, [hosts[0], hosts[-1 * (not design.metals[hosts[-1]])]]])
    least, greatest = SAME_ABSORBER ** math.floor(outer.min()), SAME_ABSORBER ** math.ceil(outer.max())
    longest = 1 / least
    margin = min((AROUND_DIPOLE if design.source else MARGIN) * design.extent, MARGIN_IN_WAVES * longest)
    if design.m:
        margin = max(margin, min(DECAYED / design.m, 1) * structure.widest)
    bottom, top = min(*points[:, 2], planes[-1]) - margin, max(*points[:, 2], planes[0]) + margin
    x, y = (abs(points[:, :2]).max(axis=0) + margin).clip(min=min(SLIMMEST * (top - bottom), longest)).tolist()
    first = min(margin, FIRST_PHASE / wavenumbers[list(hosts)].max())
    whole = scheme.absorbed * longest + FRESNEL * math.sqrt((planes[0] - planes[-1] + top - bottom) * longest)
    count = math.ceil(math.log(whole / first * (scheme.strip_ratio - 1) + 1, scheme.strip_ratio))
    strips = np.cumsum(scheme.strip_ratio ** np.arange(count))
    strips = strips * whole / strips[-1]
    absorber = Absorber(
        Slabs(Box(x, x if structure.has_axis else y, float(bottom), float(top)), planes),
        tuple(strips.tolist()),
        scheme.fan * longest,
        (least, greatest),
    )
    return Enclosure(math.hypot(x, y * (not structure.has_axis), max(top, -bottom)), absorber=absorber)
