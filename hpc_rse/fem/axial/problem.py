"""The discrete problem of one azimuthal order, for a body of revolution. One rank holds all of it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import chain, compress
from operator import add, attrgetter

import numpy as np
from scipy import sparse

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.fem.axial.design import AxialDesign
from hpc_rse.fem.axial.matrices import Restricted, summed
from hpc_rse.fem.axial.nodes import LARGEST
from hpc_rse.fem.axial.space import AxialSpace, space_of
from hpc_rse.fem.levels import Level
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.problem import Problem, Products, Quadrature, spread_out
from hpc_rse.fem.terms import Ports, Terms
from hpc_rse.linalg.sparse_lu import Solve, factorised
from hpc_rse.parallel.machine import return_freed_memory
from hpc_rse.shapes.stack import in_space
from hpc_rse.shapes.symmetry import AzimuthalClass

MOST_BOUNDARY_ORDER = 40
"""The quadrature on the sphere stops at this order. Only elements that no field reaches would want more."""


class AxialProblem(Problem):
    """The problem of one azimuthal class has only the unknowns of the class's parity."""

    design: AxialDesign
    space: AxialSpace
    symmetry: AzimuthalClass
    matrices: list[Restricted]
    is_quickly_factorised = True

    def __init__(self, design: AxialDesign, level: Level, symmetry: AzimuthalClass, ports: Ports) -> None:
        self.space = space = space_of(design, level, symmetry.m, symmetry.polarization)
        self.design, self.symmetry, self.order = design, symmetry, level.order
        self.terms = Terms(space.zones, ports, space.shares)
        fields, gradients = space.unknowns(symmetry.parity)
        self.size, self.rows = fields.shape[1], slice(0, fields.shape[1])
        scale = self.terms.scale([fields.multiply(unmoved @ fields).sum(axis=0).A1 for unmoved, *_ in space.matrices])
        self.to_space = (fields @ sparse.diags(scale)).tocsr()
        with_curl = self.to_space @ sparse.diags(1.0 * (np.arange(self.size) < self.size - gradients))
        self._sides = [(basis, basis.T.tocsr()) for basis in (self.to_space, with_curl)[: 1 + bool(gradients)]]
        self._side_of = ~self.terms.is_mass * int(bool(gradients))
        pairs = zip(self._side_of.tolist(), chain(*zip(*space.matrices, strict=True)), strict=True)
        self.matrices = [Restricted(matrix, *self._sides[side]) for side, matrix in pairs]
        self.amplitudes = self._of_ports(ports, level) if ports.size else sparse.csr_matrix((0, self.size))

    def _of_ports(self, ports: Ports, level: Level) -> sparse.csr_matrix:
        order = min(level.order + math.ceil(ports.degree * LARGEST) + 2, MOST_BOUNDARY_ORDER)
        directions, traces = self.space.on_sphere(order)
        traces = [trace @ self.to_space for trace in traces]
        used = np.flatnonzero(sum(trace.getnnz(axis=0) for trace in traces))
        return spread_out(ports.integrated(directions, [part[:, used] for part in traces]), used, self.size)

    def products(self, columns: Reals) -> Iterator[Products]:
        """The terms of one zone reach only its unknowns."""
        fields = [basis @ columns for basis, _ in self._sides]
        for terms, rows, transposed in self._zones:
            pairs = ((self._side_of[term], self.matrices[term].matrix) for term in terms)
            yield Products(terms, rows, np.hstack([transposed[side] @ (own @ fields[side]) for side, own in pairs]))

    @cached_property
    def _zones(self) -> list[tuple[Indices, Indices, list[sparse.csr_matrix]]]:
        """For each zone, its terms, its unknowns, and those rows of the transposed bases."""
        zones = []
        for terms in (np.flatnonzero(self.terms.places == at) for at in range(len(self.terms.zones))):
            reached = sum(self.matrices[term].matrix.getnnz(axis=1) for term in terms)
            rows = np.flatnonzero(abs(self.to_space).T @ reached)
            zones.append((terms, rows, [transposed[rows] for _, transposed in self._sides]))
        return zones

    def factorised(self, optics: Optics) -> Solve:
        (factors,), count, of_terms = self.terms.weights(optics).values, self.terms.count, self.space.matrices
        sums = list(map(summed, factors[:count].reshape(-1, len(of_terms)).T, of_terms))
        matrix = reduce(
            add,
            (
                transposed @ reduce(add, sorted(compress(sums, self._side_of == side), key=attrgetter("nnz"))) @ basis
                for side, (basis, transposed) in enumerate(self._sides)
            ),
        )
        if self.terms.ports.size:
            border = [self.amplitudes, sparse.diags(-1 / factors[count:])]
            matrix = sparse.bmat([[matrix, self.amplitudes.T], border], "csr")
        if self.design.sizes:  # SuperLU reserves far more than it fills, and would keep what the samples just freed
            return_freed_memory()
        solve = factorised(matrix)
        return lambda columns: solve(np.pad(columns + 0j, ((0, self.terms.ports.size), (0, 0))))[: self.size]

    def loaded(self, fields: Complexes) -> Complexes:
        return np.asarray(self._tested @ fields.reshape(len(fields), -1).T)

    def in_bodies(self) -> Quadrature:
        (points, weights, zones, tested), to_space = self.space.in_bodies, self.to_space
        return Quadrature(
            *(in_space(points), weights, zones),
            weighted=lambda unknowns: (to_space @ unknowns @ tested).reshape(3, -1),
            loaded=lambda fields: to_space.T @ (tested @ fields.reshape(len(fields), -1).T),
        )

    @cached_property
    def _tested(self) -> sparse.csr_matrix:
        return (self.to_space.T @ self.space.tested).tocsr()

    def at_point(self, point: complex) -> Reals:
        """Evaluate each unknown's E at a point, as [unknown, component]."""
        return np.asarray(self.to_space.T @ self.space.at_point(point))
