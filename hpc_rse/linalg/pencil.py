"""The matrix pencil A - zB that the solvers see."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Indices
from hpc_rse.basis.states import Overlap


class Coupling(NamedTuple):
    """An overlap matrix and its weights: in A, 0 or one for each row; in B, one number or one for each row."""

    overlap: Overlap
    in_a: complex | Complexes
    in_b: complex | Complexes


def at_rows(weight: complex | Complexes, rows: slice | Indices, ndim: int = 1) -> Any:
    """The weights of some rows, shaped to multiply an array of `ndim` dimensions."""
    return weight[rows].reshape(-1, *[1] * (ndim - 1)) if isinstance(weight, np.ndarray) else weight


@dataclass(frozen=True, eq=False)
class Pencil:
    """The matrices of an eigenproblem Ac = zBc, never stored whole.

    A = diag(diagonal) - Σ diag(in_a) O and B = 1 + Σ diag(in_b) O, summed over the couplings.
    `blocks` are the lengths of the runs of states; each run lists its most important states first.
    diag(`symmetriser`), where there is one, makes both matrices symmetric.
    """

    diagonal: Complexes
    couplings: tuple[Coupling, ...]
    blocks: tuple[int, ...]
    symmetriser: Complexes | None = None

    @property
    def size(self) -> int:
        return self.diagonal.size

    def actions(self, own: Complexes, products: Sequence[Complexes], rows: slice) -> tuple[Complexes, Complexes]:
        """Some rows of Av and Bv, from those rows of v and of each overlap times v."""
        a, b = at_rows(self.diagonal, rows, own.ndim) * own, own.copy()
        for coupling, product in zip(self.couplings, products, strict=True):
            if isinstance(coupling.in_a, np.ndarray):
                a -= at_rows(coupling.in_a, rows, own.ndim) * product
            b += at_rows(coupling.in_b, rows, own.ndim) * product
        return a, b

    def matrices(
        self, rows: Indices, columns: Indices, overlaps: Sequence[Complexes] | None = None
    ) -> tuple[Complexes, Complexes]:
        """Dense blocks of A and B, for sorted columns that include the rows; `overlaps` if already assembled."""
        a, b = np.zeros((2, rows.size, columns.size), complex)
        on_diagonal = np.arange(rows.size), np.searchsorted(columns, rows)
        a[on_diagonal], b[on_diagonal] = self.diagonal[rows], 1
        for index, coupling in enumerate(self.couplings):
            overlap = coupling.overlap.block(rows, columns) if overlaps is None else overlaps[index]
            if isinstance(coupling.in_a, np.ndarray):
                a -= at_rows(coupling.in_a, rows, 2) * overlap
            b += at_rows(coupling.in_b, rows, 2) * overlap
        return a, b

    def diagonals(self, rows: slice = slice(None)) -> tuple[Complexes, Complexes]:
        own = [coupling.overlap.diagonal()[rows] for coupling in self.couplings]
        return self.actions(np.ones_like(self.diagonal[rows]), own, rows)


def resized(vectors: Complexes, blocks: Sequence[int], new_blocks: Sequence[int]) -> Complexes:
    """Coefficients for a smaller or larger set of the same states: each run is cut, or padded with zeros."""
    if tuple(blocks) == tuple(new_blocks):
        return vectors
    result = np.zeros((sum(new_blocks), *vectors.shape[1:]), complex)
    source = target = 0
    for old, new in zip(blocks, new_blocks, strict=False):
        result[target : target + min(old, new)] = vectors[source : source + min(old, new)]
        source, target = source + old, target + new
    return result
