"""The power that a polarization P radiates into the two half-spaces of a stack.

Far away in a half-space of index n, the field is A exp(inzr)/r with A = z² μ/4π ∫ P·E, where E is the stack's wave of
unit amplitude that comes from there. A solid angle takes the power n/μ |A|², in units where a wave in vacuum has 1.
"""

from __future__ import annotations

import math

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.fem.exterior.layered.cone import Cone, is_clear
from hpc_rse.fem.exterior.layered.moments import Grids
from hpc_rse.fem.exterior.layered.waves import StackWaves, index_of
from hpc_rse.fem.optics import Optics

PER_ORDER = 2
"""A range of polar angles has so many more points with each order, so that the error covers what they miss."""
PER_RADIAN = 0.8
"""A range of polar angles also has so many points for each radian of phase across the bodies."""
NEGLIGIBLE = 1e-12
"""A mixture of columns with less than this share of the strongest one's square is left out."""
BATCH = 200_000
"""So many pairs of a direction and a node are held at a time."""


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


def radiated(grids: Grids, moments: Complexes, optics: Optics, cone: Cone) -> Reals:
    """Return the power that all columns send into a cone, at each frequency."""
    angles, weights = cone.rule(grids.layers, optics, points_for(grids))
    lateral, azimuths = index_of(grids.layers, optics, cone.is_below)[:, None] * np.sin(angles), azimuths_for(grids)
    size = lateral.shape[1] * max(azimuths.size, moments.shape[1]) * moments.shape[2] // grids.grids[0].heights.size
    powers = []
    for rows in np.array_split(np.arange(optics.z.size), min(1 + optics.z.size * size // BATCH, optics.z.size)):
        far = amplitudes(grids, moments[rows], optics.take(rows), lateral[rows], azimuths, cone.is_below)
        powers.append((weights[rows] * (abs(far) ** 2).sum(axis=(3, 4)).mean(axis=2)).sum(axis=1))
    return np.asarray(2 * np.pi * grids.harmonics.overlap * np.concatenate(powers))


def principal(moments: Complexes) -> Complexes:
    """Return the fewest polarizations whose far fields carry the same power as these, by their moments.

    They are the principal components of [frequency, column, value]. A small body has a few, under any number of waves.
    """
    squares, mixtures = np.linalg.eigh(moments @ moments.conj().swapaxes(1, 2))
    count = (squares >= NEGLIGIBLE * squares[:, -1:]).sum(axis=1)[squares[:, -1] > 0].max(initial=1)
    return np.asarray(mixtures[..., -count:].conj().swapaxes(1, 2) @ moments)


class Detector:
    """A detector sums the far field over cones. The first frequencies settle whether light leaves on each side."""

    def __init__(self) -> None:
        self._is_open = dict[bool, bool]()

    def is_open(self, grids: Grids, optics: Optics, is_below: bool) -> bool:
        return self._is_open.setdefault(is_below, is_clear(grids.layers, optics, is_below))

    def power(self, grids: Grids, moments: Complexes, optics: Optics, cone: Cone) -> Reals:
        is_open = self.is_open(grids, optics, cone.is_below)
        return radiated(grids, moments, optics, cone) if is_open else np.zeros(len(moments))
