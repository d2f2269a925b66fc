"""The full width of a peak at half its height, also where it stands on something.

Each flank is followed down to its first valley, and the height is counted from zero if either falls to half of it, or
else from the higher valley. The width lies between the places where the two flanks are halfway down. If only one
flank falls so far, as in gold, or the other does only far away, the width is twice that one's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Indices, Reals
from hpc_rse.spectra.maxima import Curves, crossings
from hpc_rse.units import wavelength

LOPSIDED = 3.0
"""A flank so many times as long as the other has crossed a plateau, such as gold's interband absorption."""


class Widths(NamedTuple):
    """The widths in nm, the level that each height is counted from, and which widths come from one flank."""

    width: Reals
    base: Reals
    one_flank: Array


def widths(
    curves: Curves, energy: Reals, values: Reals, tops: Indices, place: Reals, height: Reals, lowest: Reals
) -> Widths:
    """Return the widths of the peaks at `place`, which lie beside the samples `tops` and between these valleys."""
    falls = (lowest < height[:, None] / 2) & (height[:, None] > 0)
    base, one_flank = np.where(falls.any(axis=1), 0.0, lowest.max(axis=1)), falls.sum(axis=1) == 1
    peak, flank = np.nonzero(falls | ~one_flank[:, None])
    level, side = (height + base)[peak] / 2, 2 * flank - 1
    below = np.array([_first_below(values, *one) for one in zip(tops[peak], side, level, strict=True)], int)
    is_next = below == tops[peak] + side
    inner_energy = np.where(is_next, place[peak], energy[below - side])
    inner_value = np.where(is_next, height[peak], values[below - side])
    bracket = np.array([inner_energy, energy[below]]), np.array([inner_value, values[below]])
    halfway = crossings(lambda points, own: curves(points, peak[own]), *bracket, level)
    halves = np.full((2, tops.size), np.nan)
    halves[flank, peak] = abs(wavelength(halfway) - wavelength(place[peak]))
    lopsided = (base == 0) & (halves.max(axis=0) > LOPSIDED * halves.min(axis=0))
    half = np.where(lopsided, halves.min(axis=0), np.nanmean(halves, axis=0))
    return Widths(2 * half, base, one_flank | lopsided)


def _first_below(values: Reals, top: int, side: int, level: float) -> int:
    at = top + side
    while values[at] > level and 0 < at < values.size - 1:
        at += side
    return at
