"""Nested static condensation on one rank: of each element, then of small groups of them, and so on to the largest.

With i for the unknowns inside a substructure and b for its boundary, it adds A_bb - A_bi A_ii⁻¹ A_ib to the next. This
is the multifrontal method, without pivoting, on the tree that the elements' `places` give.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import add, itemgetter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpc_rse.arrays import Array, Complexes, Indices
from hpc_rse.kernels.fronts import extend_add, inverse_factor, subtract_rows
from hpc_rse.linalg.elements import Elements

PANEL = 96
"""Rows that are worked on together. BLAS is slower on fewer, and more waste work on their diagonal block."""
WORTH_PORTS = 0.25
"""A port is a row of the border. An unknown that they touch brings them all into the front that eliminates it. So such
unknowns wait until a front has this many for each port."""


class Bordered(NamedTuple):
    """[[Σ factor × term, borderᵀ], [border, diag(corner)]]. The unknowns that are not `free` stay zero."""

    elements: Sequence[Elements]
    factors: Complexes
    border: sparse.csr_matrix
    corner: Complexes
    free: Array


class Front(NamedTuple):
    """What some elements add to the matrix: an upper triangle, row after row. The border's unknowns come last."""

    unknowns: Indices
    triangle: Complexes


class Panel(NamedTuple):
    """Some rows [D, W] of the factor U: the unknowns of their columns, D⁻ᵀ and W."""

    unknowns: Indices
    inverse: Complexes
    coupling: Complexes


class Substructures:
    """Of this rank's elements, numbered in order of their places. Unknowns that are `shared` with other ranks stay.

    `panels` grow as the fronts are made.
    """

    def __init__(self, matrix: Bordered, shared: Array) -> None:
        self._matrix, self.panels = matrix, list[Panel]()
        every = [(place, some, at) for some in matrix.elements for at, place in enumerate(some.places.tolist())]
        self._elements = sorted(every, key=itemgetter(0))
        size, ports = matrix.free.size, matrix.corner.size
        self._ports, self._free = size + np.arange(ports), np.r_[matrix.free, np.ones(ports, bool)]
        # For each unknown: the first and the last element that has it, and its row in the latest front.
        self._first, self._last, self._row_of = np.full((3, size + ports), -1)
        for number, (_, some, at) in enumerate(self._elements):
            self._last[some.unknowns[at]] = number
        for number, (_, some, at) in reversed(list(enumerate(self._elements))):
            self._first[some.unknowns[at]] = number
        self._first[:size][shared] = -1
        self._on_border = np.r_[matrix.border.getnnz(axis=0) > 0, np.zeros(ports, bool)]
        self._bordered = np.flatnonzero(self._on_border)
        self._border = matrix.border[:, self._bordered].T.toarray()

    def halves(self) -> list[Front]:
        """What is left of the elements on either side of the first cut. Their unknowns ascend."""
        return self._halves(range(len(self._elements)), 0.0, 1.0)

    def each(self, condensed: bool) -> list[Front]:
        """Each element by itself. Its unknowns ascend."""
        numbers = range(len(self._elements))
        return [self._merged([self._element(number)], range(number, number + condensed)) for number in numbers]

    def _halves(self, numbers: range, low: float, high: float) -> list[Front]:
        middle = (low + high) / 2
        cut = bisect_left(self._elements, middle, numbers.start, numbers.stop, key=itemgetter(0))
        halves = (range(numbers.start, cut), low, middle), (range(cut, numbers.stop), middle, high)
        return [self._substructure(*half) for half in halves if half[0]]

    def _substructure(self, numbers: range, low: float, high: float) -> Front:
        """Of the elements whose places are from `low` to `high`."""
        if self._elements[numbers[0]][0] < self._elements[numbers[-1]][0]:
            parts = self._halves(numbers, low, high)
        else:
            parts = [self._merged([self._element(number)], range(number, number + 1)) for number in numbers]
        return self._merged(parts, numbers) if parts[1:] else parts[0]

    def _element(self, number: int) -> Front:
        _, some, at = self._elements[number]
        terms = (self._matrix.factors[term] * triangles[at] for term, triangles in some.triangles.items())
        return Front(some.unknowns[at], reduce(add, terms))

    def _merged(self, parts: list[Front], numbers: range) -> Front:
        """Their sum, without the unknowns that only these elements have. The list is emptied, to free its memory."""
        unknowns = np.unique(np.concatenate([part.unknowns for part in parts]))
        unknowns = unknowns[self._free[unknowns]]
        is_inside = (self._first[unknowns] >= numbers.start) & (self._last[unknowns] < numbers.stop)
        inside, left, on_border = unknowns[is_inside], unknowns[~is_inside], self._on_border[unknowns] & is_inside
        if on_border.sum() > WORTH_PORTS * self._ports.size:
            left = np.union1d(left, self._ports)
        elif on_border.any() and unknowns[-1] < self._ports[0]:
            inside, left = unknowns[is_inside & ~on_border], unknowns[~is_inside | on_border]
        unknowns = np.concatenate([inside, left])
        self._row_of[unknowns] = np.arange(unknowns.size)
        triangle = np.full(_entries(unknowns.size), 0j)  # unlike np.zeros, this asks Linux for huge pages
        while parts:
            part = parts.pop()
            extend_add(self._row_of[part.unknowns], part.triangle, triangle, unknowns.size)
        if inside.size:
            self._eliminate(Front(unknowns, triangle), inside.size)
        return Front(left, triangle[triangle.size - _entries(left.size) :])

    def _eliminate(self, front: Front, count: int) -> None:
        """So many of its first unknowns, in place. Each panel takes what all the rows of U above it subtract."""
        (unknowns, triangle), size = front, front.unknowns.size
        factor = np.empty((count, size), complex)
        for first, last in pairwise([*_starts(0, count), *_starts(count, size), size]):
            rows = factor[:first, first:last].T @ factor[:first, first:]
            if first < count and (own := np.flatnonzero(self._on_border[unknowns[first:last]])).size:
                rows[own, -self._ports.size :] -= self._border[np.searchsorted(self._bordered, unknowns[first + own])]
            subtract_rows(triangle[triangle.size - _entries(size - first) :], rows)
            if first < count:
                inverse = inverse_factor(rows)
                factor[first:last, last:] = coupling = inverse @ rows[:, last - first :]
                self.panels.append(Panel(unknowns[first:], inverse, coupling))


def _entries(size: int) -> int:
    return size * (size + 1) // 2


def _starts(first: int, last: int) -> list[int]:
    """Of even panels."""
    count = -((first - last) // PANEL)
    return [first + (last - first) * at // count for at in range(count)]
