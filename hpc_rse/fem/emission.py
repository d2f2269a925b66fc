"""The decay rate of an electric dipole d: the power that the exterior and the absorbing regions take from u = T⁻¹(d·E).

In an unbounded material that power is μ n z/6π. The field at the dipole itself, which has no limit, is not used.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.errors import InputError
from hpc_rse.fem.excitation import Excitation
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.problem import Problem
from hpc_rse.fem.reduced.driven import Solutions, Sources
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.fem.reduced.subspace import Projection
from hpc_rse.fem.terms import Terms
from hpc_rse.spectra.light import require_clear_host

CLOSEST = 2e-3
"""A dipole keeps at least this distance from a surface, in R."""
CORRECTION = 1e-4
"""A correction is left out below this share of the field in the other regions and the ports. The dipole's own region
is no measure: its field takes next to no power, and grows without limit as the mesh is refined."""
ROUNDING = 1e-12
"""No correction is shorter than this share of the whole field."""


def require_clear(distance: float, radius_nm: float) -> None:
    if distance < CLOSEST:
        least = CLOSEST * radius_nm
        raise InputError(f"spectrum.dipole.position: it lies on a surface; move it at least {least:.2g} nm away")


class Radiation:
    """The detector of what a dipole radiates. This base class takes what leaves through the ports."""

    def sources(self, problem: Problem, columns: Complexes) -> Complexes | Sources:
        """Return the dipole's sources, with whatever else must be projected beside them."""
        return columns

    def power(self, projection: Projection, optics: Optics, solutions: Solutions, dipoles: Complexes) -> Reals:
        """Return the radiated part of -Im u†Tu. `dipoles` are the sources' moments, as [frequency, source, axis]."""
        return _in_ports(projection, solutions)


def _in_ports(projection: Projection, solutions: Solutions) -> Reals:
    squares, count = projection.squares(solutions.vectors, True).real.sum(axis=1), projection.terms.count
    return np.asarray(-(solutions.factors.imag * squares)[:, count:].sum(axis=1))


@dataclass
class Emission(Excitation):
    """The excitation by a dipole in the region `host`. The columns of `parts` are sources whose rates add.

    `turn` takes a vector from the job's axes to those of the parts.
    """

    parts: Reals
    turn: Reals
    host: int
    radiation: Radiation

    def sources(self, problem: Problem) -> Complexes | Sources:
        return self.radiation.sources(problem, self._columns(problem))

    def allowed(self, projection: Projection, optics: Optics, solutions: Solutions) -> Reals:
        squares = abs(projection.squares(solutions.vectors, True))
        squares[..., np.flatnonzero(self._is_own(projection.terms))] = 0
        rounding = ROUNDING * np.linalg.norm(solutions.vectors, axis=2)
        return np.asarray(CORRECTION * np.sqrt(squares.sum(axis=2)) + rounding)

    def measured(self, projection: Projection, optics: Optics, solutions: Solutions) -> Reals:
        """Return the total and the radiative rate. What the dipole's own material absorbs is left out."""
        terms, losses = projection.terms, -solutions.factors.imag[:, : projection.terms.count]
        require_clear_host(optics.eps[:, self.host] * optics.mu[:, self.host])
        absorbed = projection.dissipated(losses * ~self._is_own(terms), solutions.vectors)
        radiated = self.radiation.power(projection, optics, solutions, self.dipoles(optics))
        rates = np.array([_in_ports(projection, solutions) + absorbed, radiated])
        return np.asarray(rates / self.unbounded(optics))

    def dipoles(self, optics: Optics) -> Complexes:
        """Return the points' moments that the sources act as, as [frequency, source, axis]."""
        return np.asarray(self._strength(optics)[:, None, None] * self.parts.T)

    def unbounded(self, optics: Optics) -> Reals:
        """Return -Im u†Tu of the source in its own material alone."""
        return np.asarray(self._of_point(optics).real * abs(self._strength(optics)) ** 2)

    def residue(self, mode: Eigenpair) -> complex:
        """Return the residue of the mode's term in the total rate."""
        field = self._field(mode) @ self.parts
        return complex(1j * (field @ field) / (mode.z * mode.norm() * self._of_point(mode.optics)[0]))

    def _is_own(self, terms: Terms) -> Array:
        """Tell which terms are those of the dipole's own material. An absorber takes what it radiates."""
        return np.asarray((terms.regions == self.host) & ~terms.is_stretched)

    def _of_point(self, optics: Optics) -> Complexes:
        mu = optics.mu[:, self.host]
        return np.asarray(mu * np.sqrt(optics.eps[:, self.host] * mu) * optics.z / (6 * np.pi))

    def _strength(self, optics: Optics) -> Complexes:
        """Return the source's field far away, over that of a point."""
        return np.ones(optics.z.size, complex)

    @abstractmethod
    def _columns(self, problem: Problem) -> Complexes:
        """Return d·E of each unknown, for each of the parts."""

    @abstractmethod
    def _field(self, mode: Eigenpair) -> Complexes:
        """Evaluate a mode's E at the dipole."""
