"""Rectangles of the complex plane, and coverings that keep clear of singular points."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hpc_rse.arrays import Array, Complexes
from hpc_rse.errors import ConvergenceError

CLEARANCE = 0.25
"""A tile keeps this share of its size away from a singularity, so that its edges can be walked in few steps."""
ANCHORED_BELOW = 0.25
"""A tile this much smaller than its distance from 0 is measured from the pole beside it, to keep its digits."""
SMALLEST = 1e-60
"""Far below any distance from a pole at which a state can lie. It only ends a halving that would never stop."""


class Tile(NamedTuple):
    """The rectangle from anchor + low to anchor + high.

    Zeros that gather at a point differ only in their last digits, so tiles there measure from that point.
    """

    low: complex
    high: complex
    anchor: complex = 0j

    @classmethod
    def around(cls, centre: complex, radius: float) -> Tile:
        """A near-square that holds the disc. It is lopsided, so that its cuts miss the axes, where zeros lie."""
        return cls(centre - radius * (1.0137 + 1.0571j), centre + radius * (1.0293 + 1.0019j))

    def __str__(self) -> str:
        origin = f", measured from {self.anchor:.9g}" if self.anchor else ""
        return f"the tile from {self.low:.9g} to {self.high:.9g}{origin}"

    @property
    def size(self) -> float:
        return max(self.high.real - self.low.real, self.high.imag - self.low.imag)

    def holds(self, z: Complexes) -> Array:
        """Tell which points lie inside. Of two tiles that touch, one holds the edge between them."""
        low, high = self.anchor + self.low, self.anchor + self.high
        return (z.real >= low.real) & (z.real < high.real) & (z.imag >= low.imag) & (z.imag < high.imag)

    def nearest(self, point: complex) -> float:
        """The least distance from a point to the tile."""
        below, above = self.low - (point - self.anchor), (point - self.anchor) - self.high
        return math.hypot(max(below.real, above.real, 0), max(below.imag, above.imag, 0))

    def farthest(self, point: complex) -> float:
        below, above = (point - self.anchor) - self.low, self.high - (point - self.anchor)
        return math.hypot(max(below.real, above.real), max(below.imag, above.imag))

    def grown(self, fraction: float) -> Tile:
        margin = fraction * self.size * (1 + 1j)
        return Tile(self.low - margin, self.high + margin, self.anchor)

    def measured_from(self, anchor: complex) -> Tile:
        shift = self.anchor - anchor
        return Tile(self.low + shift, self.high + shift, anchor)

    def side_by_side(self) -> tuple[Tile, Tile]:
        """Cut it into a left and a right half."""
        middle = (self.low.real + self.high.real) / 2
        return self._replace(high=complex(middle, self.high.imag)), self._replace(low=complex(middle, self.low.imag))

    def halves(self) -> tuple[Tile, Tile]:
        """Cut it across its longer side."""
        low, high, middle = self.low, self.high, (self.low.imag + self.high.imag) / 2
        if high.real - low.real >= high.imag - low.imag:
            return self.side_by_side()
        return self._replace(high=complex(high.real, middle)), self._replace(low=complex(low.real, middle))


class TileRecord(NamedTuple):
    """A tile, with the zeros that the argument principle counted in it, and those that were found."""

    tile: Tile
    counted: int
    found: int


def cover(whole: Tile, singularities: Sequence[complex], wanted: Callable[[Tile], bool]) -> list[Tile]:
    """Tiles that cover the wanted part of `whole`, each clear of every singularity.

    `wanted` must turn down all small enough tiles at a singularity.
    """
    tiles, pending = [], [whole]
    while pending:
        tile = pending.pop()
        if not wanted(tile):
            continue
        close = [point for point in singularities if tile.nearest(point) < CLEARANCE * tile.size]
        if not close:
            tiles.append(tile)
            continue
        if tile.size < SMALLEST:
            raise ConvergenceError(f"the search cannot keep clear of the singularity at {close[0]:.9g}")
        if len(close) == 1 and tile.size < ANCHORED_BELOW * abs(close[0]):
            tile = tile.measured_from(close[0])
        pending += tile.halves()
    return tiles
