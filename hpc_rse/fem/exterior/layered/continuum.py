"""Where the waves of a bare stack put a continuum of modes among the bodies' own.

The absorber holds every wave whose lateral wave number β, times the absorber's slope, is real. Along that ray of β,
each guided or leaky mode of the stack traces a curve in z. On a bare dielectric those all lie below Q = 1. A layer's
start at its Fabry-Perot resonances, and a metal's ends at its surface plasmon.
"""

from __future__ import annotations

import cmath

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.fem.absorber import ANGLE
from hpc_rse.fem.optics import Materials, Optics
from hpc_rse.fem.reduced.counting import around
from hpc_rse.roots.tiles import Tile
from hpc_rse.shapes.stack import Layers

POINTS = 400
"""The phase of the stack's dispersion relation is followed over so many points around a tile."""
LATERAL = np.r_[0, np.geomspace(0.05, 50, 60)] * cmath.rect(1, -ANGLE)
"""The stack's modes are sought at these lateral wave numbers β, in units of the tile's kR."""
MARGIN = 0.1
"""The tile is grown by this share, since the mesh has its modes beside the true curves."""
BESIDE_BULK = 0.4
"""A half-space's own waves are held if the phase of z² ε μ lies within so many radians of that of β²."""


def crosses(layers: Layers, materials: Materials, tile: Tile) -> bool:
    """Whether a continuum crosses a tile: whether the stack has a mode in it at any of those β."""
    z = around(tile.grown(MARGIN), np.linspace(0, 4, POINTS + 1))
    optics = Optics.of([materials], z)
    eps, mu = optics.eps.T[list(layers.hosts)], optics.mu.T[list(layers.hosts)]
    squares = z**2 * eps * mu
    if (abs(np.angle(squares[[0, -1]] * cmath.rect(1, 2 * ANGLE))) < BESIDE_BULK).any():
        return True
    q = np.sqrt(squares[:, None] - (tile.high.real * LATERAL[:, None]) ** 2)
    q = np.where((q * cmath.rect(1, ANGLE)).imag < 0, -q, q)
    relations = (_dispersion(q, q / constant[:, None], -np.diff(layers.planes)) for constant in (eps, mu))
    return any(abs(np.angle(own[:, 1:] / own[:, :-1]).sum(axis=1)).max() > np.pi for own in relations)


def _dispersion(q: Complexes, admittances: Complexes, thicknesses: Reals) -> Complexes:
    """Return what vanishes at a mode, by transfer matrices from the bottom up. Only its phase is kept right."""
    field, current = np.ones_like(q[-1]), admittances[-1]
    for own, admittance, thickness in zip(q[-2:0:-1], admittances[-2:0:-1], thicknesses[::-1], strict=True):
        growing, falling = (np.exp(sign * own * thickness - abs(own.imag) * thickness) for sign in (-1j, 1j))
        cosine, sine = growing + falling, growing - falling
        field, current = cosine * field + sine * current / admittance, cosine * current + sine * field * admittance
    return np.asarray(current + admittances[0] * field)
