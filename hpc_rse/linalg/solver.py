"""What every back end offers: products with the overlaps, and the eigenpair nearest a target."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from hpc_rse.arrays import Complexes, Indices
from hpc_rse.basis.states import Overlap
from hpc_rse.linalg.pencil import Pencil
from hpc_rse.linalg.preconditioner import Preconditioner
from hpc_rse.parallel.team import Team

SHIFT_ASIDE = 1e-7 * (0.6 + 0.8j)
"""A target may be an eigenvalue to the last bit, so a shift stands this far off it, relatively."""
STORED_UP_TO = 350
"""The most rows for which a factorisation is quicker than iterating without a matrix."""
LARGEST_BLOCK = 4000

Actions = Callable[[Complexes], tuple[Complexes, Complexes]]


class Eigenpair(NamedTuple):
    """This rank's rows of the unit eigenvector and of each overlap times it, with the value's relative error."""

    value: complex
    vector: Complexes
    products: list[Complexes]
    solver_error: float = 0.0


class Solver(ABC):
    """Each rank of the team holds only its own rows of any matrix or vector.

    `operator` is "stored", "matrix-free", or "auto" to choose by the size of each pencil.
    """

    def __init__(self, team: Team, operator: str = "auto") -> None:
        self.team, self.operator = team, operator
        self._stored: WeakKeyDictionary[Overlap, Complexes] = WeakKeyDictionary()
        self._multipliers: WeakKeyDictionary[Overlap, Callable[[Complexes], Complexes]] = WeakKeyDictionary()

    def for_team(self, team: Team) -> Self:
        return type(self)(team, self.operator)

    def stores(self, pencil: Pencil) -> bool:
        return (
            self.operator == "stored" or (self.operator == "auto" and pencil.size <= STORED_UP_TO) or pencil.size < 20
        )

    def nearest(
        self, pencil: Pencil, target: complex, start: Complexes, gap: float, rough: bool = False
    ) -> Eigenpair | None:
        """The eigenpair nearest the target, from this rank's rows of a guess at its vector; None on failure.

        `gap` is about the distance to the next eigenvalue. A `rough` answer is only good to a small part of it.
        """
        if not pencil.couplings:
            index = abs(pencil.diagonal - target).argmin()
            return Eigenpair(complex(pencil.diagonal[index]), (self._own_rows(pencil) == index).astype(complex), [])
        shift = target * (1 + SHIFT_ASIDE)
        if self.stores(pencil):
            found = self._shift_and_invert(pencil, shift, start)
            return found and Eigenpair(found[0], *self._with_products(pencil, found[1]))
        if pencil.symmetriser is None:
            tolerance = 1e-6 * gap if rough else 1e-12 * abs(target)
        else:  # the eigenvalue's error is the squared residual over the gap
            tolerance = (
                5e-3 * gap if rough else math.sqrt((1e-13 if pencil.size < 50_000 else 2e-15) * gap * abs(target))
            )
        block = min(max(int(pencil.size**0.65), 64), 1200)
        while True:
            preconditioner = Preconditioner(pencil, shift, block, self.team)
            vector = self._davidson(self.actions(pencil), preconditioner, pencil.size, shift, start, tolerance)
            pair = None if vector is None else self._checked(pencil, vector, 10 * tolerance, gap)
            if pair or block >= min(pencil.size, LARGEST_BLOCK):
                return pair
            block = min(3 * block, LARGEST_BLOCK)

    def products(self, pencil: Pencil, own: Complexes) -> list[Complexes]:
        """This rank's rows of each overlap times a vector."""
        if self.stores(pencil):
            whole = self.team.join_rows(own, pencil.size)
            return [overlap @ whole for overlap in self._own_overlaps(pencil)]
        for overlap, _, _ in pencil.couplings:
            if overlap not in self._multipliers:
                self._multipliers[overlap] = overlap.multiplier(self.team)
        return [self._multipliers[coupling.overlap](own) for coupling in pencil.couplings]

    def actions(self, pencil: Pencil) -> Actions:
        """The function from this rank's rows of v to those of Av and Bv."""
        rows = self.team.rows(pencil.size)
        return lambda own: pencil.actions(own, self.products(pencil, own), rows)

    def _with_products(self, pencil: Pencil, vector: Complexes) -> tuple[Complexes, list[Complexes]]:
        vector = vector / self.team.norm(vector)
        return vector, self.products(pencil, vector)

    def _checked(self, pencil: Pencil, vector: Complexes, tolerance: float, gap: float) -> Eigenpair | None:
        """The vector with its Rayleigh quotient, if its residual is small."""
        rows, (vector, products) = self.team.rows(pencil.size), self._with_products(pencil, vector)
        a, b = pencil.actions(vector, products, rows)
        left = b.conj() if pencil.symmetriser is None else pencil.symmetriser[rows] * vector
        top, bottom = self.team.total(np.array([left @ a, left @ b]))
        residual = self.team.norm(a - top / bottom * b)
        if not math.isfinite(residual) or residual > tolerance * max(1, 0.1 / abs(bottom)):
            return None
        solver_error = residual if pencil.symmetriser is None else residual**2 / (gap * abs(bottom))
        return Eigenpair(complex(top / bottom), vector, products, solver_error / abs(top / bottom))

    def _own_rows(self, pencil: Pencil) -> Indices:
        rows = self.team.rows(pencil.size)
        return np.arange(rows.start, rows.stop)

    def _own_overlaps(self, pencil: Pencil) -> list[Complexes]:
        for overlap, _, _ in pencil.couplings:
            if overlap not in self._stored:
                self._stored[overlap] = overlap.block(self._own_rows(pencil), np.arange(pencil.size))
        return [self._stored[coupling.overlap] for coupling in pencil.couplings]

    def _own_matrices(self, pencil: Pencil) -> tuple[Complexes, Complexes]:
        return pencil.matrices(self._own_rows(pencil), np.arange(pencil.size), self._own_overlaps(pencil))

    @abstractmethod
    def _shift_and_invert(self, pencil: Pencil, shift: complex, start: Complexes) -> tuple[complex, Complexes] | None:
        """The eigenvalue and vector, by a Krylov method on (A - shift B)⁻¹ B with the matrices stored."""

    @abstractmethod
    def _davidson(
        self,
        actions: Actions,
        preconditioner: Preconditioner,
        size: int,
        shift: complex,
        start: Complexes,
        tolerance: float,
    ) -> Complexes | None:
        """The eigenvector, to this residual at unit length, from products alone."""
