"""The ports of a uniform medium: vector harmonics of unit norm on the enclosing sphere, of radius b.

With Y = P(θ) cos mφ, a TM port is ∇Y. A TE port is r × ∇Y with sin mφ in place of the cosine, unless m = 0. Outside,
their tangential fields go as H'(y)/y and H(y)/y, with the Riccati-Hankel function H and y = n_b k r. At y = n_b k b,

    a = -(b/μ_b) y H'/H for TE,    a = (b/μ_b) y H/H' for TM
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from hpc_rse.arrays import Array, Complexes, Indices, Reals
from hpc_rse.basis.harmonics import legendre
from hpc_rse.fem.design import Design
from hpc_rse.fem.levels import Level
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.terms import Ports, Terms, Weights
from hpc_rse.kernels.riccati_table import tabulated
from hpc_rse.shapes.symmetry import EVEN, ODD, TE, TM, AzimuthalClass, ParityClass

OFF_AXIS = 1e-9
"""A harmonic on the axis is the limit of a quotient, and is taken at so many radians from it."""
AXIAL_DIGITS = 1.5
"""For each order of the elements around an axis, the first port that is left out is weakened by so many digits."""
SOLID_DIGITS = 0.75
"""With no axis so many digits for each order suffice, since that port has a thousandth of a mode's field or less."""
PORTS_PER_ORDER = 3
"""For each order of the elements, at least so many degrees above l = m are kept."""
POINTS_AT_ONCE = 1000
"""Every port is evaluated at so many points at a time."""
FADED = 1e-6
"""A field leaves out the last ports where they have fallen to this share of the strongest, far below a mesh's error."""


def spherical(terms: Terms) -> SphericalPorts:
    assert isinstance(terms.ports, SphericalPorts)
    return terms.ports


def _last_degree(design: Design, digits: float) -> float:
    """Return the l at which a harmonic loses so many digits on its way from the body to the sphere and back.

    Each way it decays as (extent/radius)^√(l² - y²).
    """
    decay = digits * math.log(10) / (2 * math.log(design.radius / design.extent))
    return math.hypot(design.wavenumbers[design.structure.medium] * design.radius, decay)


@dataclass(frozen=True, eq=False)
class SphericalPorts(Ports, ABC):
    """The ports of one symmetry class, in order of l. The `electric` ones are TM."""

    radius: float
    l: Indices
    electric: Array

    @property
    def size(self) -> int:
        return self.l.size

    @property
    def degree(self) -> int:
        return int(self.l[-1])

    @property
    @abstractmethod
    def lowest(self) -> int:
        """The number of the first ports, to one of which every bright mode couples."""

    @abstractmethod
    def at_angles(self, theta: Reals, phi: Reals) -> Reals:
        """Evaluate Y, and each port's components along θ and φ, as [which, port, direction]."""

    def first(self, count: int) -> Self:
        return replace(self, l=self.l[:count], electric=self.electric[:count])

    def riccati(self, y: Complexes, is_regular: bool = False) -> tuple[Complexes, Complexes]:
        """Return y f'/f and log f as [y, port], for f = H or J."""
        ratio, logarithm = tabulated(int(self.l[0]), int(self.l[-1]), y, is_regular)[:, :, self.l - self.l[0]]
        return ratio, logarithm

    def log_tangential(self, y: Complexes, is_regular: bool = False) -> Complexes:
        """Return the logarithm of f for a TE port, and of f' for a TM one."""
        ratio, logarithm = self.riccati(y, is_regular)
        return np.asarray(logarithm + np.where(self.electric, np.log(ratio / y[:, None]), 0))

    def weights(self, optics: Optics) -> Weights:
        """The poles of the admittances are the zeros of yˡH for TE, and of yˡ⁺¹H' for TM. Both are entire."""
        y, l = optics.wavenumber * self.radius, self.l
        (ratio, logarithm), square = self.riccati(y), y[:, None] ** 2
        slope = ratio - ratio**2 + l * (l + 1) - square  # here and below, a slope is by log y
        values = np.where(self.electric, square / ratio, -ratio)
        slopes = np.where(self.electric, values * (2 - slope / ratio), -slope)
        log_poles = (logarithm + l * np.log(y[:, None]) + np.where(self.electric, np.log(ratio), 0)).sum(axis=1)
        log_poles_slope = (ratio + l + self.electric * slope / ratio).sum(axis=1)
        factor, by_eps = self.radius / optics.medium_mu, 1 / (2 * optics.medium_eps)
        by_z = 1 / optics.z + optics.slope[:, optics.medium] * by_eps
        of_ports = factor[:, None] * values, (factor * by_z)[:, None] * slopes, (factor * by_eps)[:, None] * slopes
        return Weights(*of_ports, log_poles, log_poles_slope * by_z)

    def integrated(self, directions: Reals, traces: Sequence[sparse.csr_matrix]) -> Reals:
        theta, phi, units = spherical_frame(directions)
        parts = self.at_angles(theta, phi)[1:]
        along = (sum(sparse.diags(share) @ trace for share, trace in zip(way.T, traces, strict=True)) for way in units)
        return np.asarray(sum(part @ trace for part, trace in zip(parts, along, strict=True)))

    def outgoing(self, amplitudes: Complexes, q: complex, points: Reals) -> Complexes:
        """Continue a field from its amplitudes on the sphere, as [E or its curl, point, axis]. q is n_b z.

        A TE wave M and a TM wave N have curl M = -qN and curl N = -qM.
        """
        surface, distances = np.array([q * self.radius]), np.linalg.norm(points, axis=1)
        ratio, logarithm = (own[0] for own in self.riccati(surface))
        weights = amplitudes * surface / np.where(self.electric, ratio / surface, 1)
        values = np.empty((2, len(points), 3), complex)
        for own in np.array_split(np.argsort(distances), math.ceil(len(points) / POINTS_AT_ONCE)):
            # The higher a port, the sooner it dies away. So the nearest point says which of them are still there.
            strengths = abs(amplitudes * np.exp(self.riccati(q * distances[own[:1]])[1][0] - logarithm))
            count = np.flatnonzero(strengths >= FADED * strengths.max())[-1] + 1
            values[:, own] = self.first(count)._summed(weights[:count], q, points[own])
        return values

    def _summed(self, weights: Complexes, q: complex, points: Reals) -> Complexes:
        """Sum the outgoing waves, of which each has its weight times H(qr)/H(qb) for its Riccati function."""
        distances = np.linalg.norm(points, axis=1, keepdims=True)
        directions, y = points / distances, q * distances
        theta, phi, units = spherical_frame(directions)
        value, *parts = self.at_angles(theta, phi)
        plain, derived = _hankels(self.l, q * self.radius, y[:, 0])
        by_kind = weights * np.array([self.electric, ~self.electric])

        def summed(terms: Complexes) -> Complexes:
            """Return the sums over the TM and over the TE ports, as [kind, point, 1]."""
            return np.asarray((by_kind @ terms)[:, :, None] / y)

        (tm, te), (tm_derived, te_derived) = (
            summed(radial * parts[0]) * units[0] + summed(radial * parts[1]) * units[1] for radial in (plain, derived)
        )
        outward = summed(plain * (value * np.sqrt(self.l * (self.l + 1))[:, None])) / y * directions
        return np.array([tm_derived + te + outward[0], -q * (np.cross(directions, tm - te_derived) + outward[1])])


def _hankels(l: Indices, surface: complex, y: Complexes) -> Complexes:
    """Return H(y) and H'(y) over H at the surface, as [which, l, y], by the recurrence upwards in l."""
    first, last, inverse = int(l[0]), int(l[-1]), 1 / y
    ratio, logarithm = tabulated(first, first, y, False)[:, :, 0]
    at_surface = tabulated(first, last, np.array([surface]), False)[1, 0]
    plain, derived = table = np.empty((2, at_surface.size, y.size), complex)
    plain[0] = np.exp(logarithm - at_surface[0])
    derived[0] = plain[0] * ratio * inverse
    for at, step in enumerate(np.exp(-np.diff(at_surface)), 1):
        factor = (first + at) * inverse
        plain[at] = step * (factor * plain[at - 1] - derived[at - 1])
        derived[at] = step * plain[at - 1] - factor * plain[at]
    return table[:, l - first]


def spherical_frame(directions: Reals) -> tuple[Reals, Reals, Reals]:
    """Return θ and φ of directions as [..., axis], and their unit vectors as [θ or φ, ..., axis]."""
    x, y, z = directions.T
    theta, phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    along = np.stack([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)], axis=-1)
    return theta, phi, np.array([along, np.stack([-np.sin(phi), np.cos(phi), 0 * phi], axis=-1)])


def _polar_parts(l: Indices, m: int, theta: Reals) -> Reals:
    """Return P, and τ = dP/dθ and π = mP/sin θ over √(l(l + 1)), as [which, port, angle]."""
    theta, (degrees, of_port) = theta.clip(OFF_AXIS, np.pi - OFF_AXIS), np.unique(l, return_inverse=True)
    table = np.array(list(legendre(m, set(degrees.tolist()), theta)))[of_port] * math.sqrt(2 if m else 1)
    value, norm = table[:, 0], np.sqrt(l * (l + 1))[:, None]
    return np.array([value, table[:, 1] / norm, m * value / np.sin(theta) / norm])


@dataclass(frozen=True, eq=False)
class AxialPorts(SphericalPorts):
    """The ports of one azimuthal order, without their factors cos mφ and sin mφ."""

    m: int

    @classmethod
    def of(cls, design: Design, level: Level, symmetry: AzimuthalClass) -> AxialPorts:
        m, polarization, parity = symmetry
        last = math.ceil(max(_last_degree(design, AXIAL_DIGITS * level.order), m + PORTS_PER_ORDER * level.order))
        every = [(l, electric) for l in range(max(m, 1), last + 1) for electric in (True, False)]
        every = [(l, electric) for l, electric in every if polarization != (TE if electric else TM)]
        every = [(l, electric) for l, electric in every if not parity or ((l + m) % 2 != electric) == (parity == EVEN)]
        l, electric = np.array(every).T
        return cls(design.radius, l, electric == 1, m)

    lowest = 2

    def at_angles(self, theta: Reals, phi: Reals) -> Reals:
        (value, tau, pi), electric = _polar_parts(self.l, self.m, theta), self.electric[:, None]
        return np.array([value, np.where(electric, tau, -pi), np.where(electric, -pi, tau)])


@dataclass(frozen=True, eq=False)
class SolidPorts(SphericalPorts):
    """The ports of a class of parities. Y goes as cos mφ, or as sin |m|φ for m < 0, for TE and TM alike."""

    m: Indices

    @classmethod
    def of(cls, design: Design, level: Level, symmetry: ParityClass) -> SolidPorts:
        return cls.up_to(math.ceil(_last_degree(design, SOLID_DIGITS * level.order)), symmetry, design.radius)

    @classmethod
    def up_to(cls, last: int, symmetry: ParityClass, radius: float = 1.0) -> SolidPorts:
        every = [(l, electric, m) for l in range(1, last + 1) for electric in (1, 0) for m in range(-l, l + 1)]
        l, electric, m = np.array(every).T
        is_odd = (np.array([m + (m < 0), m < 0, l + m]) + 1 - electric) % 2 == 1
        matches = [(odd == (parity == ODD)) | (not parity) for odd, parity in zip(is_odd, symmetry, strict=True)]
        kept = np.all(matches, axis=0)
        return cls(radius, l[kept], electric[kept] == 1, m[kept])

    def first(self, count: int) -> Self:
        return replace(super().first(count), m=self.m[:count])

    @property
    def lowest(self) -> int:
        """The number of the dipoles and quadrupoles or, if there are none, of the ports of the first degree."""
        return int(np.count_nonzero(self.l <= max(self.l[0], 2)))

    def at_angles(self, theta: Reals, phi: Reals) -> Reals:
        table = np.empty((3, self.size, theta.size))
        for m in np.unique(abs(self.m)).tolist():
            rows, cosine, sine = np.flatnonzero(abs(self.m) == m), np.cos(m * phi), np.sin(m * phi)
            is_sine, electric = self.m[rows, None] < 0, self.electric[rows, None]
            (value, tau, pi), azimuthal = _polar_parts(self.l[rows], m, theta), np.where(is_sine, sine, cosine)
            tau, pi = tau * azimuthal, pi * np.where(is_sine, cosine, -sine)
            table[:, rows] = value * azimuthal, np.where(electric, tau, -pi), np.where(electric, pi, tau)
        return table
