"""Plane waves in a bare stack, by Fresnel's formulas. Lengths are in units of R.

A wave with the lateral wave number ν z comes from above or from below, with unit amplitude on the first plane that it
meets. Its s wave has E along ŝ, the horizontal normal of its path, and its p wave along ŝ × k̂. In each slab the
field U along ŝ, which is E for s and H for p, is a wave that runs on and one that has been reflected:

    U = a (exp(i q d) + r exp(i q (2h - d))),    q = z √(εμ - ν²)

Here d is the depth into the slab, and h its thickness. The root has Re + Im > 0, so that no term grows.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.fem.optics import Optics
from hpc_rse.shapes.stack import Layers

P, S = 0, 1
"""The places of the two polarizations on an axis of an array."""
ALONG, ACROSS, UPWARDS = 0, 1, 2
"""The places of a field's components: along the horizontal path, along ŝ, and along z."""
FAINT_LOSS = 1e-10
"""Layers gain this Im εμ. So every leaky wave can be resolved, and one that would take 10 km to leak never arrives."""
GRAZING = 1e-8
"""A root of zero is raised to this, where rounding has put a wave at grazing. The stack's dispersion is else 0/0."""


class Amplitudes(NamedTuple):
    """The q, h, a and r of one slab. The last two are [polarization, frequency, wave]."""

    q: Complexes
    thickness: float
    onward: Complexes
    reflected: Complexes


class StackWaves:
    """The waves with the lateral indices ν, as [frequency, wave], that come from one side."""

    def __init__(self, layers: Layers, optics: Optics, lateral: Reals, from_below: bool) -> None:
        self._layers, self._optics, self.lateral, self._from_below = layers, optics, lateral, from_below
        hosts = np.array(layers.hosts)[:: -1 if from_below else 1]
        eps, mu = optics.eps.T[hosts, :, None], optics.mu.T[hosts, :, None]
        squares = eps * mu - lateral**2
        squares[1:-1] += 1j * FAINT_LOSS
        roots = np.sqrt(squares)
        roots[roots == 0] = GRAZING
        q = optics.z[:, None] * np.where(roots.real + roots.imag < 0, -roots, roots)
        widths = [0.0, *abs(np.diff(layers.planes))[:: -1 if from_below else 1].tolist(), 0.0]
        admittances = pairwise(np.stack([q / eps, q / mu], axis=1))
        fresnel = [(own - other) / np.where(own == other, 1, own + other) for own, other in admittances]
        reflected, passed = [np.zeros_like(fresnel[0])], list[Complexes]()
        for at in reversed(range(len(fresnel))):
            echo = reflected[0] * np.exp(2j * q[at + 1] * widths[at + 1])
            reflected.insert(0, (fresnel[at] + echo) / (1 + fresnel[at] * echo))
            passed.insert(0, np.exp(1j * q[at] * widths[at]) * (1 + fresnel[at]) / (1 + fresnel[at] * echo))
        self._q, self._widths, self._passed = q, widths, passed
        first = np.broadcast_to([np.sqrt(eps[0] / mu[0]), np.ones_like(eps[0])], fresnel[0].shape)
        slabs = map(Amplitudes, q, widths, np.cumprod([first, *passed], axis=0), reflected)
        self._slabs = list(slabs)[:: -1 if from_below else 1]

    @property
    def dispersion(self) -> Complexes:
        """The stack's dispersion relation q/t vanishes at its modes. It is given as [polarization, frequency, wave].

        Here q is that on the side of the light, and t the transmission through all planes.
        """
        return np.asarray(self._q[0] / np.prod(self._passed, axis=0))

    @property
    def phase(self) -> Reals:
        """A wave gains this phase Re Σ q h across all layers, in radians, as [frequency, wave]."""
        return np.asarray(np.tensordot(self._widths, self._q.real, 1))

    def electric(self, slab: int, heights: Reals) -> Complexes:
        """Return E at x = y = 0 in one slab, counted from the top, as [frequency, wave, component, height].

        The component across the path is the s wave's, and the other two are the p wave's.
        """
        (field, slope), eps = self._scalars(slab, heights), self._optics.eps[:, self._layers.hosts[slab], None, None]
        return np.stack([slope[P] / eps, field[S], -self.lateral[..., None] * field[P] / eps], axis=2)

    def magnetic(self, slab: int, heights: Reals) -> Complexes:
        """Return H likewise. The component across the path is the p wave's."""
        (field, slope), mu = self._scalars(slab, heights), self._optics.mu[:, self._layers.hosts[slab], None, None]
        return np.stack([-slope[S] / mu, field[P], self.lateral[..., None] * field[S] / mu], axis=2)

    def _scalars(self, slab: int, heights: Reals) -> tuple[Complexes, Complexes]:
        """Return U, and its derivative by the height over i z, as [polarization, frequency, wave, height]."""
        (q, thickness, onward, reflected), planes = self._slabs[slab], self._layers.planes
        sense, entry = (1, planes[min(slab, len(planes) - 1)]) if self._from_below else (-1, planes[max(slab - 1, 0)])
        phase = 1j * q[..., None] * sense * (heights - entry)
        forwards, backwards = onward[..., None] * np.exp(phase), 0j
        if reflected.any():
            backwards = (onward * reflected)[..., None] * np.exp(2j * q[..., None] * thickness - phase)
        return forwards + backwards, (sense * q / self._optics.z[:, None])[..., None] * (forwards - backwards)


def index_of(layers: Layers, optics: Optics, below: bool) -> Reals:
    """Return the real index of the medium, or of the half-space at the bottom."""
    host = layers.hosts[-1 if below else 0]
    return np.asarray(np.sqrt(optics.eps[:, host] * optics.mu[:, host]).real)
