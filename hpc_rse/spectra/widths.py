"""The full width of a peak at half its height, also where it stands on something.

Each flank is followed down to its first valley. If both fall to half the height, the width lies between those two
places. If only one does, as in gold, the width is twice that flank's. If neither does, the height is counted from
the higher valley.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Indices, Reals
from hpc_rse.spectra.summits import Curve, crossings
from hpc_rse.units import wavelength

WIGGLE = 0.02
"""A rise of less than this share of a peak's height is the scatter of a table, and ends no flank."""


class Widths(NamedTuple):
    """In nm; the level that each height is counted from; and which widths come from one flank."""

    width: Reals
    base: Reals
    one_flank: Array


def valleys(energy: Reals, values: Reals, tops: Indices, reach: Reals) -> Reals:
    """As [peak, side], the lowest value before the curve climbs again, within each peak's reach."""
    first, last = (np.searchsorted(energy, energy[tops] + side * reach) for side in (-1, 1))
    lowest = np.empty((tops.size, 2))
    for at, top in enumerate(tops.tolist()):
        for side, flank in enumerate((values[max(first[at] - 1, 0) : top][::-1], values[top + 1 : last[at] + 1])):
            floor = np.minimum.accumulate(flank)
            climbs = flank > np.minimum(floor + WIGGLE * abs(values[top]), values[top])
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
    return Widths(2 * np.nanmean(halves, axis=0), base, one_flank)


def _first_below(values: Reals, top: int, side: int, level: float) -> int:
    at = top + side
    while values[at] > level and 0 < at < values.size - 1:
        at += side
    return at
