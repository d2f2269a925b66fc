"""Substructuring: each rank eliminates the unknowns inside its own part of a mesh, and the rest are factorised.

The rest are those on the interfaces between the parts, and the border's. Vectors are whole on every rank. All ranks of
the team make every call together.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from hpc_rse.arrays import Complexes, Indices
from hpc_rse.kernels.elements import add_entries, place_entries
from hpc_rse.kernels.fronts import backward, forward
from hpc_rse.linalg.elements import Elements, Term
from hpc_rse.linalg.mumps import FORWARD_ERROR, known_solution
from hpc_rse.linalg.shared_factors import Factorise
from hpc_rse.linalg.sparse_lu import Solve, by_superlu
from hpc_rse.linalg.substructures import Bordered, Front, Panel, Substructures
from hpc_rse.parallel.team import ALONE, Team

log = logging.getLogger(__name__)

FEW_RANKS = 6
"""More ranks condense only their elements. The matrices of their parts' boundaries would take too much memory."""
ROUNDING = 1e-13
"""Pivoting would not lower a relative residual that is this small. It is usually below 1e-15."""


def factorised(matrix: Bordered, factorise: Factorise, team: Team) -> Solve:
    """For the unknowns without the border's. Condensation does not pivot, and is left out if that spoils it."""
    is_own = np.zeros(matrix.free.size, np.int32)
    for some in matrix.elements:
        is_own[some.unknowns] = 1
    substructures = Substructures(matrix, team.total(is_own) > 1)
    with np.errstate(all="ignore"):
        fronts = substructures.halves() if team.size <= FEW_RANKS else substructures.each(condensed=True)
    if all(team.gather(all(np.isfinite(front.triangle).all() for front in fronts))):
        if _holds(matrix, solve := Condensed(matrix, substructures.panels, fronts, factorise, team), team):
            return solve
        del solve
    log.info("the matrix needs pivoting, so it is factorised whole")
    substructures.panels.clear()
    return Condensed(matrix, [], substructures.each(condensed=False), factorise, team)


def _holds(matrix: Bordered, solve: Solve, team: Team) -> bool:
    """Whether it gives a known solution, or misses that only since the matrix is ill-conditioned."""

    def times(column: Complexes) -> Complexes:
        own = sum(factor * (Term(matrix.elements, term) @ column) for term, factor in enumerate(matrix.factors))
        through = matrix.border.T @ (matrix.border @ column / matrix.corner[:, None])
        return np.asarray((team.total(np.asarray(own)) - through) * matrix.free[:, None])

    known = (known_solution(matrix.free.size) * matrix.free)[:, None]
    missed = solve(given := times(known)) - known
    return bool(abs(missed).max() < FORWARD_ERROR or abs(times(missed)).max() < ROUNDING * abs(given).max())


class Condensed:
    """A `Solve`, from this rank's panels and the fronts that they leave. That list is emptied, to free its memory."""

    def __init__(
        self, matrix: Bordered, panels: Sequence[Panel], fronts: list[Front], factorise: Factorise, team: Team
    ) -> None:
        self._panels, self._team, self._size = panels, team, matrix.free.size + matrix.corner.size
        self._is_inside = np.zeros(matrix.free.size, bool)
        for panel in panels:
            self._is_inside[panel.unknowns[: len(panel.inverse)]] = True
        self._between = np.flatnonzero(matrix.free & (team.total(self._is_inside.astype(np.int32)) == 0))
        self._left = np.r_[self._between, matrix.free.size : self._size]
        self._solve = factorise(self._own_rows(self._summed(fronts), matrix), team)

    def __call__(self, columns: Complexes) -> Complexes:
        team, left, between, count = self._team, self._left, self._between, len(columns)
        vectors = np.zeros((columns.shape[1], self._size), complex)
        np.copyto(vectors[:, :count], columns.T, where=self._is_inside)
        for panel in self._panels:
            forward(*panel, vectors)
        given = team.total(vectors[:, left].T)
        given[: between.size] += columns[between]
        vectors[:, left] = self._solve(given).T
        for panel in reversed(self._panels):
            backward(*panel, vectors)
        if not team.leads:
            vectors[:, left] = 0
        return team.total(np.ascontiguousarray(vectors[:, :count].T))

    def _summed(self, fronts: list[Front]) -> sparse.csr_matrix:
        """What this rank adds to the upper triangle of the unknowns that are left."""
        numbers = [np.searchsorted(self._left, front.unknowns) for front in fronts]
        upper = _zeros_for(numbers, self._left.size)
        while fronts:
            add_entries(numbers.pop(), fronts.pop().triangle, upper.indptr, upper.indices, upper.data)
        return upper

    def _own_rows(self, upper: sparse.csr_matrix, matrix: Bordered) -> sparse.csr_matrix:
        """From all ranks' elements, with the border."""
        team, size, between = self._team, self._left.size, self._between
        shares = {rank: _rows_of(upper, team.rows(size, rank)) for rank in range(team.size)}
        parts = team.exchange({rank: share for rank, share in shares.items() if share.nnz})
        right = sparse.vstack([matrix.border[:, between].T, sparse.diags(matrix.corner)], "csr")[team.rows(size)]
        right = sparse.csr_matrix((right.data, right.indices + between.size, right.indptr), (right.shape[0], size))
        return reduce(add, sorted([right, *parts.values()], key=lambda part: part.nnz))


def _rows_of(matrix: sparse.csr_matrix, rows: slice) -> sparse.csr_matrix:
    """Without a copy, if they hold most of the entries."""
    starts = matrix.indptr[rows.start : rows.stop + 1]
    own, shape = slice(starts[0], starts[-1]), (starts.size - 1, matrix.shape[1])
    return sparse.csr_matrix((matrix.data[own], matrix.indices[own], starts - starts[0]), shape)


def _zeros_for(boundaries: Sequence[Indices], size: int) -> sparse.csr_matrix:
    """An upper triangle with a place for each pair of unknowns that share a boundary."""
    unknowns, starts = np.concatenate([np.zeros(0, int), *boundaries]), np.cumsum([0, *map(len, boundaries)])
    each = sparse.csr_matrix((np.ones(unknowns.size, bool), unknowns, starts), (starts.size - 1, size))
    inverse = each.tocsc()
    lists = each.indptr, each.indices, inverse.indptr, inverse.indices
    place_entries(*lists, counts := np.zeros(size, int), np.empty(0, np.int32))
    starts, columns = np.r_[0, np.cumsum(counts)], np.empty(counts.sum(), np.int32)
    place_entries(*lists, starts[:-1].copy(), columns)
    return sparse.csr_matrix((np.zeros(columns.size, complex), columns, starts), (size, size))


def compile_kernels() -> None:
    elements = [Elements(np.array([[0, 1], [1, 2]]), np.array([0, 0.5]), {0: np.array([[2.0, 1, 2]] * 2)})]
    matrix = Bordered(elements, one := np.ones(1, complex), sparse.csr_matrix((1, 3)), one, np.ones(3, bool))
    factorised(matrix, lambda upper, _: by_superlu(upper), ALONE)
