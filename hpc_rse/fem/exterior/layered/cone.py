"""The sum over the polar angles on one side of a stack.

A leaky wave of the stack is a zero of its dispersion relation beside the real angles. It can carry most of the light
within a millionth of a radian, so Gauss's rule is used on panels that are halved towards each such zero.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Indices, Reals
from hpc_rse.fem.exterior.layered.waves import StackWaves, index_of
from hpc_rse.fem.optics import Optics
from hpc_rse.shapes.stack import Layers

CLEAR = 0.01
"""Light is followed into a half-space whose Im ε is below this share of its Re ε at every frequency."""
BENT = 0.2
"""A panel is halved if the relation's logarithm has a greater second difference. A zero is then within its width."""
FEWEST = 8
"""A halved panel has at least so many points. They leave 1e-10, so that a spectrum has no steps where panels change."""
NARROWEST = 1e-12
"""A panel that spans less of the lateral index is not halved. That is far below the width that `FAINT_LOSS` gives."""
ENDS_AND_MIDDLE = np.array([-1.0, 0.0, 1.0])

_gauss_rule = cache(np.polynomial.legendre.leggauss)


class Panels(NamedTuple):
    """Parts of ranges of polar angles, each for the frequency in `rows`.

    A range is θ = start + width (1 + sin πx/2)/2 for |x| < 1, which takes the branch points at its ends away. A panel
    has its `middle` in x. All arrays are columns.
    """

    rows: Indices
    start: Reals
    width: Reals
    middle: Reals

    def take(self, chosen: Array) -> Panels:
        return Panels(*(column[chosen] for column in self))

    def halved(self, half: float) -> Panels:
        both = self.take(np.arange(len(self.rows)).repeat(2))
        return both._replace(middle=both.middle + np.resize([-half / 2, half / 2], both.middle.shape))

    def angles(self, offsets: Reals) -> tuple[Reals, Reals]:
        """Return θ and dθ/dx at these distances from each middle."""
        phase = np.pi / 2 * (self.middle + offsets)
        return self.start + self.width * (1 + np.sin(phase)) / 2, self.width * np.pi / 4 * np.cos(phase)


class Cone(NamedTuple):
    """The directions on one side of a stack between two numerical apertures, which are cut off at grazing."""

    is_below: bool
    inner: float = 0.0
    outer: float = math.inf

    def rule(self, layers: Layers, optics: Optics, count: int) -> tuple[Reals, Reals]:
        """Return the polar angles and the weights of ∫ sin θ dθ, as [frequency, point].

        A smooth range has `count` points. A frequency that needs fewer than another has some with no weight.
        """
        panels, half, parts = self._ranges(layers, optics), 1.0, []
        while panels.rows.size:
            is_rough = self._is_rough(layers, optics, panels, half)
            nodes, weights = _gauss_rule(max(math.ceil(count * half), FEWEST * (half < 1)))
            angles, slopes = (smooth := panels.take(~is_rough)).angles(half * nodes)
            parts.append((smooth.rows.repeat(nodes.size), angles, half * weights * slopes * np.sin(angles)))
            panels, half = panels.take(is_rough).halved(half), half / 2
        return _side_by_side(optics.z.size, *(np.concatenate(own, axis=None) for own in zip(*parts, strict=True)))

    def _ranges(self, layers: Layers, optics: Optics) -> Panels:
        """Return the cone's first panels. They are cut at the critical angle, which is a branch point."""
        own, other = (index_of(layers, optics, side)[:, None] for side in (self.is_below, not self.is_below))
        other = np.where(is_clear(layers, optics, not self.is_below), other, np.inf).clip(self.inner, self.outer)
        ends = np.arcsin(np.hstack([self.inner / own, other / own, self.outer / own]).clip(max=1))
        rows, places = np.nonzero(widths := np.diff(ends))
        return Panels(rows, ends[rows, places, None], widths[rows, places, None], np.zeros((rows.size, 1)))

    def _is_rough(self, layers: Layers, optics: Optics, panels: Panels, half: float) -> Array:
        own = optics.take(panels.rows)
        lateral = index_of(layers, own, self.is_below)[:, None] * np.sin(panels.angles(half * ENDS_AND_MIDDLE)[0])
        waves = StackWaves(layers, own, lateral, self.is_below)
        with np.errstate(all="ignore"):  # nothing may pass a thick metal
            before, middle, after = np.moveaxis(waves.dispersion, 2, 0)
            bends = abs(np.log(before / middle * after / middle))
        is_rough = (bends > BENT).any(axis=0) | (np.ptp(waves.phase, axis=1) > np.pi)
        return np.asarray(is_rough & (np.ptp(lateral, axis=1) > NARROWEST))


def _side_by_side(count: int, rows: Indices, angles: Reals, weights: Reals) -> tuple[Reals, Reals]:
    """Arrange angles and weights as [frequency, point]. A shorter row repeats its last angle, with no weight."""
    order, lengths = np.argsort(rows, kind="stable"), np.bincount(rows, minlength=count)[:, None]
    places = np.arange(lengths.max())
    chosen = order[np.cumsum(lengths, axis=0) - lengths + np.minimum(places, lengths - 1)]
    return angles[chosen], weights[chosen] * (places < lengths)


def is_clear(layers: Layers, optics: Optics, below: bool) -> bool:
    """Whether light leaves through that half-space. It always does through the medium."""
    eps = optics.eps[:, layers.hosts[-1]]
    return not below or bool((abs(eps.imag) < CLEAR * eps.real).all())


UP, DOWN = Cone(False), Cone(True)
