"""What every back end offers: products with the overlaps, and the eigenpair nearest a target."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hpc_rse.arrays import Complexes, Indices
from hpc_rse.expansion.pencil import Pencil
from hpc_rse.parallel.team import Team
from hpc_rse.resonators.basis import Overlap

SHIFT_ASIDE = 1e-8 * (0.6 + 0.8j)
"""A target may be an eigenvalue to the last bit, so the shift stands this far off it, relatively."""


class Eigenpair(NamedTuple):
    """The vector is whole on every rank, and has unit length."""

    value: complex
    vector: Complexes


class Solver(ABC):
    """Each rank of the team holds only its own rows of any matrix."""

    def __init__(self, team: Team) -> None:
        self.team = team
        self._stored: WeakKeyDictionary[Overlap, Complexes] = WeakKeyDictionary()

    def nearest(self, pencil: Pencil, target: complex, start: Complexes) -> Eigenpair | None:
        """The eigenpair nearest the target, from a guess at its vector; None if the iteration fails."""
        if not pencil.couplings:
            index = abs(pencil.diagonal - target).argmin()
            return Eigenpair(complex(pencil.diagonal[index]), (np.arange(pencil.size) == index).astype(complex))
        pair = self._shift_and_invert(pencil, target * (1 + SHIFT_ASIDE), start)
        return pair and Eigenpair(pair.value, pair.vector / np.linalg.norm(pair.vector))

    def products(self, pencil: Pencil, vectors: Complexes) -> list[Complexes]:
        """This rank's rows of each overlap times the whole vectors."""
        return [overlap @ vectors for overlap in self._own_overlaps(pencil)]

    def _own_rows(self, pencil: Pencil) -> Indices:
        return np.arange(pencil.size)[self.team.rows(pencil.size)]

    def _own_overlaps(self, pencil: Pencil) -> list[Complexes]:
        for overlap, _, _ in pencil.couplings:
            if overlap not in self._stored:
                self._stored[overlap] = overlap.block(self._own_rows(pencil), np.arange(pencil.size))
        return [self._stored[coupling.overlap] for coupling in pencil.couplings]

    def _own_matrices(self, pencil: Pencil) -> tuple[Complexes, Complexes]:
        return pencil.matrices(self._own_rows(pencil), np.arange(pencil.size), self._own_overlaps(pencil))

    @abstractmethod
    def _shift_and_invert(self, pencil: Pencil, shift: complex, start: Complexes) -> Eigenpair | None:
        """By a Krylov method on (A - shift B)⁻¹ B, with the matrices stored."""
