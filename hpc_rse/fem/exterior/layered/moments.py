"""How the fields of a mesh meet a stack's waves: through their moments in the bodies.

Where a body replaces the stack's material, a wave E₀ drives the scattered field u by T u = z² ∫ Δε E₀·v. By
reciprocity, what leaves in a direction is the overlap of the polarization Δε (E₀ + u) with the wave that comes from
there. Those waves are smooth, so each zone interpolates them on a small grid. A field's *moments* are its integrals
with that grid's Lagrange polynomials, and one set of them serves every frequency and every direction.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from hpc_rse.arrays import Array, Complexes, Indices, Reals
from hpc_rse.fem.exterior.layered.harmonics import FEEDS, OF_POLARIZATION, Harmonics, harmonics_of
from hpc_rse.fem.exterior.layered.waves import StackWaves
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.problem import Problem
from hpc_rse.fem.reduced.subspace import Subspace, times_real
from hpc_rse.fem.terms import Zone
from hpc_rse.shapes.stack import Layers

NODES_PER_RADIAN = 0.7
"""A grid has so many nodes to a radian, beside those that the order and the edge of Bessel's functions ask for."""
AT_ONCE = 5000
"""The polynomials are multiplied out at so many points at a time."""


class Grid(NamedTuple):
    """The nodes of one zone along its horizontal axes and in height, and ∫ L_i L_j of their polynomials.

    Values on it are [component, horizontal node, height]. `slab` counts the planes above it.
    """

    zone: Zone
    slab: int
    across: tuple[Reals, ...]
    heights: Reals
    gram: Reals

    @property
    def size(self) -> int:
        return 3 * len(self.gram)


class Grids(NamedTuple):
    """The grids of one problem, at its `order`. Their values follow each other along the last axis of an array."""

    grids: tuple[Grid, ...]
    harmonics: Harmonics
    layers: Layers
    order: int

    def split(self, values: Array) -> Iterator[tuple[Grid, Array]]:
        return zip(self.grids, np.split(values, np.cumsum([grid.size for grid in self.grids]), axis=-1), strict=False)

    def contrast(self, optics: Optics) -> Complexes:
        """Return Δε as [frequency, 1, value]."""
        changes = [optics.eps[:, grid.zone.region] - optics.eps[:, grid.zone.host] for grid in self.grids]
        return np.repeat(np.transpose(changes), [grid.size for grid in self.grids], axis=1)[:, None]

    def moments_of(self, values: Complexes) -> Complexes:
        """Return the moments of the fields that have these values at the nodes."""
        parts = (times_real(own.reshape(*own.shape[:-1], 3, -1), grid.gram) for grid, own in self.split(values))
        return np.concatenate([part.reshape(*values.shape[:-1], -1) for part in parts], axis=-1)

    def values_of(self, waves: StackWaves, z: Complexes, azimuths: Reals) -> Complexes:
        """Return the class's part of some waves at the nodes, as [frequency, wave, azimuth, polarization, value]."""
        parts = []
        for grid in self.grids:
            across, upwards = self._factors(grid, waves, z, azimuths)
            values = np.zeros((*across.shape[:3], 2, 3, across.shape[-1], grid.heights.size), complex)
            fed = across[..., None] * upwards[:, :, None, :, None]
            values[:, :, :, OF_POLARIZATION.argmax(axis=1), FEEDS[:, 1]] = fed
            parts.append(values.reshape(*values.shape[:4], -1))
        return np.concatenate(parts, axis=-1)

    def overlaps(self, moments: Complexes, waves: StackWaves, z: Complexes, azimuths: Reals) -> Complexes:
        """Multiply those by moments as [frequency, column, value]. Its axes end in [..., column, polarization]."""
        total = 0j
        for grid, own in self.split(moments):
            across, upwards = self._factors(grid, waves, z, azimuths)
            fed = own.reshape(*own.shape[:2], 3, -1, grid.heights.size)[:, :, FEEDS[:, 1]]
            summed = upwards.swapaxes(1, 2) @ fed.transpose(0, 2, 4, 3, 1).reshape(
                len(z), len(FEEDS), grid.heights.size, -1
            )
            summed = summed.reshape(*summed.shape[:3], -1, own.shape[1]).swapaxes(1, 2)
            total = total + np.moveaxis(across.swapaxes(2, 3) @ summed, 2, -1) @ OF_POLARIZATION
        return np.asarray(total)

    def _factors(self, grid: Grid, waves: StackWaves, z: Complexes, azimuths: Reals) -> tuple[Complexes, Complexes]:
        wavenumbers = (z if z.imag.any() else z.real)[:, None] * waves.lateral
        upwards = waves.electric(grid.slab, grid.heights)[:, :, FEEDS[:, 0]]
        return self.harmonics.factors(wavenumbers, azimuths, grid.across), upwards


class Polynomials(NamedTuple):
    """The Lagrange polynomials of a grid at some `rows` of a quadrature, as [point, node]."""

    rows: Indices
    across: Reals
    upwards: Reals


class Moments:
    """The linear map from a problem's unknowns to their moments, and its transpose."""

    def __init__(self, problem: Problem) -> None:
        design, self._quadrature = problem.design, problem.in_bodies()
        layers, absorber, (points, weights, zones) = (
            design.structure.layers,
            design.enclosure.absorber,
            self._quadrature[:3],
        )
        assert layers is not None
        assert absorber is not None
        grids, self._polynomials = [], list[Polynomials]()
        slabs, axes = layers.slab_at(points[:, 2]), [0, 2] if design.structure.has_axis else [0, 1, 2]
        for place, slab in np.unique(np.c_[zones, slabs][zones >= 0], axis=0).tolist():
            zone, rows = problem.terms.zones[place], np.flatnonzero((zones == place) & (slabs == slab))
            rates = [absorber.wavenumbers[1]] * (len(axes) - 1)
            rates.append(max(rates[0], design.wavenumbers[zone.host] * (slab > 0)))
            nodes = [_nodes(points[rows, axis], rate, problem.order) for axis, rate in zip(axes, rates, strict=True)]
            *across, upwards = (_lagrange(own, points[rows, axis]) for own, axis in zip(nodes, axes, strict=True))
            self._polynomials.append(polynomials := Polynomials(rows, reduce(_products, across), upwards))
            grids.append(Grid(zone, slab, tuple(nodes[:-1]), nodes[-1], _gram(polynomials, weights[rows])))
        self.grids = Grids(tuple(grids), harmonics_of(problem.symmetry), layers, problem.order)
        self._of_basis = WeakKeyDictionary[Subspace, tuple[Reals, Complexes]]()

    def of(self, columns: Array) -> Array:
        """Return the moments of some columns of unknowns, as rows."""
        moments = []
        for column in columns.T:
            field = self._quadrature.weighted(column)
            parts = (across.T @ (field[:, rows, None] * upwards) for rows, across, upwards in self._polynomials)
            moments.append(np.concatenate([part.ravel() for part in parts]))
        return np.reshape(moments, (columns.shape[1], sum(grid.size for grid in self.grids.grids)))

    def loaded(self, values: Complexes) -> Complexes:
        """Return ∫ F·E for each unknown's E as columns, from rows of the values of F at the nodes."""
        fields = np.zeros((len(values), 3, len(self._quadrature.points)), complex)
        for (grid, own), (rows, across, upwards) in zip(self.grids.split(values), self._polynomials, strict=True):
            fields[..., rows] = (across @ own.reshape(len(own), 3, -1, grid.heights.size) * upwards).sum(axis=-1)
        return self._quadrature.loaded(fields)

    def projected(self, subspace: Subspace) -> tuple[Reals, Complexes]:
        """Return the moments of a subspace's basis and of its sketch, as columns. Only new ones are computed."""
        known, of_sketch = self._of_basis.get(subspace) or (
            self.of(subspace.sketch[:, :0].real),
            self.of(subspace.sketch),
        )
        new = subspace.expanded(np.eye(subspace.projection.size)[len(known) :]).real
        self._of_basis[subspace] = known, of_sketch = np.r_[known, self.of(new)], of_sketch
        return known.T, of_sketch.T


_OF_PROBLEMS = WeakKeyDictionary[Problem, Moments]()


def moments_of(problem: Problem) -> Moments:
    if problem not in _OF_PROBLEMS:
        _OF_PROBLEMS[problem] = Moments(problem)
    return _OF_PROBLEMS[problem]


def _nodes(places: Reals, wavenumber: float, order: int) -> Reals:
    """Return Chebyshev's nodes across some places. Each order has one more, so that the error covers theirs."""
    phase = wavenumber * np.ptp(places)
    count = math.ceil(NODES_PER_RADIAN * phase + phase ** (1 / 3)) + order + 1
    return np.asarray(places.min() + np.ptp(places) * (1 + np.polynomial.chebyshev.chebpts1(count)) / 2)


def _lagrange(nodes: Reals, places: Reals) -> Reals:
    return np.asarray(BarycentricInterpolator(nodes, np.eye(nodes.size), rng=0)(places))


def _products(first: Reals, second: Reals) -> Reals:
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)


def _gram(polynomials: Polynomials, weights: Reals) -> Reals:
    gram = 0.0
    for rows in np.array_split(np.arange(weights.size), 1 + weights.size // AT_ONCE):
        table = _products(polynomials.across[rows], polynomials.upwards[rows])
        gram = gram + table.T @ (table * weights[rows, None])
    return np.asarray(gram)


def with_point(grids: Grids, zone: Zone, place: Sequence[float]) -> Grids:
    """Add a grid of one node, at which a dipole lies. Its place is r and z, or x, y and z."""
    *across, heights = np.reshape(place, (-1, 1))
    grid = Grid(zone, int(grids.layers.slab_at(heights)[0]), tuple(across), heights, np.ones((1, 1)))
    return grids._replace(grids=(*grids.grids, grid))
