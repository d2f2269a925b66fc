"""The field of a particle under one plane wave, and the choice of that wave where a job averages over many."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.field import Field
from hpc_rse.spectra.light import PlaneWave

ALIKE = 0.95
"""Two extents of a body count as equal if the shorter is this share of the longer."""
LINEAR = 1e-9
"""A polarization is linear if its ellipse has less than this area."""


class NearField(Field):
    """The whole field, incident and scattered, over the amplitude E₀ of a `wave` whose phase is 0 at the origin.

    `error` is the numerical error of E at the particle, as a share of its greatest value.
    """

    wave: PlaneWave
    error: float

    @property
    def has_sharp_edges(self) -> bool:
        """Whether the particle has edges or tips, at which E has no limit."""
        return False


def completed(wave: PlaneWave, axes: Reals, extents: Reals) -> PlaneWave:
    """Choose a vector that the wave lacks: E along the longest of a body's `axes`, and the path along the shortest.

    Of axes that are about as long, z is preferred, and then x.
    """
    lengths = np.where(extents > ALIKE * extents.max(), 2, ALIKE * extents > extents.min())[[2, 0, 1]]
    longest, shortest = (axes[[2, 0, 1]][np.argsort(sign * lengths, kind="stable")] for sign in (-1, 1))
    direction = np.array(wave.direction or (0.0, 0.0, 0.0))
    electric = np.array(wave.electric or _across(longest, direction), complex)
    if not wave.direction:
        normal = np.cross(electric.real, electric.imag)
        direction = _unit(normal) if np.linalg.norm(normal) > LINEAR else _across(shortest, _major_axis(electric))
    electric -= direction * (direction @ electric)  # a job's vectors are perpendicular only to a few digits
    return PlaneWave(tuple(direction.tolist()), tuple((electric / np.linalg.norm(electric)).tolist()))


def plane_of(wave: PlaneWave) -> tuple[Reals, Reals]:
    """Return the unit vectors along which E is greatest, and along the path."""
    return _major_axis(np.array(wave.electric)), np.array(wave.direction)


def _unit(vector: Reals) -> Reals:
    return np.asarray(vector / np.linalg.norm(vector))


def _major_axis(electric: Complexes) -> Reals:
    return _unit((electric * np.exp(-0.5j * np.angle(electric @ electric))).real)


def _across(axes: Reals, other: Reals) -> Reals:
    """Make the first of the axes that is over 30° from the other vector perpendicular to it."""
    rests: Reals = axes - np.outer(axes @ other, other)
    return _unit(rests[np.argmax(np.linalg.norm(rests, axis=1) > 0.5)])
