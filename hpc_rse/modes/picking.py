"""The rule by which a real `near` picks among the modes of all symmetry classes. Frequencies are z = kR."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.modes.identity import Mark
from hpc_rse.units import wavelength

RING = 8
"""A body that guides more orders than this is a ring, whose modes of interest are whispering galleries."""
GALLERY_Q = 100
"""A small ring's fundamental mode with a lower Q is one peak among others, and is not preferred to them."""
SMALL_RING = 16
"""Up to this order of its fundamental mode, every order of a ring can be searched in seconds."""
SAME_RING = 1.05
"""Up to this ratio of a scan's widest rim to its narrowest, a ring's mode stays near, and is followed."""
FARTHEST = 4.0
"""The search for a mode ends at this factor from `near`."""
FAR = 0.15
"""A mode that misses `near` by this share, and by more than its linewidth, may not be the one that was meant."""
RUNNERS_UP = 3
"""So many of the modes that were passed over are listed for each value of `near`."""
SAME_MODE = 1e-5
"""Two searches place one mode within this share of each other."""
STRONG = 0.1
"""A mode is bright with this oscillator strength, which is that of a gold sphere's dipole."""
RADIATING = 0.3
"""A mode is also bright if it radiates this share of what it loses."""
DARK = 0.03
"""A mode with less brightness shows in no spectrum."""
BRIGHTEST = 3.0
"""From this brightness on, a plasmon's distance counts as it is."""
DARKEST = 20.0
"""A dark plasmon counts as up to so many times as far. Plasmons lie thick, and the one that makes the peak is meant."""
WIDTH_SHARE = 0.2
"""This share of a plasmon's width counts towards its distance, so that a broad or faint line wins at its own peak."""


class Candidate(NamedTuple):
    """A mode that `near` could pick, with its label and the values of the columns that name its class.

    `distance` is that from `near`, as it counts. `mark` finds it again, if its kR does not.
    """

    kr: complex
    label: str
    columns: Mapping[str, int | str]
    distance: float = 0.0
    mark: Mark | None = None

    def is_among(self, others: Iterable[Candidate]) -> bool:
        return any(one.columns == self.columns and abs(one.kr - self.kr) < SAME_MODE * abs(self.kr) for one in others)


def literally(kr: complex) -> complex:
    """Make a frequency a complex target, even if its linewidth has underflowed."""
    return complex(kr.real, min(kr.imag, -sys.float_info.min))


def runners_up(rankings: Iterable[Sequence[Candidate]], picked: Sequence[Candidate]) -> list[Candidate]:
    """The first few of each ranking that were not picked, each once."""
    found: list[Candidate] = []
    for ranked in rankings:
        first = list(islice((one for one in ranked if not one.is_among(picked)), RUNNERS_UP))
        found += [one for one in first if not one.is_among(found)]
    return found


def brightness(residue: Reals, kr: Complexes, wavenumber: Complexes, of_metal: float = 1.0) -> Reals:
    """A mode's brightness is 0 if light does not see it, 1 if it is bright, and up to about 10.

    `residue` is the size of that of the T-matrix, and `wavenumber` is kR in the medium. The oscillator strength is
    that of a ball with the radius `of_metal`, in R, since a plasmon is no darker for lying under a thick coat.
    """
    full = np.minimum(STRONG * abs(2 / 3 * kr * (of_metal * wavenumber) ** 3), RADIATING * abs(kr.imag))
    return np.asarray(residue / full.clip(min=np.finfo(float).tiny))


def distance_weight(kr: Complexes, near: float, bright: Reals, is_of_fit: Array) -> Reals:
    """Return the factors on plasmons' distances |kR - near|. No plasmon counts as nearer than its real part is.

    A line's intensity goes as its brightness over its distance squared, so the strongest at `near` counts as nearest.
    A state that `is_of_fit` rests on no peak of the data, so its whole width counts.
    """
    darkness = np.sqrt(BRIGHTEST / bright.clip(BRIGHTEST / DARKEST**2, BRIGHTEST))
    width = np.where(is_of_fit, 1, WIDTH_SHARE) * kr.imag
    return np.asarray(darkness * np.hypot(kr.real - near, width) / abs(kr - near))


def far_note(name: str, near: complex, energy: complex) -> list[str]:
    """A note if the mode that a real `near` picked lies far off. Both are in eV."""
    if near.imag or not energy.real or abs(energy.real - near.real) <= max(FAR * near.real, -2 * energy.imag):
        return []
    asked, got = wavelength(near.real), wavelength(energy.real)
    return [f"{name}: in basis.medium no mode is near {asked:.5g} nm; the nearest is {got:.5g} nm"]


def is_gallery(kr: complex, order: int, is_tall: bool = False) -> bool:
    """Whether a ring's fundamental mode, of this l or m, stands out so that it is the one meant.

    In a body that `is_tall`, or higher than it is wide, modes with nodes along the axis follow it closely.
    """
    return order > SMALL_RING or (order > RING and not is_tall and kr.real > -2 * GALLERY_Q * kr.imag)


def stays_near(rims: Iterable[float]) -> bool:
    """Whether a whispering-gallery mode can be followed through rings of these radii, and still be the one meant."""
    radii = list(rims)
    return max(radii) <= SAME_RING * min(radii)
