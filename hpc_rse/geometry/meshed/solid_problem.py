"""The discrete problem of one class of parities, for a body with no axis. The ranks of a team share its rows."""

from __future__ import annotations

import logging
import math
from functools import partial

import numpy as np
from scipy import sparse

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.geometry.meshed.mesh.design import Ball, Design
from hpc_rse.geometry.meshed.mesh.levels import Level
from hpc_rse.geometry.meshed.mesh.solid_size import ProblemSize
from hpc_rse.geometry.meshed.mesh.solid_space import SolidSpace, solid_space_of
from hpc_rse.geometry.meshed.mesh.tetrahedra import LARGEST
from hpc_rse.geometry.meshed.ports import SolidPorts
from hpc_rse.geometry.meshed.problem import Optics, Problem
from hpc_rse.geometry.meshed.symmetry import ODD, Parities
from hpc_rse.linalg.kept_factors import KeptFactors
from hpc_rse.linalg.shared_factors import factoriser
from hpc_rse.linalg.sparse_lu import Solve
from hpc_rse.linalg.upper_rows import UpperRows
from hpc_rse.parallel.team import Team

log = logging.getLogger(__name__)

DIGITS_PER_ORDER = 0.75
"""The first port that is left out is weakened by 10^-(0.75 order), and has a thousandth of a mode's field or less."""


class SolidProblem(Problem):
    """All classes have the same unknowns and matrices. Those that an odd field lacks on a mirror plane stay zero."""

    space: SolidSpace
    ports: SolidPorts
    symmetry: Parities
    matrices: list[UpperRows]

    def __init__(self, design: Design, level: Level, symmetry: Parities, team: Team) -> None:
        self.design, self.symmetry, self.radius, self.team = design, symmetry, design.radius, team
        self._estimated = ProblemSize.of(design, level)
        self.space = space = solid_space_of(design, level, team)
        self.size, self.rows, self.matrices, self.to_space = space.size, space.rows, space.matrices, space.to_space
        self._free = np.ones(self.size, bool)
        for axis, parity in enumerate(symmetry):
            self._free &= ~space.on_plane(axis) if parity == ODD else True
        last = math.ceil(design.last_port(DIGITS_PER_ORDER * level.order))
        self.ports = SolidPorts.up_to(last, symmetry)
        directions, used, traces = space.on_sphere(math.ceil((level.order + last * LARGEST) / 2) + 2)
        own = team.rows(len(directions))
        block = team.total(self.ports.integrated(directions[own], [one[own] for one in traces])) * self._free[used]
        count = self.ports.l.size
        pattern = np.tile(used, count), used.size * np.arange(count + 1)
        self.amplitudes = sparse.csr_matrix((np.ravel(block), *pattern), (count, self.size))
        self.amplitudes.eliminate_zeros()

    def random(self, seed: int, count: int) -> Reals:
        return super().random(seed, count)[np.argsort(self.to_space.indices)]

    def factorised(self, optics: Optics) -> Solve:
        size = self._estimated
        return KeptFactors(partial(self._factorised, optics), size.factor_bytes, size.peak_bytes, self.team)

    def _factorised(self, optics: Optics) -> Solve:
        parities = f" ({self.symmetry})" * bool(str(self.symmetry))
        log.info("order %d: %s unknowns are factorised%s", self.space.order, f"{self.size:,}", parities)
        solve, free = factoriser(self.design.backend)(self._upper_rows(optics), self.team), self._free[:, None]
        ports = self.ports.l.size
        return lambda columns: solve(np.pad(columns * free + 0j, ((0, ports), (0, 0))))[:-ports]

    def _upper_rows(self, optics: Optics) -> sparse.csr_matrix:
        """Those of T at one frequency, bordered by the ports. The last rank has their rows."""
        (factors,), count, rows = self.weights(optics).values, len(self.matrices), self.rows
        is_last, ports = self.team.rank == self.team.size - 1, self.ports.l.size
        shape = rows.stop - rows.start + is_last * ports, self.size + ports
        upper, kept = sparse.csr_matrix(shape, dtype=complex), np.r_[self._free, np.ones(ports, bool)]
        terms = [(factor, matrix.upper, 0) for factor, matrix in zip(factors, self.matrices, strict=False)]
        terms.append((1, self.amplitudes[:, rows].T.tocsr(), self.size))
        for factor, matrix, first in sorted(terms, key=lambda term: term[1].nnz):
            starts = np.pad(matrix.indptr, (0, is_last * ports), "edge")
            upper += sparse.csr_matrix((factor * matrix.data, matrix.indices + first, starts), shape)
        own = slice(rows.start, rows.start + shape[0])
        upper.data *= kept[upper.indices] & kept[own].repeat(np.diff(upper.indptr))
        return upper + sparse.diags(np.r_[~self._free, -1 / factors[count:]][own], rows.start, shape, "csr")

    def loaded(self, fields: Complexes) -> Complexes:
        return np.asarray(self.space.loaded(fields) * self._free[:, None])

    def around(self, ball: Ball) -> Reals:
        """See `SolidSpace.around`. What lies beyond a mirror plane is taken from the image of the field."""
        total = np.zeros((self.size, 3))
        for signs in self.design.structure.images:
            own = self.space.around(ball._replace(centre=tuple(signs * ball.centre)))
            total += own * self.symmetry.mirrored(signs[None])
        return np.asarray(self.to_space.T @ total * self._free[:, None])
