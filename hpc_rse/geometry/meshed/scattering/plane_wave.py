"""Cross-sections, in units of R², from a plane wave's amplitudes a in the ports and the scattered ones s = t a.

    C_ext = -Re(a†s/q)/Re q,    C_sca = |s|²/|q|²,    a = 4π i^l X·e for TE, and 4π i^(l-1) X·e for TM

X is the port's harmonic in the wave's direction, and e its polarization. Averaged over both, a a† is 2π.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.geometry.meshed.driven import Solutions
from hpc_rse.geometry.meshed.modes.mode import Mode
from hpc_rse.geometry.meshed.ports import Ports
from hpc_rse.geometry.meshed.problem import Optics, Problem
from hpc_rse.geometry.meshed.scattering import multipoles
from hpc_rse.geometry.meshed.subspace import Projection
from hpc_rse.geometry.meshed.symmetry import Symmetry
from hpc_rse.spectra.light import PlaneWave

CORRECTION = 0.03
"""Times the root of the accuracy, it is the longest correction to the field of a unit wave."""


@lru_cache(256)
def amplitudes(ports: Ports, wave: PlaneWave) -> Complexes:
    """As [port, column]. The cross-sections of the columns add up to the wave's, in this class and its turned copy."""
    if wave.direction is None:
        return np.sqrt(2 * np.pi * (2 if ports.m else 1)) * np.eye(ports.l.size, dtype=complex)
    x, y, z = wave.direction
    theta, phi = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
    across = np.array(
        [
            [math.cos(theta) * math.cos(phi), math.cos(theta) * math.sin(phi), -math.sin(theta)],
            [-math.sin(phi), math.cos(phi), 0],
        ]
    )
    polarizations = np.eye(2) / np.sqrt(2) if wave.electric is None else (across @ wave.electric)[:, None]
    cosine, sine = math.cos(ports.m * phi), math.sin(ports.m * phi)
    harmonics = ports.harmonics(np.array([theta]))[1:, :, 0].T
    copies = [harmonics * [cosine, sine], harmonics * [sine, -cosine]] if ports.m else [harmonics]
    return np.asarray(
        4 * np.pi * (1j ** (ports.l - ports.electric))[:, None] * np.hstack([one @ polarizations for one in copies])
    )


@dataclass
class Illumination:
    """An `Excitation` by a plane wave. `y` is the greatest n_b k across the body's extent, and `rim` n k at its rim."""

    wave: PlaneWave
    y: float
    rim: float
    accuracy: float

    @property
    def last_order(self) -> int:
        return max(multipoles.last_multipole(self.y), self.least_order)

    @property
    def least_order(self) -> int:
        return math.ceil(self.rim)

    def reaches(self, m: int) -> bool:
        return m == 1 or self.wave.direction is None or any(self.wave.direction[:2])

    def sources(self, problem: Problem) -> Complexes:
        return multipoles.sources(problem, self.y)

    def allowed(self, projection: Projection, optics: Optics, solutions: Solutions) -> Reals:
        drive = abs(_drive(projection, optics, solutions.vectors.shape[1]))
        return np.asarray(CORRECTION * math.sqrt(self.accuracy) / drive.clip(min=np.finfo(float).eps))

    def measured(self, projection: Projection, symmetry: Symmetry, optics: Optics, solutions: Solutions) -> Reals:
        """Extinction, scattering and absorption. In a clear medium the first is the sum, which has no cancellation."""
        count, q, regions = solutions.vectors.shape[1], optics.wavenumber, optics.eps.shape[1]
        incident = amplitudes(projection.ports, self.wave)[:count, : count if self.wave.direction is None else None]
        scattered = multipoles.t_matrices(projection, optics, solutions.vectors) @ incident
        fields = (incident.T * _drive(projection, optics, count)[:, None]) @ solutions.vectors
        losses = -solutions.factors[:, : 2 * regions].imag * (np.arange(2 * regions) % regions < regions - 1)
        absorption = projection.dissipated(losses, fields) / (q / optics.mu[:, -1]).real
        scattering = (abs(scattered) ** 2).sum(axis=(1, 2)) / abs(q) ** 2
        forward = -((incident.conj() * scattered).sum(axis=(1, 2)) / q).real / q.real
        return np.array([np.where(q.imag == 0, scattering + absorption, forward), scattering, absorption])


def _drive(projection: Projection, optics: Optics, count: int) -> Complexes:
    """The source of a regular wave of unit amplitude is this times c_p."""
    inverse = multipoles.inverse_hankel(projection.ports.first(count), projection.radius, optics)
    return np.asarray(-1j * projection.radius / optics.mu[:, -1:] * inverse)


def residues(mode: Mode, wave: PlaneWave) -> tuple[complex, complex]:
    """Those of the extinction and of the trace of t."""
    projection = mode.subspace.projection
    (coupling,), incident = (
        multipoles.couplings(projection, mode.optics, mode.pair.vectors),
        amplitudes(projection.ports, wave),
    )
    forward = (coupling @ incident.conj()) @ (coupling @ incident)
    return complex(-forward / mode.optics.wavenumber[0] ** 2), complex(coupling @ coupling)
