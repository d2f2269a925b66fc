"""The power that a polarization P radiates into the two half-spaces of a stack.

Far away in a half-space of index n, the field is A exp(inzr)/r with A = z² μ/4π ∫ P·E, where E is the stack's wave of
unit amplitude that comes from there. A solid angle takes the power n/μ |A|², in units where a wave in vacuum has 1.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.fem.exterior.layered.moments import Grids
from hpc_rse.fem.exterior.layered.waves import StackWaves, index_of
from hpc_rse.fem.optics import Optics
from hpc_rse.shapes.stack import Layers

CLEAR = 0.01
"""Light is followed into a half-space whose Im ε is below this share of its Re ε at every frequency."""
PER_ORDER = 2
"""A range of polar angles has so many more points with each order, so that the error covers what they miss."""
PER_RADIAN = 0.8
"""A range of polar angles also has so many points for each radian of phase across the bodies."""
MOST_DOUBLINGS = 6
"""For a stack with narrow resonances in the angle, the points are doubled at most so many times."""
BATCH = 200_000
"""So many pairs of a direction and a node are held at a time."""

_gauss_rule = cache(np.polynomial.legendre.leggauss)


class Cone(NamedTuple):
    """The directions on one side of a stack between two numerical apertures, which are cut off at grazing."""

    is_below: bool
    inner: float = 0.0
    outer: float = math.inf

    def rule(self, layers: Layers, optics: Optics, count: int) -> tuple[Reals, Reals]:
        """Return the lateral indices ν and the weights of ∫ sin θ dθ, as [frequency, point].

        The critical angle is a branch point. So the range is cut there, and the points gather at the ends.
        """
        own, other = (index_of(layers, optics, side)[:, None] for side in (self.is_below, not self.is_below))
        other = np.where(is_clear(layers, optics, not self.is_below), other, np.inf)
        ends = np.arcsin(
            np.hstack([self.inner / own, other.clip(self.inner, self.outer) / own, self.outer / own]).clip(max=1)
        )
        is_used, (nodes, weights) = np.diff(ends).any(axis=0), _gauss_rule(count)
        starts, widths = ends[:, :-1][:, is_used, None], np.diff(ends)[:, is_used, None]
        angles = starts + widths * (1 + np.sin(np.pi / 2 * nodes)) / 2
        weights = widths * weights * np.pi / 4 * np.cos(np.pi / 2 * nodes) * np.sin(angles)
        return own * np.sin(angles).reshape(len(own), -1), weights.reshape(len(own), -1)

    def density(self, layers: Layers, optics: Optics, count: int, accuracy: float) -> int:
        """Return the factor on so many points with which the stack's own intensity is summed to this accuracy."""

        def summed(factor: int) -> Reals:
            lateral, weights = self.rule(layers, optics, factor * count)
            field = StackWaves(layers, optics, lateral, self.is_below).electric(0, np.array(layers.planes[:1]))
            return np.asarray((weights * (abs(field) ** 2).sum(axis=(2, 3))).sum(axis=1))

        factors = (2**doublings for doublings in range(MOST_DOUBLINGS))
        enough = (own for own in factors if np.allclose(summed(own), summed(2 * own), rtol=accuracy, atol=0))
        return int(next(enough, 2**MOST_DOUBLINGS))


def is_clear(layers: Layers, optics: Optics, below: bool) -> bool:
    """Whether light leaves through that half-space. It always does through the medium."""
    eps = optics.eps[:, layers.hosts[-1]]
    return not below or bool((abs(eps.imag) < CLEAR * eps.real).all())


def points_for(grids: Grids) -> int:
    """Return how many polar angles the bodies themselves ask for. A grid has about a node for each radian."""
    nodes = max(own.size for grid in grids.grids for own in (*grid.across, grid.heights))
    return PER_ORDER * grids.order + math.ceil(PER_RADIAN * nodes)


def azimuths_for(grids: Grids) -> Reals:
    return grids.harmonics.azimuths(math.ceil(max(own.size for grid in grids.grids for own in grid.across) / 3))


def amplitudes(
    grids: Grids, moments: Complexes, optics: Optics, lateral: Reals, azimuths: Reals, is_below: bool
) -> Complexes:
    """Return √(n/μ) A as [frequency, ν, azimuth, column, p or s], from P's moments as [frequency, column, value].

    An azimuth is that of the path of the wave that comes from there.
    """
    mu = optics.mu[:, grids.layers.hosts[-1 if is_below else 0]].real
    factor = optics.z**2 * np.sqrt(index_of(grids.layers, optics, is_below) * mu) / (4 * np.pi)
    waves = StackWaves(grids.layers, optics, lateral, is_below)
    return np.asarray(grids.overlaps(moments * factor[:, None, None], waves, optics.z, azimuths))


def radiated(grids: Grids, moments: Complexes, optics: Optics, cone: Cone, density: int = 1) -> Reals:
    """Return the power that goes into a cone, as [frequency, column]."""
    (lateral, weights), azimuths = cone.rule(grids.layers, optics, density * points_for(grids)), azimuths_for(grids)
    size = lateral.shape[1] * max(azimuths.size, moments.shape[1]) * moments.shape[2] // grids.grids[0].heights.size
    powers = []
    for rows in np.array_split(np.arange(optics.z.size), min(1 + optics.z.size * size // BATCH, optics.z.size)):
        far = amplitudes(grids, moments[rows], optics.take(rows), lateral[rows], azimuths, cone.is_below)
        powers.append(np.einsum("fw,fwc->fc", weights[rows], (abs(far) ** 2).sum(axis=4).mean(axis=2)))
    return np.asarray(2 * np.pi * grids.harmonics.overlap * np.concatenate(powers))


class Detector:
    """A detector sums the far field over cones. The first frequencies settle how many angles each cone takes."""

    def __init__(self, accuracy: float) -> None:
        self._accuracy, self._densities = accuracy, dict[Cone, int]()

    def density(self, grids: Grids, optics: Optics, cone: Cone, count: int) -> int:
        """Return the factor on so many points, which is 0 if the cone lies in an absorbing material."""
        if cone not in self._densities:
            is_open = is_clear(grids.layers, optics, cone.is_below)
            self._densities[cone] = is_open and cone.density(grids.layers, optics, count, self._accuracy)
        return self._densities[cone]

    def power(self, grids: Grids, moments: Complexes, optics: Optics, cone: Cone) -> Reals:
        density = self.density(grids, optics, cone, points_for(grids))
        return radiated(grids, moments, optics, cone, density) if density else np.zeros(moments.shape[:2])


UP, DOWN = Cone(False), Cone(True)
