"""The size parameter |x| = |z √(ε(z) μ)| inside a resonator, by which a basis is ordered and cut off."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpc_rse.materials.model import Material
from hpc_rse.roots.tiles import Tile

SAFETY = 1e-3
"""The relative margin of the bounds, which covers the rounding of the zeros of ε."""


class _Factors:
    """One material's x² in factors: constant × z^power × Π(z - zero)/Π(z - pole)."""

    def __init__(self, material: Material) -> None:
        poles, zeros = material.poles_and_zeros()
        self.constant = abs(material.eps * material.mu)
        self.zeros: list[complex] = zeros.tolist()
        self.poles: list[complex] = poles[poles != 0].tolist()
        at_origin = 2 - int(np.count_nonzero(poles == 0))
        self.zeros += [0j] * at_origin
        self.poles += [0j] * -at_origin

    def least(self, tile: Tile) -> float:
        return self.constant * math.prod(map(tile.nearest, self.zeros)) / math.prod(map(tile.farthest, self.poles))

    def greatest(self, tile: Tile) -> float:
        below = math.prod(map(tile.nearest, self.poles))
        return self.constant * math.prod(map(tile.farthest, self.zeros)) / below if below else math.inf

    def radius(self, cutoff: float) -> float:
        """An |z| beyond which |x| surely exceeds the cut-off. Steps of 5% find it, as a little more is harmless."""
        radius = max([cutoff / math.sqrt(self.constant), *(1.01 * abs(zero) for zero in self.zeros)])
        while self.constant * math.prod(radius - abs(zero) for zero in self.zeros) < cutoff**2 * math.prod(
            radius + abs(pole) for pole in self.poles
        ):
            radius *= 1.05
        return radius


class SizeParameter:
    """|x| as a function of z, with bounds on it over a tile. For several materials it is the greatest."""

    def __init__(self, materials: Sequence[Material]) -> None:
        self._materials = materials
        self._factors = [_Factors(material) for material in materials]
        self.poles = list(dict.fromkeys(pole for material in materials for pole in material.residues))

    def squared(self, offset: Any, anchor: Any = 0j) -> Any:
        """z² ε μ, of the material where it is largest."""
        each = np.array([(anchor + offset) ** 2 * m.permittivity(offset, anchor) * m.mu for m in self._materials])
        return np.take_along_axis(each, abs(each).argmax(axis=0, keepdims=True), axis=0)[0]

    def at(self, offset: Any, anchor: Any = 0j) -> Any:
        return np.sqrt(abs(self.squared(offset, anchor)))

    def may_lie_between(self, tile: Tile, lowest: float, cutoff: float) -> bool:
        """False only if no point of the tile has a size parameter in that range."""
        if max(factors.least(tile) for factors in self._factors) > (cutoff * (1 + SAFETY)) ** 2:
            return False
        return not lowest or max(f.greatest(tile) for f in self._factors) >= (lowest * (1 - SAFETY)) ** 2

    def radius(self, cutoff: float) -> float:
        """A bound on |z| for every point within the cut-off."""
        return min(factors.radius(cutoff) for factors in self._factors)
