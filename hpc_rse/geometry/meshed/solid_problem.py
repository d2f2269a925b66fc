"""The discrete problem of one class of parities, for a body with no axis. The ranks of a team share its rows."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.geometry.meshed.mesh.design import Ball, Design
from hpc_rse.geometry.meshed.mesh.levels import Level
from hpc_rse.geometry.meshed.mesh.solid_space import SolidSpace, solid_space_of
from hpc_rse.geometry.meshed.mesh.tetrahedra import LARGEST
from hpc_rse.geometry.meshed.ports import SolidPorts
from hpc_rse.geometry.meshed.problem import Optics, Problem
from hpc_rse.geometry.meshed.symmetry import ODD, Parities
from hpc_rse.linalg.shared_factors import shared_factors
from hpc_rse.linalg.sparse_lu import Solve
from hpc_rse.parallel.team import Team

DIGITS_PER_ORDER = 0.75
"""The first port that is left out is weakened by 10^-(0.75 order), and has a thousandth of a mode's field or less."""


def last_order(design: Design, level: Level) -> int:
    """On its way from the body to the sphere, harmonic l decays as (extent/radius)^√(l² - y²), and again going back."""
    decay = DIGITS_PER_ORDER * level.order * math.log(10) / (2 * math.log(design.radius / design.extent))
    return math.ceil(math.hypot(design.wavenumbers[-1] * design.radius, decay))


class SolidProblem(Problem):
    """All classes have the same unknowns and matrices. Those that an odd field lacks on a mirror plane stay zero."""

    space: SolidSpace
    ports: SolidPorts
    symmetry: Parities

    def __init__(self, design: Design, level: Level, symmetry: Parities, team: Team) -> None:
        self.design, self.symmetry, self.radius, self.team = design, symmetry, design.radius, team
        self.space = space = solid_space_of(design, level, team)
        self.size, self.rows, self.matrices, self.to_space = space.size, space.rows, space.matrices, space.to_space
        self._free = np.ones(self.size, bool)
        for axis, parity in enumerate(symmetry):
            self._free &= ~space.on_plane(axis) if parity == ODD else True
        last = last_order(design, level)
        self.ports = SolidPorts.up_to(last, symmetry)
        directions, used, traces = space.on_sphere(math.ceil((level.order + last * LARGEST) / 2) + 2)
        own = team.rows(len(directions))
        block = team.total(self.ports.integrated(directions[own], [one[own] for one in traces])) * self._free[used]
        count = self.ports.l.size
        pattern = np.tile(used, count), used.size * np.arange(count + 1)
        self.amplitudes = sparse.csr_matrix((np.ravel(block), *pattern), (count, self.size))
        self.amplitudes.eliminate_zeros()

    def factorised(self, optics: Optics) -> Solve:
        """T at one frequency, bordered by the ports. The last rank has their rows."""
        solve, free = shared_factors(self._upper_rows(optics), self.team, self.design.backend), self._free[:, None]
        return lambda columns: solve(np.pad(columns * free + 0j, ((0, self.ports.l.size), (0, 0))))[: self.size]

    def _upper_rows(self, optics: Optics) -> sparse.csr_matrix:
        (factors,), count, rows = self.weights(optics).values, len(self.matrices), self.rows
        inside = sparse.diags(1.0 * ~self._free[rows], rows.start, (rows.stop - rows.start, self.size), "csr")
        for factor, matrix in zip(factors, self.matrices, strict=False):
            own = np.arange(rows.start, rows.stop, dtype=np.int32).repeat(np.diff(matrix.indptr))
            kept = np.flatnonzero((matrix.indices >= own) & self._free[own] & self._free[matrix.indices])
            parts = factor * matrix.data[kept], matrix.indices[kept], np.searchsorted(kept, matrix.indptr)
            inside += sparse.csr_matrix(parts, matrix.shape)
        upper = sparse.hstack([inside, self.amplitudes[:, rows].T.tocsr()], "csr")
        if self.team.rank < self.team.size - 1:
            return upper
        border = sparse.diags(-1 / factors[count:], self.size, (self.ports.l.size, upper.shape[1]), "csr")
        return sparse.vstack([upper, border], "csr")

    def loaded(self, fields: Complexes) -> Complexes:
        return np.asarray(self.space.loaded(fields) * self._free[:, None])

    def around(self, ball: Ball) -> Reals:
        """See `SolidSpace.around`. What lies beyond a mirror plane is taken from the image of the field."""
        total = np.zeros((self.size, 3))
        for signs in self.design.structure.images:
            own = self.space.around(ball._replace(centre=tuple(signs * ball.centre)))
            total += own * self.symmetry.mirrored(signs[None])
        return np.asarray(self.to_space.T @ total * self._free[:, None])
