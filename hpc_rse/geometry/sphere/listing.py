"""Every mode of one class between two real frequencies and above a Q, by a counted search of that strip alone."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.window import Window
from hpc_rse.errors import InputError
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material
from hpc_rse.roots.search import search
from hpc_rse.roots.tiles import Tile, cover

LEAST_Q, SMALL_SPHERE = 0.75, 5.0
"""The default least Q is the first, just below that of a large mirror's dipole, or y less the second if that is more.
In a large sphere that leaves out the modes which are far wider than their spacing."""
LOWEST = 1e-4
"""A window from zero starts at this share of its top, since no tile can reach the origin."""
OVERHANG, CLEAR_OF_AXIS = 1.37e-3, 0.23
"""The strip reaches past the window by the first share, and past the real axis by the second of min(1, its length),
so that no narrow mode lies on its edge."""
CUTOFF_FACTOR, CUTOFF_MARGIN, STRIP_SAMPLES = 2.0, 10.0, 33
"""Endlessly many states gather at a pole of ε. Those are kept whose size parameter is within this factor and margin
of what is usual in the strip, which so many points on its edges show."""
ABOVE_BRANCH_POINT = 0.7
"""The strip ends at this share of the depth of a branch point of the medium's index."""


def least_q(kr: Reals, index: float, min_q: float | None) -> Reals:
    return np.full(np.shape(kr), min_q) if min_q else np.maximum(LEAST_Q, index * kr - SMALL_SPHERE)


class Strip:
    """The part of the kR plane that holds the wanted modes. It is the same for every class of one sphere."""

    def __init__(self, sphere: Sphere, medium: Material, window: Window, min_q: float | None) -> None:
        self.window, self._min_q = Window(max(window.low, LOWEST * window.high), window.high), min_q
        low, high = self.window.low * (1 - OVERHANG), self.window.high * (1 + OVERHANG)
        self.index = medium.frozen_at(complex(np.sqrt(low * high))).index.real
        clear, size_parameter = CLEAR_OF_AXIS * min(1, high - low), sphere.size_parameter
        branch_points = np.concatenate(medium.poles_and_zeros()).tolist() if medium.dispersive else []
        beneath = [-point.imag for point in branch_points if low <= point.real <= high]
        self.depth = min([self._depth(low, high) + clear, *(ABOVE_BRANCH_POINT * depth for depth in beneath)])
        if self.depth < LOWEST * clear:
            raise InputError("medium: its formula has a pole within the range of wavelengths; narrow that range")
        edge = np.linspace(low, high, STRIP_SAMPLES)
        with np.errstate(all="ignore"):  # a sample may be a pole
            usual = np.nanpercentile(size_parameter.at(np.r_[edge, edge - 1j * self.depth]), 90, method="lower")
        self.cutoff = CUTOFF_FACTOR * usual + CUTOFF_MARGIN
        self._size_parameter = size_parameter
        whole = Tile(complex(low, -self.depth), complex(high, clear))
        self._tiles = cover(whole, [0j, *size_parameter.poles, *branch_points], self._wanted)

    def roots(self, sphere: Sphere, medium: Material) -> Complexes:
        """Of a sphere that does not split into factors. Some may lie a little outside the window."""
        roots = search(sphere.equation(medium), self._tiles, wanted=self._wanted)[0]
        return roots.value[
            (self._size_parameter.at(roots.offset, roots.anchor) < self.cutoff) & self.is_narrow(roots.value)
        ]

    def is_narrow(self, kr: Complexes) -> Reals:
        return kr.real >= -2 * kr.imag * least_q(kr.real, self.index, self._min_q)

    def _depth(self, low: float, high: float) -> float:
        """That of the deepest wanted mode between two real parts."""
        kr = np.array([low, high, np.clip((LEAST_Q + SMALL_SPHERE) / self.index, low, high)])
        return float((kr / (2 * least_q(kr, self.index, self._min_q))).max())

    def _wanted(self, tile: Tile) -> bool:
        low, high = tile.anchor + tile.low, tile.anchor + tile.high
        shallow = -high.imag <= self._depth(low.real, high.real)
        return shallow and self._size_parameter.may_lie_between(tile, 0.0, self.cutoff)
