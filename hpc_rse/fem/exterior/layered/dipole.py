"""The far field of a dipole on a stack: its power, which is the radiative rate, and its pattern."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.fem.emission import Emission, Radiation
from hpc_rse.fem.exterior.layered.cone import DOWN, UP, is_clear
from hpc_rse.fem.exterior.layered.far_field import Detector, amplitudes
from hpc_rse.fem.exterior.layered.moments import Grids, moments_of, with_point
from hpc_rse.fem.exterior.layered.waves import index_of
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.problem import Problem
from hpc_rse.fem.reduced.driven import Solutions, Sources
from hpc_rse.fem.reduced.subspace import Projection, Subspace
from hpc_rse.fem.terms import Zone
from hpc_rse.spectra.far_field import AZIMUTHS, POLAR, FarField


@dataclass
class StackRadiation(Radiation):
    """The far field of a dipole at a `place`, which is r and z, or x, y and z."""

    place: tuple[float, ...]
    _detector: Detector = field(default_factory=Detector)

    def sources(self, problem: Problem, columns: Complexes) -> Sources:
        """The moments follow the dipole's own sources, and drive nothing."""
        moments, own, count = moments_of(problem), Sources.of(columns), columns.shape[1]
        mixtures = np.eye(count, count + sum(grid.size for grid in moments.grids.grids))

        def projected(subspace: Subspace) -> tuple[Complexes, Complexes]:
            rows, sketches = map(np.vstack, zip(own.projected(subspace), moments.projected(subspace), strict=True))
            return rows, sketches

        grids = with_point(moments.grids, Zone(0, 0), self.place)
        return Sources(projected, lambda rows: own.loaded(rows[:, :count]), lambda _: mixtures[None], grids)

    def power(self, projection: Projection, optics: Optics, solutions: Solutions, dipoles: Complexes) -> Reals:
        grids, polarization = polarization_of(optics, solutions, dipoles)
        up, down = (self._detector.power(grids, polarization, optics, cone) for cone in (UP, DOWN))
        return np.asarray(optics.z.real * (up + down))


def polarization_of(optics: Optics, solutions: Solutions, dipoles: Complexes) -> tuple[Grids, Complexes]:
    """Return the moments of the bodies' polarization, and then the dipoles, as [frequency, column, value]."""
    grids, count = solutions.detail, dipoles.shape[1]
    assert isinstance(grids, Grids)
    of_bodies = grids.contrast(optics)[..., :-3] * solutions.moments[..., count:]
    return grids, np.concatenate([of_bodies, dipoles / optics.z[:, None, None] ** 2], axis=2)


def pattern(emission: Emission, optics: Optics, classes: Iterable[Solutions]) -> FarField:
    """Add up the classes' amplitudes at one frequency. The three dipoles of an average add their powers."""
    polar, outwards = np.radians(POLAR), np.exp(1j * np.radians(AZIMUTHS))
    azimuths = np.angle(-np.c_[outwards.real, outwards.imag] @ emission.turn[:2, :2].T @ [1, 1j])
    total = np.zeros((polar.size, azimuths.size, emission.parts.shape[1], 2), complex)
    for solutions in classes:
        grids, polarization = polarization_of(optics, solutions, emission.dipoles(optics))
        shares = grids.harmonics.copies(azimuths)
        is_turned = (shares.shape[1] > 1) & ~emission.parts[[0, 2]].any(axis=0)  # there E_φ goes as -cos mφ
        shares = shares[:, is_turned.astype(int)] * np.where(is_turned, -1, 1)[:, None]
        for below in (below for below in (False, True) if is_clear(grids.layers, optics, below)):
            rows = (polar > np.pi / 2) == below
            lateral = index_of(grids.layers, optics, below)[:, None] * np.sin(polar[rows])
            total[rows] += amplitudes(grids, polarization, optics, lateral, azimuths, below)[0] * shares
    total = total if emission.parts.shape[1] == 3 else total.sum(axis=2, keepdims=True)
    return FarField(POLAR, AZIMUTHS, (abs(total) ** 2).sum(axis=(2, 3)) * optics.z.real / emission.unbounded(optics))
