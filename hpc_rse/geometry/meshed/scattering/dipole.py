"""The decay rate of an electric dipole d: the power that the ports and the absorbing regions take from u = T⁻¹(d·E).

In an unbounded material that power is μ n z/6π. The field at the dipole itself, which has no limit, is not used.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.errors import InputError
from hpc_rse.geometry.meshed.driven import Solutions
from hpc_rse.geometry.meshed.field import OFF_BOUNDARY, cylindrical
from hpc_rse.geometry.meshed.modes.mode import Mode
from hpc_rse.geometry.meshed.problem import Optics, Problem
from hpc_rse.geometry.meshed.structure import Structure
from hpc_rse.geometry.meshed.subspace import Projection
from hpc_rse.geometry.meshed.symmetry import Symmetry
from hpc_rse.spectra.light import Dipole, require_clear_host

MOST_ORDERS = 60
"""Beside a metal, off the axis, order m adds about (r_body/r_dipole)^2m. What is left beyond is in the error."""
CLOSEST = 2e-3
"""In R: the least distance from a surface."""
CORRECTION = 1e-4
"""Relative to the field in the other regions and on the enclosing sphere. That in the dipole's own region is no
measure: nearly all of it takes no power, and it grows without limit as the mesh is refined."""
ROUNDING = 1e-12
"""Relative to the whole field."""


@dataclass
class Emission:
    """An `Excitation` by a dipole at r + iz in the region `host`. `parts` are its components (r, φ, z), as columns.

    They are sources whose rates add: E_φ and the other two have their crests in different copies of a mode.
    """

    point: complex
    parts: Reals
    host: int
    rim: float
    accuracy: float

    @classmethod
    def of(cls, dipole: Dipole, structure: Structure, wavenumber: float, accuracy: float) -> Emission:
        x, y, z = dipole.position_nm
        point, phi = complex(math.hypot(x, y), z - structure.origin_nm) / structure.radius_nm, math.atan2(y, x)
        if structure.clearance(point) < CLOSEST:
            least = CLOSEST * structure.radius_nm
            raise InputError(f"spectrum.dipole.position: it lies on a surface; move it at least {least:.2g} nm away")
        host, parts = int(structure.region_at(np.array([point]))[0]), np.eye(3) / np.sqrt(3)
        if dipole.direction:
            turned = complex(*dipole.direction[:2]) * np.exp(-1j * phi)
            parts = np.array([[turned.real, 0], [0, turned.imag], [dipole.direction[2], 0]])
        if structure.mirrored and point.imag < 0:
            point, parts = point.conjugate(), parts * [[1], [1], [-1]]
        return cls(point, parts, host, wavenumber * point.real, accuracy)

    @property
    def last_order(self) -> int:
        return self.least_order + MOST_ORDERS if self.point.real else 1

    @property
    def least_order(self) -> int:
        return max(math.ceil(self.rim), 1)

    def reaches(self, m: int) -> bool:
        return m <= self.last_order

    def sources(self, problem: Problem) -> Complexes:
        inside = complex(max(self.point.real, OFF_BOUNDARY), self.point.imag or OFF_BOUNDARY)
        return np.asarray(problem.at_point(inside) @ self.parts + 0j)

    def allowed(self, projection: Projection, optics: Optics, solutions: Solutions) -> Reals:
        regions, squares = optics.eps.shape[1], abs(projection.squares(solutions.vectors, True))
        squares[..., self.host : 2 * regions : regions] = 0
        return np.asarray(
            CORRECTION * np.sqrt(squares.sum(axis=2)) + ROUNDING * np.linalg.norm(solutions.vectors, axis=2)
        )

    def measured(self, projection: Projection, symmetry: Symmetry, optics: Optics, solutions: Solutions) -> Reals:
        """The total and the radiative rate. What the dipole's own material absorbs is left out."""
        regions, losses = optics.eps.shape[1], -solutions.factors.imag
        require_clear_host(optics.eps[:, self.host] * optics.mu[:, self.host])
        radiated = (
            losses[:, 2 * regions :] * projection.squares(solutions.vectors, True).real.sum(axis=1)[:, 2 * regions :]
        ).sum(axis=1)
        absorbed = projection.dissipated(
            losses[:, : 2 * regions] * (np.arange(2 * regions) % regions != self.host), solutions.vectors
        )
        return np.array([radiated + absorbed, radiated]) / self._unbounded(optics).real

    def residue(self, mode: Mode) -> complex:
        """That of the mode's term in the total rate."""
        field = cylindrical(mode, np.array([self.point]))[0, :, 0] @ self.parts
        return complex(1j * (field @ field) / (mode.z * mode.norm() * self._unbounded(mode.optics)[0]))

    def _unbounded(self, optics: Optics) -> Complexes:
        mu = optics.mu[:, self.host]
        return np.asarray(mu * np.sqrt(optics.eps[:, self.host] * mu) * optics.z / (6 * np.pi))
