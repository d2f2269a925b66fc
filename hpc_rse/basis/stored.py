"""Overlaps as dense matrices, for a basis that is small enough to store them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.basis.states import Channel
from hpc_rse.parallel.rows import Rows


@dataclass(frozen=True, eq=False)
class StoredOverlap:
    """An `Overlap` that is held as a dense matrix, whole on every rank."""

    matrix: Complexes

    def block(self, rows: Indices, columns: Indices) -> Complexes:
        return self.matrix[np.ix_(rows, columns)]

    def diagonal(self) -> Complexes:
        return self.matrix.diagonal()

    def take(self, chosen: Indices) -> Self:
        return replace(self, matrix=self.block(chosen, chosen))

    def join(self, others: Sequence[Self]) -> Self:
        if others:
            raise TypeError("the overlaps between two sets of stored fields are not known")
        return self

    def multiplier(self, rows: Rows) -> Callable[[Complexes], Complexes]:
        return self.matrix.__matmul__


@dataclass(frozen=True)
class StoredFields:
    """`Fields` known only by their overlaps. A channel that is left out vanishes."""

    matrices: dict[Channel, Complexes]

    def take(self, chosen: Indices | slice) -> Self:
        return replace(self, matrices={channel: matrix[chosen][:, chosen] for channel, matrix in self.matrices.items()})

    def scaled(self, factors: Reals) -> Self:
        return replace(
            self, matrices={channel: matrix * np.outer(factors, factors) for channel, matrix in self.matrices.items()}
        )

    def join(self, others: Sequence[Self]) -> Self:
        raise TypeError("the overlaps between two sets of stored fields are not known")

    def overlap(self, channel: Channel) -> StoredOverlap | None:
        return StoredOverlap(self.matrices[channel]) if channel in self.matrices else None
