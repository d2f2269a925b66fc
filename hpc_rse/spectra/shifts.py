"""How a peak moves with the medium's index, and with the errors of the materials' data."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Array, Reals
from hpc_rse.materials.real_axis import on_real_axis
from hpc_rse.spectra.sample import Sample
from hpc_rse.spectra.summits import nearest_summits
from hpc_rse.units import wavelength

STEP = 1e-3
"""Of the differences, in widths of the peak. The second one then has six digits, and so has its formula."""
DECADES = 2
"""Peaks whose Q lie within so many decades share one step of the medium."""
LIKE_ITS_POLE = 1e4
"""From this Q on a peak moves with its pole, and the differences would lose digits."""
REACH = 0.2
"""In widths: how far a peak is sought after a small change of the materials."""
BROAD = 100
"""Up to this Q, the error of an absorbing table moves a peak by less than its width, so that it can be found again."""
PINNED = 0.05
"""Of half the rows' spacing. A peak on a row that moves less than this with the errors is a feature of the table."""


def shifts(
    sample: Sample, quantity: str, energy: Reals, width: Reals, of_pole: Reals
) -> tuple[Reals, Reals, Reals, Array]:
    """The nm/RIU of each peak, the spreads of its wavelength and of that, and whether it sits on a row of a table.

    There it would not move at all, which no real peak does. It is then given the shift for a smooth table.
    """
    own, corners = (energy < LIKE_ITS_POLE * width) | np.isnan(of_pole), sample.corners()
    sensitivity, spreads = of_pole.copy(), np.full((2, energy.size), np.nan)
    decades = np.log10(energy / width).astype(int) // DECADES
    for alike in (own & (decades == group) for group in np.unique(decades[own])):
        sensitivity[alike] = _sensitivity(sample, quantity, energy[alike], width[alike])
    on_corner = own & _on_corner(sample, energy, width)
    if corners.size and (broad := (energy < BROAD * width) | on_corner).any():
        sensitivity[on_corner] = _found_again(sample.smoothed(), quantity, energy[on_corner], width[on_corner])[1]
        moved = np.array([_found_again(other, quantity, energy[broad], width[broad]) for other in sample.variants()])
        spreads[:, broad] = np.fmax.reduce(abs(moved - [wavelength(energy[broad]), sensitivity[broad]]))
        half = _half_spacing(corners, energy)
        spreads[0] = np.where(on_corner & ~(spreads[0] > PINNED * half), half, spreads[0])
    return sensitivity, spreads[0], spreads[1], on_corner


def _half_spacing(corners: Reals, energy: Reals) -> Reals:
    """In nm, of the rows at each energy. A feature of a table is placed no better than that."""
    rows = np.unique(wavelength(corners))
    return np.asarray(np.interp(wavelength(energy), rows, np.gradient(rows)) / 2)


def _found_again(sample: Sample, quantity: str, energy: Reals, width: Reals) -> tuple[Reals, Reals]:
    """The wavelength and the nm/RIU; NaN for a peak that is gone."""
    place = nearest_summits(sample.curve(quantity), energy, REACH * np.minimum(width, energy))
    moves, smooth = np.full(place.size, np.nan), ~np.isnan(place) & ~_on_corner(sample, place, width)
    moves[smooth] = _sensitivity(sample, quantity, place[smooth], width[smooth])
    return wavelength(place), moves


def _on_corner(sample: Sample, energy: Reals, width: Reals) -> Array:
    return np.asarray(abs(energy[:, None] - sample.corners()).min(axis=1, initial=np.inf) < 2 * STEP * width)


def _sensitivity(sample: Sample, quantity: str, energy: Reals, width: Reals) -> Reals:
    """At a maximum of σ, dE/dε = -σ_Eε/σ_EE. The step in ε moves the narrowest peak by less than that in E."""
    step, change = STEP * width, STEP * (width / energy).min(initial=1)
    points = np.r_[energy - step, energy + step]
    below, middle, above = sample.curve(quantity)(np.r_[energy - step, energy, energy + step]).reshape(3, -1)
    thinner, denser = (
        np.diff(sample.denser(side * change).curve(quantity)(points).reshape(2, -1), axis=0)[0] for side in (-1, 1)
    )
    index = np.sqrt(on_real_axis(sample.medium, energy) * sample.medium.mu - sample.medium.tellegen**2).real
    with np.errstate(divide="ignore", invalid="ignore"):
        by_eps = step * (denser - thinner) / (4 * change * (2 * middle - below - above))
    return np.asarray(-wavelength(energy) / energy * by_eps * 2 * index / sample.medium.mu.real)
