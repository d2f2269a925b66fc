"""What every back end offers: products with the overlaps, and the eigenpair nearest a target."""

from __future__ import annotations

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.basis.states import Overlap
from hpc_rse.linalg.pencil import Pencil
from hpc_rse.linalg.preconditioner import BlockInverse, Preconditioner, ScreenedInverse
from hpc_rse.parallel.rows import Rows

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
"""Where the screened inverse fails, or there is none, an exact block starts at N^0.65 states, within these limits. A
larger one saves products but costs its cube; this keeps its factorisation at about the cost of those of one solve."""
BLOCK_GROWTH, LARGEST_BLOCK = 3, 4000
"""After a failure the block grows, up to a size that takes one rank 0.5 GB and some seconds."""

Actions = Callable[[Complexes], tuple[Complexes, Complexes]]


class Eigenpair(NamedTuple):
    """An eigenvalue, with this rank's rows of the unit eigenvector and of each overlap times it.

    `solver_error` is the value's relative error, and `block` the size of the preconditioner's block that gave it, or 0.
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


def rayleigh_quotient(a: Complexes, b: Complexes, rows: Rows, left: Complexes | None = None) -> Quotient:
    """From this rank's rows of Av and Bv. By default left = (Bv)*, which makes the residual least."""
    left = b.conj() if left is None else left
    top, bottom = rows.total(np.array([left @ a, left @ b]))
    return Quotient(complex(top / bottom), rows.norm(a - top / bottom * b), abs(bottom))


def residual_tolerance(pencil: Pencil, target: complex, gap: float, rough: bool = False) -> float:
    if pencil.symmetriser is None:
        return ROUGH_UNSYMMETRIC_RESIDUAL * gap if rough else UNSYMMETRIC_TOLERANCE * abs(target)
    if rough:
        return ROUGH_RESIDUAL * gap
    # The eigenvalue's error is the squared residual over the gap.
    return math.sqrt((TOLERANCE if pencil.size < LARGE_ROWS else LARGE_TOLERANCE) * gap * abs(target))


def _rows_before(rows: Rows) -> int:
    """Those of the lower ranks."""
    return sum(share.start for share in rows.shares)


class Solver(ABC):
    """An eigensolver. The ranks among which a pencil is dealt call it together, each with its own rows of a vector.

    `operator` is "stored", "matrix-free", or "auto" to choose by the size of each pencil.
    """

    def __init__(self, operator: str = "auto") -> None:
        self.operator, self._reported = operator, time.monotonic()
        self._stored: WeakKeyDictionary[Overlap, Complexes] = WeakKeyDictionary()
        self._multipliers: WeakKeyDictionary[Overlap, Callable[[Complexes], Complexes]] = WeakKeyDictionary()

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
            state = np.zeros_like(pencil.diagonal)
            state[pencil.rows.least(abs(pencil.diagonal - target))] = 1
            return Eigenpair(complex(pencil.rows.total(np.array([state @ pencil.diagonal]))[0]), state, [])
        shift = shift_beside(target)
        self.report(pencil, target)
        if self.stores(pencil):
            found = self._shift_and_invert(pencil, shift, start)
            return found and Eigenpair(found[0], *self._with_products(pencil, found[1]))
        tolerance, first = (
            residual_tolerance(pencil, target, gap, rough),
            np.clip(pencil.size**BLOCK_EXPONENT, *FIRST_BLOCKS),
        )
        block = 0 if pencil.screening and not block else max(block, int(first))
        while True:
            preconditioner = self.preconditioner(pencil, shift, block)
            vector = self._davidson(self.actions(pencil), preconditioner, pencil.rows, shift, start, tolerance)
            pair = None if vector is None else self._checked(pencil, vector, RESIDUAL_MARGIN * tolerance, gap)
            if pair or block >= min(pencil.size, LARGEST_BLOCK):
                return pair and pair._replace(block=block)
            block = min(BLOCK_GROWTH * block or int(first), LARGEST_BLOCK)
            self.report(pencil, target)

    def preconditioner(self, pencil: Pencil, shift: complex, block: int = 0) -> Preconditioner:
        """With an exact block of this size or, if that is 0, by the pencil's screening."""
        if block:
            return BlockInverse(pencil, shift, block)
        return ScreenedInverse(pencil, shift, partial(self._product, pencil.rows))

    def report(self, pencil: Pencil, target: complex) -> None:
        if time.monotonic() > self._reported + REPORT_SECONDS:
            self._reported = time.monotonic()
            log.info("solving %d rows for the eigenvalue near %s", pencil.size, f"{target:.6g}")

    def products(self, pencil: Pencil, own: Complexes) -> list[Complexes]:
        """Each overlap times a vector."""
        if self.stores(pencil):
            whole = np.concatenate(pencil.rows.team.gather(own))
            return [overlap @ whole for overlap in self._own_overlaps(pencil)]
        return [self._product(pencil.rows, coupling.overlap, own) for coupling in pencil.couplings]

    def _product(self, rows: Rows, overlap: Overlap, own: Complexes) -> Complexes:
        if overlap not in self._multipliers:
            self._multipliers[overlap] = overlap.multiplier(rows)
        return self._multipliers[overlap](own)

    def actions(self, pencil: Pencil) -> Actions:
        """The function from v to Av and Bv."""
        return lambda own: pencil.actions(own, self.products(pencil, own))

    def _with_products(self, pencil: Pencil, vector: Complexes) -> tuple[Complexes, list[Complexes]]:
        vector = vector / pencil.rows.norm(vector)
        return vector, self.products(pencil, vector)

    def _checked(self, pencil: Pencil, vector: Complexes, tolerance: float, gap: float) -> Eigenpair | None:
        """The vector with its Rayleigh quotient, if its residual is small."""
        vector, products = self._with_products(pencil, vector)
        a, b = pencil.actions(vector, products)
        left = None if pencil.symmetriser is None else pencil.symmetriser * vector
        value, residual, denominator = rayleigh_quotient(a, b, pencil.rows, left)
        if not math.isfinite(residual) or residual > tolerance * max(1, SELF_ORTHOGONAL / denominator):
            return None
        error = residual if pencil.symmetriser is None else residual**2 / (gap * denominator)
        return Eigenpair(value, vector, products, error / abs(value))

    def _own_overlaps(self, pencil: Pencil) -> list[Complexes]:
        """The stored rows. As in PETSc, their columns run through the ranks in turn, each with all its own rows."""
        for overlap, _, _ in pencil.couplings:
            if overlap not in self._stored:
                first, *rest = pencil.rows.team.gather(overlap)
                own = _rows_before(pencil.rows) + np.arange(pencil.diagonal.size)
                self._stored[overlap] = first.join(rest).block(own, np.arange(pencil.size))
        return [self._stored[coupling.overlap] for coupling in pencil.couplings]

    def _own_matrices(self, pencil: Pencil) -> tuple[Complexes, Complexes]:
        columns = np.arange(pencil.size) - _rows_before(pencil.rows)
        return pencil.matrices(np.arange(pencil.diagonal.size), columns, self._own_overlaps(pencil))

    @abstractmethod
    def _shift_and_invert(self, pencil: Pencil, shift: complex, start: Complexes) -> tuple[complex, Complexes] | None:
        """The eigenvalue and vector, by a Krylov method on (A - shift B)⁻¹ B with the matrices stored."""

    @abstractmethod
    def _davidson(
        self,
        actions: Actions,
        preconditioner: Preconditioner,
        rows: Rows,
        shift: complex,
        start: Complexes,
        tolerance: float,
    ) -> Complexes | None:
        """The eigenvector, to this residual at unit length, from products alone."""
