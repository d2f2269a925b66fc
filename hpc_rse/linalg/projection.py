"""Eigenvectors carried from one pencil of a scan to the next, and the pencil projected on them.

A projected eigenpair stands only if its residual against the full pencil is small. Otherwise the caller solves in
full, and adds the new vector.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.linalg.dense import nearest_eigenpair
from hpc_rse.linalg.pencil import Pencil
from hpc_rse.linalg.solver import Solver, shift_beside
from hpc_rse.parallel.rows import Rows

MOST_VECTORS = 32
"""A full subspace is begun anew. A mode's scan needs 15 to 22 vectors, and the small eigenproblem grows as the cube."""
NEW_DIRECTION = 1e-14
"""The least part of a unit vector outside the subspace that is more than rounding."""


class Projected(NamedTuple):
    """An eigenpair of the projected pencil (a Ritz pair), with the estimated relative error of its value.

    `vector()` builds this rank's rows of the unit vector. It comes with either its `products` with the overlaps,
    or its `squares`: cᵀσBc, then cᵀσOc for each overlap.
    """

    value: complex
    solver_error: float
    vector: Callable[[], Complexes]
    products: list[Complexes] | None = None
    squares: Complexes | None = None


def _orthogonalised(basis: Complexes, vector: Complexes, rows: Rows) -> tuple[Complexes, Complexes]:
    """Against the orthonormal rows of `basis`, twice: the unit remainder, and the vector's coordinates in both."""
    coordinates = np.zeros(len(basis), complex)
    for _ in range(2):
        part = rows.total((basis @ vector.conj()).conj())
        vector, coordinates = vector - part @ basis, coordinates + part
    length = rows.norm(vector)
    independent = length > 1e-15 * np.linalg.norm(coordinates)
    return vector * (1 / length if independent else 0), np.append(coordinates, length * independent)


class Subspace:
    """A reduced basis of eigenvectors, for whole pencils whose overlaps change along a scan, as pole states do.

    The first run of states stays the same, so its overlaps times the vectors are kept; the rest is made at each use.
    """

    def __init__(self, solver: Solver, pencil: Pencil) -> None:
        self._solver, self._rows = solver, pencil.rows
        self._vectors = np.empty((0, pencil.diagonal.size), complex)
        self._couplings = len(pencil.couplings)
        self._kept: list[Complexes] = []
        self._whole = np.empty((0, 0), complex)

    def serves(self, pencil: Pencil) -> bool:
        same = pencil.rows == self._rows and len(pencil.couplings) == self._couplings
        return same and len(self._vectors) < MOST_VECTORS and not _is_affine(pencil)

    def add(self, pencil: Pencil, vector: Complexes) -> bool:
        """Whether the vector was new."""
        unit, coordinates = _orthogonalised(self._vectors, vector, self._rows)
        if abs(coordinates[-1]) < NEW_DIRECTION:
            return False
        self._vectors, self._kept = np.vstack([self._vectors, unit]), []
        return True

    def project(self, pencil: Pencil, target: complex, gap: float) -> Projected:
        vectors = self._vectors
        products = self._products(pencil)
        a, b = pencil.actions(self._whole, products)
        left = vectors.conj()
        reduced = self._rows.total(np.array([left @ a, left @ b]))
        value, weights = nearest_eigenpair(reduced[0], reduced[1], shift_beside(target))
        residual = self._rows.norm(a @ weights - value * (b @ weights))
        return Projected(value, residual / abs(value), lambda: weights @ vectors, [part @ weights for part in products])

    def _products(self, pencil: Pencil) -> list[Complexes]:
        every, fixed = np.arange(pencil.size), self._rows.runs[0]
        old, new = every[:fixed], every[fixed:]
        overlaps = [coupling.overlap for coupling in pencil.couplings]
        if not self._kept:
            self._whole = np.ascontiguousarray(self._vectors.T)
            self._kept = [overlap.block(old, old) @ self._whole[:fixed] for overlap in overlaps]
        return [
            np.vstack(
                [
                    kept + overlap.block(old, new) @ self._whole[fixed:],
                    overlap.block(new, every) @ self._whole,
                ]
            )
            for overlap, kept in zip(overlaps, self._kept, strict=True)
        ]


class AffineSubspace(Subspace):
    """A reduced basis for pencils that differ only in the numbers before fixed overlaps.

    A use costs nothing that grows with N. The vectors times each matrix are kept by their coordinates in an
    orthonormal frame, which gives the exact norm of the full residual without forming it.
    """

    def __init__(self, solver: Solver, pencil: Pencil) -> None:
        super().__init__(solver, pencil)
        self._overlaps = [coupling.overlap for coupling in pencil.couplings]
        self._symmetric = pencil.symmetriser is not None
        self._frame = self._vectors.copy()
        # The first index is the matrix: the diagonal, the identity, then the overlaps.
        self._images = np.zeros((2 + len(self._overlaps), 0, 0), complex)
        self._reduced = self._images.copy()

    def serves(self, pencil: Pencil) -> bool:
        same = [coupling.overlap for coupling in pencil.couplings] == self._overlaps
        return same and len(self._vectors) < MOST_VECTORS and self._symmetric == (pencil.symmetriser is not None)

    def add(self, pencil: Pencil, vector: Complexes) -> bool:
        if not super().add(pencil, vector):
            return False
        unit = self._vectors[-1]
        self._images = np.pad(self._images, ((0, 0), (0, len(self._images)), (0, 1)))
        known = len(self._frame)
        self._frame = np.vstack([self._frame, pencil.diagonal * unit, unit, *self._solver.products(pencil, unit)])
        for index, row in enumerate(range(known, len(self._frame))):
            self._frame[row], self._images[index, : row + 1, -1] = _orthogonalised(
                self._frame[:row], self._frame[row], self._rows
            )
        left = self._vectors.conj() if pencil.symmetriser is None else self._vectors * pencil.symmetriser
        self._reduced = self._rows.total(left @ self._frame.T) @ self._images
        return True

    def project(self, pencil: Pencil, target: complex, gap: float) -> Projected:
        vectors, in_b = self._vectors, np.array([1, *(coupling.in_b for coupling in pencil.couplings)])
        b = (in_b @ self._reduced[1:].reshape(in_b.size, -1)).reshape(len(vectors), -1)
        value, weights = nearest_eigenpair(self._reduced[0], b, shift_beside(target))
        images = self._images @ weights
        error = float(np.linalg.norm(images[0] - value * (in_b @ images[1:])))
        squares = None
        if self._symmetric:
            squares = self._reduced[1:] @ weights @ weights
            squares[0] = in_b @ squares
            error = error**2 / (gap * abs(squares[0]) + 1e-300)
        return Projected(value, error / abs(value), lambda: weights @ vectors, squares=squares)


def _is_affine(pencil: Pencil) -> bool:
    return not any(isinstance(c.in_a, np.ndarray) or isinstance(c.in_b, np.ndarray) for c in pencil.couplings)


def subspace_for(solver: Solver, pencil: Pencil) -> Subspace | None:
    """None where projecting would take as many products as solving."""
    if _is_affine(pencil):
        return AffineSubspace(solver, pencil) if pencil.couplings else None
    return Subspace(solver, pencil) if solver.stores(pencil) and pencil.rows.is_whole else None
