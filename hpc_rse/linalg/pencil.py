"""The matrix pencil A - zB that the solvers see."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Indices
from hpc_rse.basis.states import Overlap
from hpc_rse.parallel.rows import Rows


class Coupling(NamedTuple):
    """An overlap matrix and its weights: in A, 0 or one for each row; in B, one number or one for each row."""

    overlap: Overlap
    in_a: complex | Complexes
    in_b: complex | Complexes


Screening = Callable[[complex], list[tuple[Coupling, Complexes]]]
"""For a shift, the terms of `ScreenedInverse`: couplings, each with the weights h of its columns."""


def at_rows(weight: complex | Complexes, rows: slice | Indices, ndim: int = 1) -> Any:
    """The weights of some rows, shaped to multiply an array of `ndim` dimensions."""
    return weight[rows].reshape(-1, *[1] * (ndim - 1)) if isinstance(weight, np.ndarray) else weight


@dataclass(frozen=True, eq=False)
class Pencil:
    """The matrices of an eigenproblem Ac = zBc, never stored whole. Every array holds a rank's own `rows`.

    A = diag(diagonal) - Σ diag(in_a) O and B = 1 + Σ diag(in_b) O, summed over the couplings.
    Each run of rows lists its most important states first.
    diag(`symmetriser`), where there is one, makes both matrices symmetric.
    """

    diagonal: Complexes
    couplings: tuple[Coupling, ...]
    rows: Rows
    symmetriser: Complexes | None = None
    screening: Screening | None = None

    @property
    def size(self) -> int:
        return self.rows.size

    def actions(self, own: Complexes, products: Sequence[Complexes]) -> tuple[Complexes, Complexes]:
        """Av and Bv, from v and each overlap times v. The arrays may have a last axis of several vectors."""
        every = slice(None)
        a, b = at_rows(self.diagonal, every, own.ndim) * own, own.copy()
        for coupling, product in zip(self.couplings, products, strict=True):
            if isinstance(coupling.in_a, np.ndarray):
                a -= at_rows(coupling.in_a, every, own.ndim) * product
            b += at_rows(coupling.in_b, every, own.ndim) * product
        return a, b

    def matrices(
        self, rows: Indices, columns: Indices, overlaps: Sequence[Complexes] | None = None
    ) -> tuple[Complexes, Complexes]:
        """Dense blocks of A and B, for sorted columns that include the rows, both counted from the first own row.

        Columns of other ranks need the `overlaps` already assembled.
        """
        a, b = np.zeros((2, rows.size, columns.size), complex)
        on_diagonal = np.arange(rows.size), np.searchsorted(columns, rows)
        a[on_diagonal], b[on_diagonal] = self.diagonal[rows], 1
        for index, coupling in enumerate(self.couplings):
            overlap = coupling.overlap.block(rows, columns) if overlaps is None else overlaps[index]
            if isinstance(coupling.in_a, np.ndarray):
                a -= at_rows(coupling.in_a, rows, 2) * overlap
            b += at_rows(coupling.in_b, rows, 2) * overlap
        return a, b

    def diagonals(self) -> tuple[Complexes, Complexes]:
        return self.actions(np.ones_like(self.diagonal), [coupling.overlap.diagonal() for coupling in self.couplings])

    def take(self, chosen: Indices) -> Pencil:
        """The whole pencil of some own rows, and the same columns."""
        couplings = (Coupling(o.take(chosen), at_rows(a, chosen), at_rows(b, chosen)) for o, a, b in self.couplings)
        return Pencil(self.diagonal[chosen], tuple(couplings), Rows((chosen.size,)))

    def join(self, others: Sequence[Pencil]) -> Pencil:
        """Of whole pencils that were taken from one."""
        parts, couplings = [self, *others], []
        for alike in zip(*(part.couplings for part in parts), strict=True):
            (first, *rest), *weights = zip(*alike, strict=True)
            joined: list[Any] = [np.concatenate(w) if isinstance(w[0], np.ndarray) else w[0] for w in weights]
            couplings.append(Coupling(first.join(rest), *joined))
        diagonal = np.concatenate([part.diagonal for part in parts])
        return Pencil(diagonal, tuple(couplings), Rows((diagonal.size,)))
