"""The discrete problem of one symmetry class at one level, for any frequency and any materials.

    T(z) = Σ_j (K_j/μ_j - z² ε_j M_j) + Σ_p (b/μ_b) a_p(y) c_p c_pᵀ,    y = n_b z b

K_j and M_j are ∫ curl E·curl E and ∫ E·E over region j, b is the enclosing radius, and c_pᵀu is the amplitude of port p
in the field u. They are real, and depend on neither z nor the materials. A mode solves T(z) u = 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.geometry.meshed.mesh.design import Design, Level
from hpc_rse.geometry.meshed.mesh.nodes import LARGEST
from hpc_rse.geometry.meshed.mesh.space import space_of
from hpc_rse.geometry.meshed.ports import Ports
from hpc_rse.geometry.meshed.symmetry import Symmetry
from hpc_rse.linalg.sparse_lu import Solve, factorised
from hpc_rse.materials.model import Material

Materials = tuple[Material, ...]
"""That of each region, with the medium last, as functions of z = kR."""

DIGITS_PER_ORDER, PORTS_PER_ORDER = 1.5, 3
"""The first port that is left out changes a mode by under 10^-(1.5 order). There are at least so many above l = m."""
MOST_BOUNDARY_ORDER = 40
"""Of the quadrature on the sphere. Only elements that no field reaches are long enough to want more."""


class Optics(NamedTuple):
    """Some frequencies z, and at each, as [frequency, region], the materials' ε, dε/dz and μ."""

    z: Complexes
    eps: Complexes
    slope: Complexes
    mu: Complexes

    @classmethod
    def of(cls, materials: Sequence[Materials], z: Complexes) -> Optics:
        """With one set of materials for each z, or one for all."""
        eps, slope, mu = np.empty((3, z.size, len(materials[0])), complex)
        for at, column in enumerate(zip(*materials, strict=True)):
            first = column[0]
            if all(one.terms == first.terms for one in column):
                eps[:, at], slope[:, at] = first.dispersion(z) + [one.eps for one in column], first.slope(z)
            else:
                pairs = list(zip(column, z, strict=True))
                eps[:, at], slope[:, at] = [one.permittivity(k) for one, k in pairs], [one.slope(k) for one, k in pairs]
            mu[:, at] = [one.mu for one in column]
        return cls(z, eps, slope, mu)

    def take(self, rows: Array | slice) -> Optics:
        return Optics(*(column[rows] for column in self))

    def thinned(self, most: int) -> Optics:
        """At most so many, evenly spread."""
        return self.take(slice(None, None, math.ceil(self.z.size / most)))

    @property
    def wavenumber(self) -> Complexes:
        """In the medium."""
        return np.asarray(self.z * np.sqrt(self.eps[:, -1] * self.mu[:, -1]))


class Weights(NamedTuple):
    """As [frequency, term], the factors of the K_j, the M_j and the ports in T, in dT/dz, and in dT/dε_b.

    `log_poles` and its derivative by z are those of `ports.Admittances`.
    """

    values: Complexes
    slopes: Complexes
    by_medium: Complexes
    log_poles: Complexes
    log_poles_slope: Complexes


def weights(optics: Optics, ports: Ports, radius: float) -> Weights:
    z, (_, eps, slope, mu) = optics.z[:, None], optics
    own, factor = ports.admittances(optics.wavenumber * radius), radius / mu[:, -1:]
    log_y_slope = 1 / z + slope[:, -1:] / (2 * eps[:, -1:])
    outside = -(z**2) * (np.arange(eps.shape[1]) == eps.shape[1] - 1)
    return Weights(
        np.hstack([1 / mu, -(z**2) * eps, factor * own.values]),
        np.hstack([0 * mu, -z * (2 * eps + z * slope), factor * own.slopes * log_y_slope]),
        np.hstack([0 * mu, outside, factor * own.slopes / (2 * eps[:, -1:])]),
        own.log_poles,
        own.log_poles_slope * log_y_slope[:, 0],
    )


class Problem:
    """The matrices, for unknowns that are scaled to ∫ E·E = 1 each. So a vector's length is about that of its field."""

    def __init__(self, design: Design, level: Level, symmetry: Symmetry) -> None:
        self.design, self.symmetry, self.radius = design, symmetry, design.radius
        self.space = space = space_of(design, level, symmetry.m, symmetry.polarization)
        (fields, gradients), count = space.unknowns(symmetry.parity), len(space.matrices) // 2
        self.size = fields.shape[1]
        masses = [fields.T @ matrix @ fields for matrix in space.matrices[count:]]
        scale = np.sum([matrix.diagonal() for matrix in masses], axis=0) ** -0.5
        self.to_space, scaling = (fields @ sparse.diags(scale)).tocsr(), sparse.diags(scale)
        with_curl = self.to_space @ sparse.diags(1.0 * (np.arange(self.size) < self.size - gradients))
        self.matrices = [(with_curl.T @ matrix @ with_curl).tocsr() for matrix in space.matrices[:count]]
        self.matrices += [(scaling @ matrix @ scaling).tocsr() for matrix in masses]
        last = _last_order(design, level, symmetry.m)
        self.ports = Ports.up_to(last, symmetry)
        theta, *traces = space.on_sphere(min(level.order + math.ceil(last * LARGEST) + 2, MOST_BOUNDARY_ORDER))
        harmonics = self.ports.harmonics(theta)[1:]
        amplitudes = sum(sparse.csr_matrix(own) @ trace for own, trace in zip(harmonics, traces, strict=True))
        self.amplitudes: sparse.csr_matrix = amplitudes @ self.to_space

    def weights(self, optics: Optics) -> Weights:
        return weights(optics, self.ports, self.radius)

    def times(self, factors: Complexes, vectors: Complexes) -> Complexes:
        """The sum of the terms times each column, with the factors as [column, term]."""
        count, halves = len(self.matrices), np.ascontiguousarray(vectors).view(float)
        total = self.amplitudes.T @ (factors[:, count:].T * (self.amplitudes @ vectors))
        for matrix, own in zip(self.matrices, factors.T, strict=False):
            total += (matrix @ halves).view(complex) * own
        return np.asarray(total)

    def factorised(self, optics: Optics) -> Solve:
        """T at one frequency. It is bordered by the ports, which would otherwise fill a block of it."""
        (factors,), count = self.weights(optics).values, len(self.matrices)
        inside = sum(own * matrix for own, matrix in zip(factors, self.matrices, strict=False))
        border = [self.amplitudes, sparse.diags(-1 / factors[count:])]
        solve = factorised(sparse.bmat([[inside, self.amplitudes.T], border], "csr"))
        return lambda columns: solve(np.pad(columns + 0j, ((0, self.ports.l.size), (0, 0))))[: self.size]

    @cached_property
    def tested(self) -> sparse.csr_matrix:
        """See `Space.tested`."""
        return (self.to_space.T @ self.space.tested).tocsr()

    def at_point(self, point: complex) -> Reals:
        return np.asarray(self.to_space.T @ self.space.at_point(point))


def _last_order(design: Design, level: Level, m: int) -> int:
    """On its way from the body to the sphere, harmonic l decays as (extent/radius)^√(l² - y²), and again going back."""
    decay = DIGITS_PER_ORDER * level.order * math.log(10) / (2 * math.log(design.radius / design.extent))
    return math.ceil(max(math.hypot(design.wavenumbers[-1] * design.radius, decay), m + PORTS_PER_ORDER * level.order))
