"""A resonant state of the basis medium, refined to the tolerance, and the two ways to get it in other media."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.modes import FAILED, OK, Modes
from hpc_rse.geometry.meshed.body import Body
from hpc_rse.geometry.meshed.modes import following
from hpc_rse.geometry.meshed.modes.accumulation import Accumulation
from hpc_rse.geometry.meshed.modes.mode import Mode, found_again, gap_among, nearest_mode
from hpc_rse.geometry.meshed.modes.newton import Pairs
from hpc_rse.geometry.meshed.modes.refinement import Estimate, Hierarchy, Refined, accuracy_for, converged
from hpc_rse.geometry.meshed.modes.tiling import SEARCH_LEVEL, Searched
from hpc_rse.geometry.meshed.modes.traits import Traits
from hpc_rse.geometry.meshed.modes.values import Values, by_tables, spreads
from hpc_rse.geometry.meshed.problem import Materials
from hpc_rse.geometry.meshed.symmetry import Symmetry
from hpc_rse.materials.model import Material

log = logging.getLogger(__name__)

OFF_MODE = 0.05j
"""In gaps: where the problem is factorised. Each correction then gains about this factor, and T is far from
singular."""


class Seed(NamedTuple):
    """Where a search found a mode: all that is needed to find it again. `low` and `high` are the mesh's range of kR."""

    symmetry: Symmetry
    low: float
    high: float
    z: complex
    gap: float

    @classmethod
    def of_each(cls, search: Searched) -> list[Seed]:
        z, (low, high, _) = np.array([mode.z for mode in search.modes]), search.record.tile
        return [cls(search.hierarchy.symmetry, low.real, high.real, one, gap_among(z, one)) for one in z.tolist()]


@dataclass(frozen=True, eq=False)
class State:
    """A true mode, with its levels, its error, and the distance to the next mode of its class."""

    body: Body
    seed: Seed
    refined: Refined
    estimate: Estimate
    gap: float

    @classmethod
    def of(cls, body: Body, materials: Materials, seed: Seed) -> State | None:
        """None if the seed is a false mode of its mesh."""
        design = body.design(seed.low, seed.high, seed.symmetry.m)
        hierarchy = Hierarchy(design, seed.symmetry, materials, seed.z + OFF_MODE * seed.gap)
        mode = nearest_mode(hierarchy.at(SEARCH_LEVEL), materials, seed.z, accuracy_for(body.tolerance))
        if mode is None:
            return None
        refined = Refined(mode, hierarchy, SEARCH_LEVEL, body.tolerance)
        estimate = refined.estimate()
        return cls(body, seed, refined, estimate, min(seed.gap, mode.gap)) if estimate.is_mode else None

    @property
    def mode(self) -> Mode:
        return self.refined.final(self.estimate)

    @cached_property
    def traits(self) -> Traits:
        return Traits.of(self.mode)

    def is_same_as(self, other: State) -> bool:
        return self.estimate.agrees_with(other.estimate) and self.traits.is_like(other.traits)

    def expanded(self, media: Sequence[Material]) -> Modes:
        """In the state and its corrections, from the one factorisation of each level."""
        last: list[tuple[Mode, list[Materials], Pairs]] = []

        def values_at(level: int) -> Values:
            if (mode := self.refined.at(level)) is None:
                return Values.lost(len(media))
            last[:] = [(mode, *following.into_media(mode, self.gap, media, self._accuracy))]
            return by_tables(mode.subspace, *last[0][1:], self._accuracy)

        modes = converged(values_at, self._last_levels, self.body.tolerance).modes(self.body.tolerance)
        mode, materials, pairs = last[0]
        modes.basis_size[:] = 1
        return self._described(modes, mode, materials, pairs)

    def afresh(self, media: Sequence[Material]) -> Modes:
        """With new factorisations in each medium. The expansion only tells which mode is meant."""
        old, tolerance, first = self.mode, self.body.tolerance, self._last_levels[0]
        materials, pairs = following.into_media(old, self.gap, media, self._accuracy)
        modes = Modes.of(np.arange(len(media)), 0, np.full(len(media), np.nan))
        for row in np.flatnonzero(~np.isnan(pairs.z)).tolist():
            log.info("%s is solved afresh", self.body, extra={"progress": (row, len(media))})
            guess = Mode(old.subspace, materials[row], complex(pairs.z[row]), pairs.vectors[row])
            hierarchy = Hierarchy(
                old.problem.design, self.seed.symmetry, guess.materials, guess.z + OFF_MODE * self.gap
            )
            for level in range(first, self.estimate.level):
                if mode := found_again(guess, hierarchy.at(level), guess.materials, guess.z, self._accuracy):
                    modes.put(row, Refined(mode, hierarchy, level, tolerance).estimate().modes(tolerance))
                    break
        return self._described(modes, old, materials, pairs)

    def scaled(self, medium: Material, factors: Reals) -> Complexes:
        """Its kR in that medium with all sizes so many times as large, which only changes the materials' dispersion."""
        (materials,), pairs = following.into_media(self.mode, self.gap, [medium], self._accuracy)
        mode, found = Mode(self.mode.subspace, materials, complex(pairs.z[0]), pairs.vectors[0]), []

        def towards(factor: float) -> Callable[[complex], Materials]:
            return lambda t: tuple(one.rescaled(factor**t.real) for one in materials)

        for factor in factors.tolist():
            there = [towards(factor)(1)]
            pairs = following.settled(
                mode, there, following.along(mode, self.gap, towards(factor), [1]), self._accuracy
            )
            found.append(by_tables(mode.subspace, there, pairs, self._accuracy).z[0])
        return np.array(found)

    @property
    def _accuracy(self) -> float:
        return accuracy_for(self.body.tolerance)

    @property
    def _last_levels(self) -> range:
        """From the first of the three that gave its error."""
        return self.refined.levels[max(self.estimate.level - 2 - self.refined.first, 0) :]

    def _described(self, modes: Modes, mode: Mode, materials: list[Materials], pairs: Pairs) -> Modes:
        modes.fit_kr, modes.fit_dkr_dn = spreads(mode.subspace.projection, materials, pairs)
        for row in np.flatnonzero(modes.status != OK)[-1:].tolist():
            accumulation = Accumulation(self.body.structure, self.seed.symmetry, materials[row])
            if accumulation.continua and any(mode.problem.design.metals):
                modes.notes.append("a mode converges slowly or not at all near a sharp edge's continuum; add rounding")
            elif modes.status[row] != FAILED:
                modes.notes.append("a mode misses the tolerance on the finest mesh; its column error says by how much")
        return modes
