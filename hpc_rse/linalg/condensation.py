"""Static condensation: each rank eliminates the unknowns inside its own elements, and the rest are factorised.

With i for an element's interior and b for its boundary, the element adds A_bb - A_bi A_ii⁻¹ A_ib to what is left.
Vectors are whole on every rank. All ranks of the team make every call together.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpc_rse.arrays import Array, Complexes, Indices
from hpc_rse.errors import ConvergenceError
from hpc_rse.kernels.elements import add_entries, place_entries
from hpc_rse.linalg.elements import Elements, Term
from hpc_rse.linalg.sparse_lu import SINGULAR, Solve, by_superlu
from hpc_rse.parallel.team import ALONE, Team

IN_CACHE = 50_000
"""Elements are condensed together until they have so many entries."""


class Bordered(NamedTuple):
    """[[Σ factor × term, borderᵀ], [border, diag(corner)]]. The border has no entries inside an element.

    Of the unknowns between elements, those that are not `kept` stay zero. This rank owns `rows` of all the unknowns.
    """

    elements: Sequence[Elements]
    factors: Complexes
    border: sparse.csr_matrix
    corner: Complexes
    kept: Array
    rows: slice


class _Interiors(NamedTuple):
    """Of some elements: their unknowns, the numbers of their boundaries' among those kept, A_ii⁻¹ and A_ii⁻¹ A_ib."""

    unknowns: Indices
    boundary: Indices
    inverses: Complexes
    extensions: Complexes


class Condensed:
    """A `Solve`, for the unknowns without the border's. `factorise` takes this rank's rows of an upper triangle."""

    def __init__(self, matrix: Bordered, factorise: Callable[[sparse.csr_matrix, Team], Solve], team: Team) -> None:
        self._kept, self._team = np.flatnonzero(matrix.kept), team
        self._size = self._kept.size + matrix.corner.size
        self._interiors: list[_Interiors] = []
        self._solve = factorise(self._own_rows(self._condensed(matrix), matrix), team)

    def __call__(self, columns: Complexes) -> Complexes:
        kept, count = self._kept, columns.shape[1]
        given = np.zeros((self._size + 1, count), complex)  # the last row, -1, is for the unknowns that stay zero
        for own in self._interiors:
            np.subtract.at(given, own.boundary, own.extensions.swapaxes(1, 2) @ columns[own.unknowns])
        given = self._team.total(given[:-1])
        given[: kept.size] += columns[kept]
        between, found = np.pad(self._solve(given), ((0, 1), (0, 0))), np.zeros(columns.shape, complex)
        for own in self._interiors:
            found[own.unknowns] = own.inverses @ columns[own.unknowns] - own.extensions @ between[own.boundary]
        found = self._team.total(found)
        found[kept] = between[: kept.size]
        return found

    def _condensed(self, matrix: Bordered) -> sparse.csr_matrix:
        """What this rank's elements add to the upper triangle."""
        numbers = np.where(matrix.kept, np.cumsum(matrix.kept) - 1, -1)
        boundaries = [numbers[own.unknowns[:, own.interior :]] for own in matrix.elements]
        upper, is_singular = _zeros_for(boundaries, self._size), False
        try:
            for own, boundary in zip(matrix.elements, boundaries, strict=True):
                inside = _eliminated(own, matrix.factors, boundary, upper)
                self._interiors += [inside] * bool(own.interior)
        except np.linalg.LinAlgError:
            is_singular = True
        if any(self._team.gather(is_singular)):  # a caller that tries again must do so on every rank
            raise ConvergenceError(SINGULAR)
        return upper

    def _own_rows(self, upper: sparse.csr_matrix, matrix: Bordered) -> sparse.csr_matrix:
        """From all ranks' elements, with the border. The last rank has the rows of that."""
        team, kept = self._team, self._kept
        starts = [*np.searchsorted(kept, team.gather(matrix.rows.start)).tolist(), self._size]
        shares = {rank: _rows_of(upper, *ends) for rank, ends in enumerate(pairwise(starts))}
        parts = team.exchange({rank: share for rank, share in shares.items() if share.nnz})
        first, last = starts[team.rank : team.rank + 2]
        beside = matrix.border[:, kept[first:last]].T.tocsr()
        below = sparse.diags(matrix.corner, format="csr")[: last - first - beside.shape[0]]
        right = sparse.vstack([beside, below], "csr")
        right = sparse.csr_matrix((right.data, right.indices + kept.size, right.indptr), (last - first, self._size))
        return reduce(add, sorted([right, *parts.values()], key=lambda part: part.nnz))


def _rows_of(matrix: sparse.csr_matrix, first: int, last: int) -> sparse.csr_matrix:
    """Without a copy, if they hold most of the entries."""
    starts = matrix.indptr[first : last + 1]
    own, shape = slice(starts[0], starts[-1]), (last - first, matrix.shape[1])
    return sparse.csr_matrix((matrix.data[own], matrix.indices[own], starts - starts[0]), shape)


def _zeros_for(boundaries: Sequence[Indices], size: int) -> sparse.csr_matrix:
    """An upper triangle with a place for each pair of unknowns that share an element."""
    unknowns = np.concatenate([np.zeros(0, int), *(own[own >= 0] for own in boundaries)])
    starts = np.cumsum(np.concatenate([[0], *((own >= 0).sum(axis=1) for own in boundaries)]))
    each = sparse.csr_matrix((np.ones(unknowns.size, bool), unknowns, starts), (starts.size - 1, size))
    inverse = each.tocsc()
    lists = each.indptr, each.indices, inverse.indptr, inverse.indices
    place_entries(*lists, counts := np.zeros(size, int), np.empty(0, np.int32))
    starts, columns = np.r_[0, np.cumsum(counts)], np.empty(counts.sum(), np.int32)
    place_entries(*lists, starts[:-1].copy(), columns)
    return sparse.csr_matrix((np.zeros(columns.size, complex), columns, starts), (size, size))


def _eliminated(elements: Elements, factors: Complexes, boundary: Indices, upper: sparse.csr_matrix) -> _Interiors:
    """What is left of these elements is added to `upper`."""
    (count, size), inner = elements.unknowns.shape, elements.interior
    places, above = np.zeros((size, size), int), np.triu_indices(size)
    places[above] = places.T[above] = np.arange(above[0].size)
    left = np.flatnonzero(np.tri(size - inner, dtype=bool).T)
    inverses, extensions = (np.empty((count, inner, width), complex) for width in (inner, size - inner))
    step = IN_CACHE // above[0].size + 1
    for some in (slice(first, first + step) for first in range(0, count, step)):
        triangles = reduce(add, (factors[term] * own[some] for term, own in elements.triangles.items()))
        coupling = triangles.take(places[:inner, inner:], axis=1)
        inverses[some] = np.linalg.inv(triangles.take(places[:inner, :inner], axis=1))
        np.matmul(inverses[some], coupling, out=extensions[some])
        through = (coupling.swapaxes(1, 2) @ extensions[some]).reshape(len(triangles), -1).take(left, axis=1)
        add_entries(boundary[some], triangles[:, -left.size :] - through, upper.indptr, upper.indices, upper.data)
    return _Interiors(elements.unknowns[:, :inner], boundary, inverses, extensions)


def compile_kernels() -> None:
    elements, one = [Elements(np.array([[0]]), 0, {0: np.ones((1, 1))})], np.ones(1, complex)
    matrix = Bordered(elements, one, sparse.csr_matrix((1, 1)), one, np.ones(1, bool), slice(0, 1))
    Condensed(matrix, lambda upper, _: by_superlu(upper), ALONE)(Term(elements, 0) @ one[:, None])
