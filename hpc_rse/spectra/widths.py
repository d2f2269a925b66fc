"""The full width of a peak at half its height, also where it stands on something.

Each flank is followed down to its first valley. If both fall to half the height, the width lies between those two
places. If only one does, as in gold, or the other only far away, the width is twice that flank's. If neither does, the
height is counted from the higher valley.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Indices, Reals
from hpc_rse.spectra.summits import Curve, crossings
from hpc_rse.units import wavelength

WIGGLE = 0.02
"""A rise of less than this share of a peak's height is the scatter of a table, and ends no flank."""
LOPSIDED = 3.0
"""A flank so many times as long as the other has crossed a plateau, such as gold's interband absorption."""


class Widths(NamedTuple):
    """In nm; the level that each height is counted from; and which widths come from one flank."""

    width: Reals
    base: Reals
    one_flank: Array


def valleys(energy: Reals, values: Reals, tops: Indices, reach: Reals, wiggle: Reals | float = WIGGLE) -> Reals:
    """As [peak, side], the lowest value within reach, before the curve climbs by `wiggle` times the peak's height."""
    climb = wiggle * abs(values[tops])
    first, last = (np.searchsorted(energy, energy[tops] + side * reach) for side in (-1, 1))
    lowest = np.empty((tops.size, 2))
    for at, top in enumerate(tops.tolist()):
        for side, flank in enumerate((values[max(first[at] - 1, 0) : top][::-1], values[top + 1 : last[at] + 1])):
            floor = np.minimum.accumulate(flank)
            climbs = flank > np.minimum(floor + climb[at], values[top])
            lowest[at, side] = floor[climbs.argmax() if climbs.any() else -1]
    return lowest


def widths(curve: Curve, energy: Reals, values: Reals, tops: Indices, place: Reals, lowest: Reals) -> Widths:
    """Of the peaks at `place`, beside the samples `tops`, and between these valleys."""
    height = curve(place)
    falls = (lowest < height[:, None] / 2) & (height[:, None] > 0)
    base, one_flank = np.where(falls.any(axis=1), 0.0, lowest.max(axis=1, initial=-np.inf)), falls.sum(axis=1) == 1
    level, halves = (height + base) / 2, np.full((2, tops.size), np.nan)
    for half, side, used in zip(halves, (-1, 1), (falls | ~one_flank[:, None]).T, strict=True):
        own = zip(tops[used].tolist(), level[used].tolist(), strict=True)
        below = np.array([_first_below(values, top, side, target) for top, target in own], int)
        inside = np.where(below == tops[used] + side, place[used], energy[below - side])
        half[used] = abs(wavelength(crossings(curve, inside, energy[below], level[used])) - wavelength(place[used]))
    lopsided = (base == 0) & (halves.max(axis=0) > LOPSIDED * halves.min(axis=0))
    half = np.where(lopsided, halves.min(axis=0), np.nanmean(halves, axis=0))
    return Widths(2 * half, base, one_flank | lopsided)


def _first_below(values: Reals, top: int, side: int, level: float) -> int:
    at = top + side
    while values[at] > level and 0 < at < values.size - 1:
        at += side
    return at
