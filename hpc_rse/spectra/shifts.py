"""How a peak moves with the medium's index, and with the errors of the materials' data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Indices, Reals
from hpc_rse.spectra.maxima import nearest_tops, power_of_two, summits
from hpc_rse.spectra.series import Series
from hpc_rse.units import wavelength

STEP = 1e-3
"""The step of the finite differences, in widths of the peak. The second difference is then right to six digits."""
MOVES_WITH_POLE_Q = 1e4
"""From this Q on a peak moves with its pole, and the differences would lose digits."""
REACH = 0.2
"""After a small change of the materials, a peak is sought within this share of its width."""
SAMPLES = 6
"""At least so many samples lie within that reach on each side, and fewer than twice as many."""
MOST_SAMPLES = 20
"""A peak whose top is sharper than its width suggests has more, up to so many in place of those."""
SETTLED = 2e-4
"""Within this share of its top's width from a maximum, the differences give a spread to about two digits."""
BROAD_Q = 100
"""Up to this Q, the error of an absorbing table moves a peak by less than its width, so that it can be found again."""


class Lines(NamedTuple):
    """The spectrum of each of some peaks: its medium and its reading in the series, and which cross-section it is."""

    series: Series
    medium: Indices
    reading: Indices
    quantity: Indices

    def take(self, rows: Array) -> Lines:
        return Lines(self.series, self.medium[rows], self.reading[rows], self.quantity[rows])

    def curves(self, energy: Reals, peak: Indices, change: Reals | float = 0.0) -> Reals:
        """Return each peak's cross-section at its energy, with `change` added to the medium's ε."""
        sections = self.series.cross_sections(energy, self.medium[peak], self.reading[peak], change)
        return np.asarray(sections[self.quantity[peak], np.arange(peak.size)])


def shifts(lines: Lines, energy: Reals, width: Reals, of_pole: Reals) -> tuple[Reals, Reals, Reals]:
    """Return each peak's nm/RIU, and how far the errors of an absorbing table move its wavelength and its nm/RIU.

    `width` is in eV, and `of_pole` is the nm/RIU of the peak's mode, or NaN.
    """
    rows = ((energy < MOVES_WITH_POLE_Q * width) | np.isnan(of_pole)) & ~np.isnan(width)
    sensitivity, sharp, spreads = of_pole.copy(), width.copy(), np.full((2, energy.size), np.nan)
    _, sharp[rows], sensitivity[rows] = _differences(lines.take(rows), energy[rows], width[rows])
    (materials, *others), broad = lines.series.readings, np.flatnonzero(energy < BROAD_Q * width)
    if broad.size and others and any(one.measured and one.measured.absorbs for one in materials):
        rows, reading = np.tile(broad, len(others)), np.repeat(np.arange(len(others)) + 1, broad.size)
        moved = _found_again(lines.take(rows)._replace(reading=reading), energy[rows], width[rows], sharp[rows])
        moves = abs(moved - [wavelength(energy[rows]), sensitivity[rows]])
        spreads[:, broad] = np.fmax.reduce(moves.reshape(2, len(others), -1), axis=1)
    return sensitivity, spreads[0], spreads[1]


def _found_again(lines: Lines, energy: Reals, width: Reals, sharp: Reals) -> Reals:
    """Return the wavelength and the nm/RIU of the maximum nearest each peak, however faint, or NaN if it is gone.

    `sharp` is the width of a peak's top. The samples are multiples of a power of two, so that the three cross-sections
    of a line share most of them. A parabola through three of them usually has the maximum, and else it is sought.
    """
    reach = REACH * np.minimum(width, energy)
    spacing = power_of_two((REACH * sharp / SAMPLES).clip(reach / MOST_SAMPLES, reach / SAMPLES))
    ends = zip(np.floor((energy - reach) / spacing), np.ceil((energy + reach) / spacing), spacing, strict=True)
    runs = [np.arange(first, last + 1) * step for first, last, step in ends]
    lengths = np.array([run.size for run in runs])
    points, peak = np.concatenate(runs), np.repeat(np.arange(energy.size), lengths)
    values = lines.curves(points, peak)
    tops = nearest_tops(points, values, lengths, energy, np.inf)
    (below, middle, above), found = values[tops + np.array([[-1], [0], [1]])], peak[tops]
    place = points[tops] + spacing[found] * (above - below) / (2 * (2 * middle - below - above))
    moved = np.full((2, energy.size), np.nan)
    step, sharp, moved[1, found] = _differences(lines.take(found), place, width[found])
    place += step
    if (again := ~(abs(step) <= SETTLED * sharp)).any():
        place[again] = summits((own := lines.take(found[again])).curves, points, values, tops[again])[0]
        moved[1, found[again]] = _differences(own, place[again], width[found[again]])[2]
    moved[0, found] = wavelength(place)
    moved[:, found[abs(place - energy[found]) > reach[found]]] = np.nan
    return moved


def _differences(lines: Lines, energy: Reals, width: Reals) -> tuple[Reals, Reals, Reals]:
    """Return Newton's step to a maximum of the cross-section σ, the width of its top, and its dλ/dn in nm/RIU.

    The second is that of a Lorentzian with this curvature, if it is less than the peak's. The third follows from
    dE/dε = -σ_Eε/σ_EE, where the step in ε moves a peak by less than the step in E.
    """
    step, change = STEP * width, STEP * np.minimum(width / energy, 1)
    along, across = np.array([[-1, 0, 1, -1, 1, -1, 1], [0, 0, 0, -1, -1, 1, 1]])[:, :, None]
    points = (energy + along * step).ravel(), np.tile(np.arange(energy.size), along.size), (across * change).ravel()
    below, middle, above, *corners = lines.curves(*points).reshape(along.size, -1)
    bend, twist = 2 * middle - below - above, (corners[3] - corners[2]) - (corners[1] - corners[0])
    with np.errstate(divide="ignore", invalid="ignore"):
        onward, by_eps = step * (above - below) / (2 * bend), step * twist / (4 * change * bend)
        sharp = np.fmin(width, step * np.sqrt(abs(8 * middle / bend)))
    return onward, sharp, -wavelength(energy) / energy * by_eps * 2 * lines.series.index(energy, lines.medium)
