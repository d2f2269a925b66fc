"""A known number of eigenpairs in a box of the complex plane, by a block Davidson method.

The subspace starts from solutions of (A - σB)x = g at points σ spread through the box, as in a rational Krylov method.
Each step then adds the preconditioned residual of every Ritz pair in or beside the box that has not converged.
A mode takes about ten products, and nothing dense is larger than the subspace.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.linalg.pencil import Pencil
from hpc_rse.linalg.solver import Solver, residual_tolerance

SPARE = 2
"""Start vectors, and Ritz pairs in the box, beyond the count: for the modes just outside, and for false Ritz values."""
VECTORS_PER_MODE, SPARE_VECTORS = 6, 24
"""The subspace's room. Most boxes converge in five vectors a mode, and one that fills it restarts from a third."""
MOST_STEPS = 20
"""Convergence is faster than linear, and takes three to eight steps. The limit only ends a failure."""
NEW_DIRECTION = 1e-13
"""The least part of a unit vector outside the subspace that is more than rounding."""
RESOLVED_BY_GRAM = 1e-6
"""Vectors that are nearer to dependent than this are lost in the rounding of their Gram matrix."""
FAR_ABOVE = 3.0
"""States this many times as high as the box take no part in its modes. A residual on them moves an eigenvalue by its
square over their distance, not over the gap, and counts for that much less."""
ASIDE = 1e-5 * (0.6 + 0.8j)
"""Of a box's width."""
GOLDEN = (math.sqrt(5) - 1) / 2
"""Its multiples spread evenly, and stand in for random numbers that would differ with the number of ranks."""


class Box(NamedTuple):
    """The z for which Γz lies in the rectangle from `low` to `high`."""

    low: complex
    high: complex
    gamma: complex = 1

    @property
    def centre(self) -> complex:
        return (self.low + self.high) / (2 * self.gamma)

    @property
    def width(self) -> float:
        return abs((self.high - self.low) / self.gamma)

    def beside(self, z: complex) -> complex:
        """A shift, which must not be an eigenvalue to the last bit."""
        return z + ASIDE * self.width

    def nearest(self, z: Complexes) -> Complexes:
        """The points of the box that are nearest these."""
        low, high, mapped = self.low, self.high, self.gamma * z
        return (mapped.real.clip(low.real, high.real) + 1j * mapped.imag.clip(low.imag, high.imag)) / self.gamma

    def holds(self, z: Complexes) -> Indices:
        low, high, mapped = self.low, self.high, self.gamma * z
        return (
            (low.real <= mapped.real)
            & (mapped.real <= high.real)
            & (low.imag <= mapped.imag)
            & (mapped.imag <= high.imag)
        )

    def points(self, count: int) -> Complexes:
        """Evenly along its longer side, and scattered across the shorter."""
        along, across, span = (
            (np.arange(count) + 0.5) / count,
            (np.arange(count) * GOLDEN + 0.3) % 1,
            self.high - self.low,
        )
        x, y = (along, across) if span.real >= span.imag else (across, along)
        return (self.low + x * span.real + 1j * y * span.imag) / self.gamma


class Eigenpairs(NamedTuple):
    """Eigenvalues, and as rows a rank's own part of their unit eigenvectors."""

    values: Complexes
    vectors: Complexes


class _Subspace:
    """Orthonormal vectors, as rows, with A and B times them, and the pencil projected on them.

    A symmetric pencil is projected without conjugation, which squares the error of its Ritz values.
    """

    def __init__(self, pencil: Pencil, solver: Solver, room: int) -> None:
        self._rows, self._actions, self._symmetriser = pencil.rows, solver.actions(pencil), pencil.symmetriser
        self._stored, self.room = np.empty((3, room, pencil.diagonal.size), complex), room
        self.projected = np.empty((2, 0, 0), complex)

    def __len__(self) -> int:
        return self.projected.shape[1]

    @property
    def images(self) -> Complexes:
        """V, AV and BV."""
        return self._stored[:, : len(self)]

    def coordinates(self, vectors: Complexes) -> Complexes:
        """[i, j] is that of vector j along the i-th of the subspace."""
        return self._rows.total(self.images[0] @ vectors.conj().T).conj()

    def tested(self, vectors: Complexes) -> Complexes:
        """The same for the left vectors of the projection."""
        if self._symmetriser is None:
            return self.coordinates(vectors)
        return self._rows.total(self.images[0] @ (vectors * self._symmetriser).T)

    def add(self, vectors: Iterable[Complexes]) -> int:
        """Returns how many directions were new."""
        new, old = np.array([vector / (self._rows.norm(vector) or 1) for vector in vectors]), len(self)
        for _ in range(2):
            new -= self.coordinates(new).T @ self.images[0]
            new = self._orthonormal(new)
        new = new[: self.room - old]
        for at, vector in enumerate(new, old):
            self._stored[0, at], self._stored[1, at], self._stored[2, at] = vector, *self._actions(vector)
        self.projected = np.pad(self.projected, ((0, 0), (0, len(new)), (0, len(new))))
        for projected, image in zip(self.projected, self.images[1:], strict=True):
            projected[:, old:] = self.tested(image[old:])
            if self._symmetriser is None:
                projected[old:, :old] = self._rows.total(new.conj() @ image[:old].T)
            else:
                projected[old:, :old] = projected[:old, old:].T
        return len(new)

    def _orthonormal(self, vectors: Complexes) -> Complexes:
        gram = self._rows.total(vectors.conj() @ vectors.T)
        lengths = np.sqrt(gram.diagonal().real)
        scale = np.where(lengths > NEW_DIRECTION, 1 / (lengths + 1e-300), 0)
        squares, mixtures = np.linalg.eigh(np.nan_to_num(gram * np.outer(scale, scale)))
        kept = squares > RESOLVED_BY_GRAM**2
        return (scale[:, None] * mixtures[:, kept] / np.sqrt(squares[kept])).T @ vectors

    def keep(self, weights: Complexes) -> None:
        """Only the span of these combinations, given as columns."""
        frame = np.linalg.qr(weights)[0]
        for image in self.images:
            image[: frame.shape[1]] = frame.T @ image
        self.projected = (frame.conj() if self._symmetriser is None else frame).T @ self.projected @ frame

    def ritz_pairs(self, box: Box) -> tuple[Complexes, Complexes]:
        """The values, nearest the box first, and their unit weights as columns. One rank finds them for all."""

        def solve() -> tuple[Complexes, Complexes]:
            (a, b), shift = self.projected, box.beside(box.centre)
            inverted, weights = linalg.eig(np.nan_to_num(linalg.lapack.zgesv(a - shift * b, b)[2]))
            values = shift + 1 / np.where(inverted == 0, 1e-300, inverted)
            order = np.lexsort((abs(values - shift), np.where(box.holds(values), 0, abs(values - box.nearest(values)))))
            return values[order], weights[:, order]

        return self._rows.team.by_leader(solve)


def eigenpairs_in(
    box: Box, count: int, pencil: Pencil, solver: Solver, gap: float, known: Complexes, seed: int | None
) -> Eigenpairs:
    """Those that converge, of the `count` in or nearest the box. The pencil must have a screening.

    The subspace starts from the `known` vectors and, with a `seed`, from scratch as well. `gap` is about
    the distance between eigenvalues.
    """
    subspace = _Subspace(pencil, solver, min(VECTORS_PER_MODE * count + SPARE_VECTORS, pencil.size))
    tolerance = residual_tolerance(pencil, box.centre, gap)
    if len(known):
        subspace.add(known)
    if seed is not None:
        _start(subspace, box, count + SPARE, pencil, solver, seed)
    stalled, above = False, abs(pencil.diagonal) - FAR_ABOVE * abs(box.centre) * max(abs(box.gamma), 1)
    importance = np.sqrt(gap / (gap + above.clip(0)))
    for step in range(MOST_STEPS):
        solver.report(pencil, box.centre)
        values, weights = subspace.ritz_pairs(box)
        inside = box.holds(values)
        wanted = slice(np.clip(inside.sum(), count, count + 2 * SPARE))
        residuals = weights[:, wanted].T @ subspace.images[1]
        residuals -= (weights[:, wanted] * values[wanted]).T @ subspace.images[2]
        converged = _norms(residuals, importance, pencil) <= tolerance
        pairs = values[wanted][converged], weights[:, wanted][:, converged]
        if converged.all() or (converged & inside[wanted]).sum() >= count or stalled or step == MOST_STEPS - 1:
            break
        shifts = box.nearest(values[wanted])
        corrections = [
            solver.preconditioner(pencil, box.beside(shifts[at]))(residuals[at]) for at in np.flatnonzero(~converged)
        ]
        if len(subspace) + len(corrections) > subspace.room:
            subspace.keep(weights[:, : subspace.room // 3])
        stalled = not subspace.add(corrections)
    return Eigenpairs(pairs[0], pairs[1].T @ subspace.images[0])


def _start(subspace: _Subspace, box: Box, count: int, pencil: Pencil, solver: Solver, seed: int) -> None:
    """Two steps towards the solution at each point, in the one subspace. The source g lies on the states nearby."""
    places, points = pencil.rows.places() + 1.0, box.points(count)
    source = np.exp(2j * np.pi * (places * (places * GOLDEN % 1 + seed * GOLDEN) % 1))
    source /= 1 + (abs(pencil.diagonal - box.centre) / box.width) ** 2
    subspace.add(solver.preconditioner(pencil, point)(source) for point in points)
    (a, b), right = subspace.projected, subspace.tested(source[None])[:, 0]
    weights = pencil.rows.team.by_leader(lambda: np.array([linalg.lstsq(a - point * b, right)[0] for point in points]))
    residuals = source - weights @ subspace.images[1] + (points[:, None] * weights) @ subspace.images[2]
    subspace.add(solver.preconditioner(pencil, point)(one) for point, one in zip(points, residuals, strict=True))


def _norms(vectors: Complexes, weights: Reals, pencil: Pencil) -> Reals:
    return np.sqrt(pencil.rows.total(np.array([np.linalg.norm(weights * vector) ** 2 for vector in vectors])))
