"""The part of a plane wave that lies in one symmetry class, as a function of the horizontal position.

Of the wave's components along its path, across it and upwards, each feeds at most two of the class's. `FEEDS` lists
those five pairs, and a class's `factors` has a function for each.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import jv

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.fem.exterior.layered.waves import ACROSS, ALONG, UPWARDS, P, S
from hpc_rse.shapes.symmetry import TE, TM, AzimuthalClass, ParityClass, SymmetryClass

FEEDS = np.array([(ALONG, 0), (ALONG, 1), (ACROSS, 0), (ACROSS, 1), (UPWARDS, 2)])
OF_POLARIZATION = np.eye(2)[np.where(FEEDS[:, 0] == ACROSS, S, P)]
"""This sums the five into the p wave and the s wave."""


class AxialHarmonics(NamedTuple):
    """By Jacobi and Anger, the order m of exp(i x cos φ) is i^m J_m(x) cos mφ, and twice that for m ≥ 1."""

    symmetry: AzimuthalClass

    def factors(self, wavenumbers: Array, azimuths: Reals, nodes: Sequence[Reals]) -> Complexes:
        """Return a plane wave's Bessel factors, as [..., 1, pair, node]. They are the same for every azimuth."""
        m, x = self.symmetry.m, wavenumbers[..., None, None] * nodes[0]
        lower, upper = jv(m - 1, x), jv(m + 1, x)
        slope, ratio = (lower - upper) / 2, (lower + upper) / 2  # J' and m J/x
        own = x * ratio / m if m else jv(0, x)
        factors = np.stack([slope, -ratio, ratio, -slope if m else slope, 1j * own], axis=-2) * 1j ** (m - 1)
        kept = OF_POLARIZATION @ [self.symmetry.polarization != TE, self.symmetry.polarization != TM]
        return np.asarray(factors * (2 if m else 1) * kept[:, None])

    def copies(self, azimuths: Reals) -> Reals:
        """Return the share of the class and of its turned copy in each wave, as [azimuth, copy, polarization]."""
        if not self.symmetry.m:
            return np.ones((azimuths.size, 1, 2))
        cosine, sine = np.cos(self.symmetry.m * azimuths), np.sin(self.symmetry.m * azimuths)
        return np.array([[cosine, -sine], [sine, cosine]]).transpose(2, 0, 1)

    def azimuths(self, count: int) -> Reals:
        """Return the azimuths over which a power is averaged. One stands for all."""
        return np.zeros(1)

    @property
    def overlap(self) -> float:
        """The mean square of a copy's share, over all azimuths."""
        return 0.5 if self.symmetry.m else 1.0


class SolidHarmonics(NamedTuple):
    """Across a mirror plane, each component keeps the even or the odd part of its exponential."""

    symmetry: ParityClass
    overlap: float = 1.0

    def factors(self, wavenumbers: Array, azimuths: Reals, nodes: Sequence[Reals]) -> Complexes:
        """Return a plane wave's even or odd lateral factors, as [..., azimuth, pair, node], with y changing fastest."""
        cosine, sine, along_axes = np.cos(azimuths), np.sin(azimuths), []
        for axis, (parity, share) in enumerate(zip(self.symmetry, (cosine, sine), strict=False)):
            phase = 1j * (wavenumbers[..., None] * share)[..., None, None] * nodes[axis]
            signs = self.symmetry.mirrored(1 - 2 * np.eye(3)[[axis]])[0, FEEDS[:, 1], None]
            along_axes.append((np.exp(phase) + signs * np.exp(-phase)) / 2 if parity else np.exp(phase))
        x, y = along_axes
        x = x * np.c_[cosine, sine, -sine, cosine, np.ones(azimuths.size)][..., None]
        return np.asarray((x[..., None] * y[..., None, :]).reshape(*x.shape[:-1], -1))

    def copies(self, azimuths: Reals) -> Reals:
        return np.ones((azimuths.size, 1, 2))

    def azimuths(self, count: int) -> Reals:
        """Return so many azimuths in each quadrant that is no mirror image of another."""
        first = (np.arange(count) + 0.5) * math.pi / (2 * count)
        signs = product(*((1,) if parity else (1, -1) for parity in self.symmetry[:2]))
        return np.concatenate([np.arctan2(y * np.sin(first), x * np.cos(first)) for x, y in signs])


Harmonics = AxialHarmonics | SolidHarmonics


def harmonics_of(symmetry: SymmetryClass) -> Harmonics:
    return AxialHarmonics(symmetry) if isinstance(symmetry, AzimuthalClass) else SolidHarmonics(symmetry)
