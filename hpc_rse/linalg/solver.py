"""What every back end offers: products with the overlaps, and the eigenpair nearest a target."""

from __future__ import annotations

import logging
import math
import time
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

log = logging.getLogger(__name__)

REPORT_SECONDS = 10.0
"""A solver that has worked this long without a word says what it is doing."""
SHIFT_ASIDE = 1e-7 * (0.6 + 0.8j)
"""A target may be an eigenvalue to the last bit, so a shift stands this far off it, relatively."""
STORED_UP_TO = 350
"""The most rows for which a factorisation is quicker than iterating without a matrix."""
ALWAYS_STORED_BELOW = 20
"""So few rows leave no room for a Davidson subspace."""
KRYLOV_TOLERANCE, KRYLOV_RESTARTS = 1e-13, 200
"""Of shift-and-invert. It converges in a few restarts, so rounding is the aim, and the limit only ends a failure."""

TOLERANCE, LARGE_TOLERANCE, LARGE_ROWS = 1e-13, 2e-15, 50_000
"""The relative error allowed in an eigenvalue of a symmetric pencil, below and from LARGE_ROWS on.

The solver's error adds to that of the truncated basis, and must not hide it. That falls as 1/N³: for l = 450 it is
4e-10 at 50,000 states and 7e-14 at a million. So large pencils are solved to rounding, and small ones spared the work.
"""
UNSYMMETRIC_TOLERANCE = 1e-12
"""The same without symmetry, where the error is the residual itself, which rounding keeps above 1e-13."""
ROUGH_RESIDUAL, ROUGH_UNSYMMETRIC_RESIDUAL = 5e-3, 1e-6
"""Over the gap: enough to tell a mode from its neighbours, and to extrapolate it along a path."""
RESIDUAL_MARGIN = 10
"""The back ends measure a residual in their own ways, so one that is this much above the tolerance still passes."""
SELF_ORTHOGONAL = 0.1
"""Below this |left·Bv| a vector is nearly self-orthogonal, and its quotient inflates the residual in proportion."""

BLOCK_EXPONENT, FIRST_BLOCKS = 0.65, (64, 1200)
"""The preconditioner's exact block starts at N^0.65 states, within these limits. A larger one saves products but costs
its cube; this keeps its factorisation at about the cost of the products of one solve."""
BLOCK_GROWTH, LARGEST_BLOCK = 3, 4000
"""After a failure the block grows, up to a size that takes each rank 0.5 GB and some seconds."""

Actions = Callable[[Complexes], tuple[Complexes, Complexes]]


class Eigenpair(NamedTuple):
    """An eigenvalue, with this rank's rows of the unit eigenvector and of each overlap times it.

    `solver_error` is the value's relative error, and `block` the size of the preconditioner's block that gave it.
    """

    value: complex
    vector: Complexes
    products: list[Complexes]
    solver_error: float = 0.0
    block: int = 0


def shift_beside(target: complex) -> complex:
    return target * (1 + SHIFT_ASIDE)


class Quotient(NamedTuple):
    """A Rayleigh quotient θ = left·Av / left·Bv, with |Av - θBv| and |left·Bv|."""

    value: complex
    residual: float
    denominator: float


def rayleigh_quotient(a: Complexes, b: Complexes, team: Team, left: Complexes | None = None) -> Quotient:
    """From this rank's rows of Av and Bv. By default left = (Bv)*, which makes the residual least."""
    left = b.conj() if left is None else left
    top, bottom = team.total(np.array([left @ a, left @ b]))
    return Quotient(complex(top / bottom), team.norm(a - top / bottom * b), abs(bottom))


def _residual_tolerance(pencil: Pencil, target: complex, gap: float, rough: bool) -> float:
    if pencil.symmetriser is None:
        return ROUGH_UNSYMMETRIC_RESIDUAL * gap if rough else UNSYMMETRIC_TOLERANCE * abs(target)
    if rough:
        return ROUGH_RESIDUAL * gap
    # The eigenvalue's error is the squared residual over the gap.
    return math.sqrt((TOLERANCE if pencil.size < LARGE_ROWS else LARGE_TOLERANCE) * gap * abs(target))


class Solver(ABC):
    """An eigensolver for a team, each rank of which holds only its own rows of any matrix or vector.

    `operator` is "stored", "matrix-free", or "auto" to choose by the size of each pencil.
    """

    def __init__(self, team: Team, operator: str = "auto") -> None:
        self.team, self.operator, self._reported = team, operator, time.monotonic()
        self._stored: WeakKeyDictionary[Overlap, Complexes] = WeakKeyDictionary()
        self._multipliers: WeakKeyDictionary[Overlap, Callable[[Complexes], Complexes]] = WeakKeyDictionary()

    def for_team(self, team: Team) -> Self:
        return type(self)(team, self.operator)

    def stores(self, pencil: Pencil) -> bool:
        chosen = self.operator == "stored" or (self.operator == "auto" and pencil.size <= STORED_UP_TO)
        return chosen or pencil.size < ALWAYS_STORED_BELOW

    def nearest(
        self, pencil: Pencil, target: complex, start: Complexes, gap: float, rough: bool = False, block: int = 0
    ) -> Eigenpair | None:
        """The eigenpair nearest the target, from this rank's rows of a guess at its vector; None on failure.

        `gap` is about the distance to the next eigenvalue. A `rough` answer is only good to a small part of it.
        `block` is that of a like solve before, which spares this one the blocks that were too small.
        """
        if not pencil.couplings:
            index = abs(pencil.diagonal - target).argmin()
            return Eigenpair(complex(pencil.diagonal[index]), (self._own_rows(pencil) == index).astype(complex), [])
        shift = shift_beside(target)
        self._report(pencil, target)
        if self.stores(pencil):
            found = self._shift_and_invert(pencil, shift, start)
            return found and Eigenpair(found[0], *self._with_products(pencil, found[1]))
        tolerance = _residual_tolerance(pencil, target, gap, rough)
        block = max(block, int(np.clip(pencil.size**BLOCK_EXPONENT, *FIRST_BLOCKS)))
        while True:
            preconditioner = Preconditioner(pencil, shift, block, self.team)
            vector = self._davidson(self.actions(pencil), preconditioner, pencil.size, shift, start, tolerance)
            pair = None if vector is None else self._checked(pencil, vector, RESIDUAL_MARGIN * tolerance, gap)
            if pair or block >= min(pencil.size, LARGEST_BLOCK):
                return pair and pair._replace(block=block)
            block = min(BLOCK_GROWTH * block, LARGEST_BLOCK)
            self._report(pencil, target)

    def _report(self, pencil: Pencil, target: complex) -> None:
        if time.monotonic() > self._reported + REPORT_SECONDS:
            self._reported = time.monotonic()
            log.info("solving %d rows for the eigenvalue near %s", pencil.size, f"{target:.6g}")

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
        left = None if pencil.symmetriser is None else pencil.symmetriser[rows] * vector
        value, residual, denominator = rayleigh_quotient(a, b, self.team, left)
        if not math.isfinite(residual) or residual > tolerance * max(1, SELF_ORTHOGONAL / denominator):
            return None
        error = residual if pencil.symmetriser is None else residual**2 / (gap * denominator)
        return Eigenpair(value, vector, products, error / abs(value))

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
