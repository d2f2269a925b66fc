"""T(z) u = f for a few sources f and many frequencies or materials, in a subspace that grows until it serves all."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.reduced.subspace import Projection, Subspace

PER_SOURCE = 6
"""A subspace is not full until it has so many vectors for each source. A large body takes three or four."""
WORST_SHARE = 0.1
"""At the worst frequency, every source is corrected whose error is at least this share of the greatest."""


class Solutions(NamedTuple):
    """The solutions as [frequency, source, n], the lengths of their next corrections, and the terms' factors in T."""

    vectors: Complexes
    corrections: Reals
    factors: Complexes


class Driven(NamedTuple):
    """A projection with its sources as [source, n], and the random components of T(σ)⁻¹ times each.

    It `is_final` if no correction can be added.
    """

    projection: Projection
    sources: Complexes
    sketches: Complexes
    is_final: bool = False

    def for_sizes(self, optics: Optics) -> Driven:
        """Return the projection with as few terms as will serve these frequencies."""
        if optics.sizes is None or (optics.sizes != optics.sizes[0]).any():
            return self
        return self._replace(projection=self.projection.of_size(optics.sizes[0]))

    def solve(self, optics: Optics) -> Solutions:
        projection, factors = self.projection, self.projection.terms.weights(optics).values
        parts = (projection.assembled(factors[part]) for part in projection.batches(optics.z.size))
        vectors = np.concatenate([np.linalg.solve(part, self.sources.T[None]) for part in parts]).swapaxes(1, 2)
        corrections = np.linalg.norm(projection.sketched(factors, vectors) - self.sketches, axis=2)
        return Solutions(vectors, corrections, factors)


Allowed = Callable[[Optics, Solutions], Reals]
"""The longest correction that may be left, as [frequency, source]."""


def relative(accuracy: float) -> Allowed:
    return lambda _, solutions: accuracy * np.linalg.norm(solutions.vectors, axis=2)


def driven(
    subspace: Subspace, sources: Complexes, optics: Optics, allowed: Allowed, largest: float = np.inf
) -> tuple[Driven, bool]:
    """Grow the subspace for these sources, which are columns, and say whether it now serves every frequency."""
    sketches = sources.T @ subspace.sketch
    if not subspace.projection.size:
        subspace.add(subspace.solve(sources[:, :1] if sources[:, 0].any() else sources))
    if not subspace.projection.size:  # symmetry forbids every source, and any basis gives their zeros
        subspace.add(subspace.sketch[:, :1])
    rows = every = np.arange(optics.z.size)
    while True:
        reduced, pending = Driven(subspace.projection, subspace.projected(sources), sketches), optics.take(rows)
        solutions = reduced.solve(pending)
        excess = solutions.corrections / allowed(pending, solutions).clip(min=np.finfo(float).tiny)
        if not excess.max() > 1:
            if rows is every:
                return reduced, True
            rows = every
            continue
        worst = int(excess.max(axis=1).argmax())
        chosen = excess[worst] > max(WORST_SHARE * excess.max(), 1)
        size = reduced.projection.size
        if size > largest or (subspace.is_full and size > PER_SOURCE * sources.shape[1]):
            return reduced, False
        if not subspace.correct(pending.take(np.array([worst])), solutions.vectors[worst, chosen], sources[:, chosen]):
            return reduced, True
        rows = rows[excess.max(axis=1) > 1]
