"""The discrete problem of one azimuthal order, for a body of revolution. One rank holds all of it."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.fem.axial.design import AxialDesign
from hpc_rse.fem.axial.matrices import Restricted, summed
from hpc_rse.fem.axial.nodes import LARGEST
from hpc_rse.fem.axial.space import AxialSpace, space_of
from hpc_rse.fem.levels import Level
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.problem import Problem, spread_out
from hpc_rse.fem.terms import Ports, Terms
from hpc_rse.linalg.sparse_lu import Solve, factorised
from hpc_rse.parallel.machine import return_freed_memory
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
        self.design, self.symmetry = design, symmetry
        self.terms = Terms(design, ports, space.shares)
        fields, gradients = space.unknowns(symmetry.parity)
        self.size, self.rows = fields.shape[1], slice(0, fields.shape[1])
        scale = self.terms.scale([fields.multiply(unmoved @ fields).sum(axis=0).A1 for unmoved, *_ in space.matrices])
        self.to_space = (fields @ sparse.diags(scale)).tocsr()
        with_curl = self.to_space @ sparse.diags(1.0 * (np.arange(self.size) < self.size - gradients))
        sides = [(basis, basis.T.tocsr()) for basis in (with_curl, self.to_space)]
        pairs = zip(self.terms.is_mass.tolist(), chain(*zip(*space.matrices, strict=True)), strict=True)
        self.matrices = [Restricted(matrix, *sides[mass]) for mass, matrix in pairs]
        order = min(level.order + math.ceil(ports.degree * LARGEST) + 2, MOST_BOUNDARY_ORDER)
        directions, traces = space.on_sphere(order)
        traces = [trace @ self.to_space for trace in traces]
        used = np.flatnonzero(sum(trace.getnnz(axis=0) for trace in traces))
        self.amplitudes = spread_out(ports.integrated(directions, [part[:, used] for part in traces]), used, self.size)

    def factorised(self, optics: Optics) -> Solve:
        (factors,), count, of_terms = self.terms.weights(optics).values, self.terms.count, self.space.matrices
        sums = map(summed, factors[:count].reshape(-1, len(of_terms)).T, of_terms)
        inside = sum(own.transposed @ matrix @ own.basis for matrix, own in zip(sums, self.matrices, strict=False))
        border = [self.amplitudes, sparse.diags(-1 / factors[count:])]
        if self.design.sizes:  # SuperLU reserves far more than it fills, and would keep what the samples just freed
            return_freed_memory()
        solve = factorised(sparse.bmat([[inside, self.amplitudes.T], border], "csr"))
        return lambda columns: solve(np.pad(columns + 0j, ((0, self.terms.ports.size), (0, 0))))[: self.size]

    def loaded(self, fields: Complexes) -> Complexes:
        return np.asarray(self._tested @ fields.reshape(len(fields), -1).T)

    @cached_property
    def _tested(self) -> sparse.csr_matrix:
        return (self.to_space.T @ self.space.tested).tocsr()

    def at_point(self, point: complex) -> Reals:
        """Evaluate each unknown's E at a point, as [unknown, component]."""
        return np.asarray(self.to_space.T @ self.space.at_point(point))
