"""Every mode of one class between two real frequencies and above a Q, by a counted search of that strip alone.

In a further medium, the roots of the last one are followed. They stand if they are as many as are counted there.
"""

from __future__ import annotations

from bisect import bisect_left
from functools import cached_property
from itertools import combinations

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.basis.window import Window
from hpc_rse.errors import InputError
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material
from hpc_rse.roots.contour import UNCOUNTABLE
from hpc_rse.roots.finder import SAME_ROOT
from hpc_rse.roots.search import Equation, search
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
SHRINK, MOST_SHRINKS = 0.8, 60
"""The hole around a pole of ε shrinks by this factor until it holds no such state. Far smaller ones lack digits."""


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
        self._size_parameter, self.medium, self._branch_points = size_parameter, medium, branch_points
        self._whole = Tile(complex(low, -self.depth), complex(high, clear))

    def roots(self, sphere: Sphere, earlier: Complexes | None = None) -> Complexes:
        """Those of a sphere that does not split into factors, from any `earlier` ones. Not all of them are wanted."""
        equation = sphere.equation(self.medium)
        followed = None if earlier is None else self._followed(equation, earlier)
        return search(equation, self._tiles, wanted=self._wanted)[0].value if followed is None else followed

    def keeps(self, kr: Complexes, size: Reals) -> Array:
        """Tell which roots are wanted, given their size parameters. Some may lie a little outside the window."""
        return np.asarray((size < self.cutoff) & self.is_narrow(kr))

    def is_narrow(self, kr: Complexes) -> Reals:
        return kr.real >= -2 * kr.imag * least_q(kr.real, self.index, self._min_q)

    @cached_property
    def _tiles(self) -> list[Tile]:
        return cover(self._whole, [0j, *self._size_parameter.poles, *self._branch_points], self._wanted)

    @cached_property
    def _holes(self) -> list[Tile] | None:
        """A tile around each pole in the strip, without which its roots are finite; None if they cannot be cut out."""
        whole, holes = self._whole, []
        for pole in self._size_parameter.poles:
            if whole.nearest(pole) < abs(pole.imag) / 2 or not whole.nearest(pole):
                holes.append(self._hole(pole) or whole)
        holes = [hole for hole in holes if _overlap(hole, whole)]
        is_clear = all(whole.nearest(point) for point in self._branch_points)
        is_inside = all(hole != whole and _contains(whole, hole) for hole in holes)
        return holes if is_clear and is_inside and not any(_overlap(*two) for two in combinations(holes, 2)) else None

    def _hole(self, pole: complex) -> Tile | None:
        def around(times: int) -> Tile:
            return Tile.around(pole, abs(pole) * SHRINK**times)

        times = bisect_left(range(MOST_SHRINKS), True, key=lambda times: not self._may_hold(around(times)))
        return around(times) if times < MOST_SHRINKS else None

    def _followed(self, equation: Equation, earlier: Complexes) -> Complexes | None:
        """Return the roots to which Newton's method leads from the earlier ones, if they are all that the strip has."""
        if (holes := self._holes) is None:
            return None
        roots: list[complex] = []
        for guess in earlier.tolist():
            z, _ = equation.refine(guess, self._whole.size) or (0j, 0.0)
            is_inside = not self._whole.nearest(z) and all(hole.nearest(z) for hole in holes)
            if is_inside and all(abs(z - one) > SAME_ROOT * abs(z) for one in roots):
                roots.append(z)
        turns = [_turns(equation, tile) for tile in (self._whole, *map(_mirrored, holes))]
        return np.array(roots, complex) if sum(turns) == len(roots) else None

    def _may_hold(self, tile: Tile) -> bool:
        return self._size_parameter.may_lie_between(tile, 0.0, self.cutoff)

    def _depth(self, low: float, high: float) -> float:
        """That of the deepest wanted mode between two real parts."""
        kr = np.array([low, high, np.clip((LEAST_Q + SMALL_SPHERE) / self.index, low, high)])
        return float((kr / (2 * least_q(kr, self.index, self._min_q))).max())

    def _wanted(self, tile: Tile) -> bool:
        low, high = tile.anchor + tile.low, tile.anchor + tile.high
        if -high.imag > self._depth(low.real, high.real):
            return False
        return (
            not any(_contains(hole, Tile(low, high)) for hole in self._holes) if self._holes else self._may_hold(tile)
        )


def _contains(outer: Tile, inner: Tile) -> bool:
    return not (outer.nearest(inner.low) or outer.nearest(inner.high))


def _overlap(one: Tile, other: Tile) -> bool:
    spans = one.high - other.low, other.high - one.low
    return all(span.real > 0 and span.imag > 0 for span in spans)


def _mirrored(tile: Tile) -> Tile:
    """Return the same rectangle with its edge running the other way round."""
    return Tile(complex(tile.high.real, tile.low.imag), complex(tile.low.real, tile.high.imag))


def _turns(equation: Equation, tile: Tile) -> float:
    """Return how often the function turns along the edge, or NaN. Around a pole of ε that can be negative."""
    if (forward := equation.count(tile)) != UNCOUNTABLE:
        return forward
    backward = equation.count(_mirrored(tile))
    return np.nan if backward == UNCOUNTABLE else -backward
