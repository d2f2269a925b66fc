"""Real symmetric matrices that are sums over finite elements. Each rank holds the small matrices of its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Indices, Reals
from hpc_rse.kernels.elements import add_products


class Elements(NamedTuple):
    """Some of one shape. `unknowns` are as [element, row of its matrix].

    The binary digits of `places`, from 0 to 1, tell the half that each lies in at each cut of a nested dissection.
    `triangles` have the upper triangles of their matrices, row after row, for each term that they add to.
    """

    unknowns: Indices
    places: Reals
    triangles: dict[int, Reals]

    def scale(self, factors: Reals) -> None:
        """In place, the row and the column of each unknown by its factor."""
        rows, columns = np.triu_indices(self.unknowns.shape[1])
        for at, own in enumerate(factors[self.unknowns]):
            both = own[rows] * own[columns]
            for triangles in self.triangles.values():
                triangles[at] *= both


class Term(NamedTuple):
    """The matrix of one term."""

    elements: Sequence[Elements]
    term: int

    def diagonal(self, size: int) -> Reals:
        """This rank's share."""
        total = np.zeros(size)
        for own in self.elements:
            if self.term in own.triangles:
                on_diagonal = np.equal(*np.triu_indices(own.unknowns.shape[1]))
                np.add.at(total, own.unknowns, own.triangles[self.term][:, on_diagonal])
        return total

    def __matmul__(self, columns: Array) -> Array:
        """This rank's share of the product with whole vectors. The shares add up to the product."""
        parts = np.ascontiguousarray(columns).view(float)
        products = np.zeros_like(parts)
        for own in self.elements:
            if self.term in own.triangles:
                add_products(own.unknowns, own.triangles[self.term], parts, products)
        return products.view(columns.dtype)
