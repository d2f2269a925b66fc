"""Approximate inverses of A - σB, as functions from and to a rank's own rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from hpc_rse.arrays import Complexes, Indices
from hpc_rse.basis.states import Overlap
from hpc_rse.linalg.pencil import Pencil

Preconditioner = Callable[[Complexes], Complexes]
Multiply = Callable[[Overlap, Complexes], Complexes]


class ScreenedInverse:
    """G + G Σ W O h G, with G = (diagonal - σ)⁻¹, W the weights of O in σB - A, and h from the pencil's `screening`.

    It takes a product with each overlap, and no factorisation. Like the other, it is set up at its first call, since a
    start vector is often the answer already.
    """

    def __init__(self, pencil: Pencil, shift: complex, multiply: Multiply) -> None:
        self._pencil, self._shift, self._multiply = pencil, shift, multiply

    @cached_property
    def _factors(self) -> tuple[Complexes, list[tuple[complex | Complexes, Overlap, Complexes]]]:
        assert self._pencil.screening
        green, terms, merged = 1 / (self._pencil.diagonal - self._shift), [], dict[Overlap, Complexes]()
        for (overlap, in_a, in_b), h in self._pencil.screening(self._shift):
            if isinstance(weight := in_a + self._shift * in_b, np.ndarray):
                terms.append((weight, overlap, h * green))
            else:
                merged[overlap] = merged.get(overlap, 0) + weight * h * green
        return green, [*terms, *((1, overlap, h) for overlap, h in merged.items())]

    def __call__(self, own: Complexes) -> Complexes:
        green, terms = self._factors
        return green * sum((weight * self._multiply(overlap, h * own) for weight, overlap, h in terms), own)


class BlockInverse:
    """Exact on a block of the states nearest σ, which one rank factorises, and the diagonal on the rest."""

    def __init__(self, pencil: Pencil, shift: complex, block_size: int) -> None:
        self._pencil, self._shift, self._size = pencil, shift, min(block_size, pencil.size)

    @cached_property
    def _factors(self) -> tuple[Complexes, Indices, slice, tuple[Complexes, Indices] | None]:
        """The inverse diagonal, the own rows in the block and their places there, and on the leader its factors."""
        pencil, shift, team = self._pencil, self._shift, self._pencil.rows.team
        # States that crowd at a pole are all about as near, but only the first of them couple strongly.
        distance = abs(pencil.diagonal - shift) * (1 + pencil.rows.places_in_runs() / self._size)
        near = pencil.rows.least(distance, self._size)
        start, factors = sum(team.gather(near.size)[: team.rank]), None
        if parts := list(team.exchange({0: pencil.take(near)}).values()):
            every = np.arange(self._size)
            a, b = parts[0].join(parts[1:]).matrices(every, every)
            b *= -shift
            factors = linalg.lu_factor(np.add(a, b, out=a).T, overwrite_a=True, check_finite=False)
        a, b = pencil.diagonals()
        return 1 / (a - shift * b), near, slice(start, start + near.size), factors

    def __call__(self, own: Complexes) -> Complexes:
        (inverse_diagonal, near, places, factors), rows = self._factors, self._pencil.rows
        block = np.zeros(self._size, complex)
        block[places] = own[near]
        block = rows.total(block)
        block = rows.total(linalg.lapack.zgetrs(*factors, block, trans=1)[0] if factors else np.zeros_like(block))
        result = own * inverse_diagonal
        result[near] = block[places]
        return result
