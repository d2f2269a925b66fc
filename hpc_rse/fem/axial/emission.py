"""A dipole beside a body of revolution, as a point source in each azimuthal order."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.fem.axial.field import OFF_BOUNDARY
from hpc_rse.fem.axial.problem import AxialProblem
from hpc_rse.fem.design import Ball
from hpc_rse.fem.emission import Emission, require_clear
from hpc_rse.fem.exterior.protocol import Exterior
from hpc_rse.fem.problem import Problem
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.shapes.axial_structure import AxialStructure
from hpc_rse.shapes.frame import PARALLEL, Frame
from hpc_rse.shapes.symmetry import SymmetryClass
from hpc_rse.spectra.light import Dipole

MOST_ORDERS = 60
"""Beside a metal, off the axis, order m adds about (r_body/r_dipole)^2m. What is left beyond is in the error."""


@dataclass
class AxialEmission(Emission):
    """A dipole at the `point` r + iz, with components (r, φ, z). `rim` is n k r there.

    E_φ has its crest in one copy of a mode, and E_r and E_z have theirs in the other.
    """

    point: complex
    rim: float

    @classmethod
    def of(
        cls, dipole: Dipole, structure: AxialStructure, exterior: Exterior, wavenumber: float, accuracy: float
    ) -> AxialEmission:
        x, y, z = structure.from_job(np.array(dipole.position_nm))
        point, phi = complex(math.hypot(x, y) if math.hypot(x, y) > PARALLEL else 0.0, z), math.atan2(y, x)
        require_clear(structure.clearance(point), structure.radius_nm)
        host, parts = int(structure.region_at(np.array([point]))[0]), np.eye(3) / np.sqrt(3)
        if dipole.direction:
            direction = structure.frame.rotation @ dipole.direction
            turned = complex(*direction[:2]) * np.exp(-1j * phi)
            parts = np.array([[turned.real, 0], [0, turned.imag], [direction[2], 0]])
        if structure.mirrored and point.imag < 0:
            point, parts = point.conjugate(), parts * [[1], [1], [-1]]
        turn = Frame.along((0, 0, 1), turn=math.degrees(phi)).rotation @ structure.frame.rotation
        return cls(
            accuracy,
            parts,
            turn,
            host,
            exterior.radiation((point.real, point.imag)),
            point,
            wavenumber * point.real,
        )

    @property
    def last_order(self) -> int:
        return self.least_order + MOST_ORDERS if self.point.real else 1

    @property
    def least_order(self) -> int:
        return max(math.ceil(self.rim), 1)

    @property
    def source(self) -> Ball:
        return Ball((self.point.real, 0.0, self.point.imag), 0.0)

    def reaches(self, symmetry: SymmetryClass) -> bool:
        return symmetry.lowest_m <= self.last_order

    def _columns(self, problem: Problem) -> Complexes:
        assert isinstance(problem, AxialProblem)
        return np.asarray(problem.at_point(self._inside) @ self.parts + 0j)

    def _field(self, mode: Eigenpair) -> Complexes:
        assert isinstance(mode.problem, AxialProblem)
        return np.asarray(mode.unknowns @ mode.problem.at_point(self._inside))

    @property
    def _inside(self) -> complex:
        return complex(max(self.point.real, OFF_BOUNDARY), self.point.imag or OFF_BOUNDARY)
