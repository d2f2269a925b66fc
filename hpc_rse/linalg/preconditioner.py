"""An approximate inverse of A - σB: exact on the states nearest σ, and the diagonal on the rest."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from hpc_rse.arrays import Complexes
from hpc_rse.linalg.pencil import Pencil
from hpc_rse.parallel.team import Team


class Preconditioner:
    """A function from this rank's rows of r to those of about (A - σB)⁻¹r.

    Every rank factorises the small block for itself, so applying it takes one short message. That waits for the
    first call, since a start vector is often the answer already.
    """

    def __init__(self, pencil: Pencil, shift: complex, block_size: int, team: Team) -> None:
        self._team, self._arguments, self._size = team, (pencil, shift, block_size), min(block_size, pencil.size)
        self._is_factorised = False

    def _factorise(self, pencil: Pencil, shift: complex, block_size: int) -> None:
        rows = self._team.rows(pencil.size)
        a, b = pencil.diagonals(rows)
        self._inverse_diagonal = 1 / (a - shift * b)
        # States that crowd at a pole are all about as near, but only the first of them couple strongly.
        rank_in_run = np.concatenate([np.arange(length) for length in pencil.blocks])
        distance = abs(pencil.diagonal - shift) * (1 + rank_in_run / block_size)
        near = np.sort(np.argpartition(distance, self._size - 1)[: self._size])
        a, b = pencil.matrices(near, near)
        b *= -shift
        self._factors = linalg.lu_factor(np.add(a, b, out=a).T, overwrite_a=True, check_finite=False)
        self._in_block = np.flatnonzero((near >= rows.start) & (near < rows.stop))
        self._in_rows = near[self._in_block] - rows.start

    def __call__(self, own: Complexes) -> Complexes:
        if not self._is_factorised:
            self._factorise(*self._arguments)
            self._is_factorised = True
        gathered = np.zeros(self._size, complex)
        gathered[self._in_block] = own[self._in_rows]
        result = own * self._inverse_diagonal
        result[self._in_rows] = linalg.lapack.zgetrs(*self._factors, self._team.total(gathered), trans=1)[0][
            self._in_block
        ]
        return result
