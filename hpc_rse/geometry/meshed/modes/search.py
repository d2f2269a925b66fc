"""Every mode of one symmetry class in a tile, on one mesh.

The subspace is first made to hold T⁻¹ of a random source all around the tile. It then holds every mode inside, since
each is a pole of that. The modes of the projected problem are counted, found, and corrected until they are the mesh's.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Complexes
from hpc_rse.geometry.meshed.driven import driven, relative
from hpc_rse.geometry.meshed.modes.accumulation import Accumulation
from hpc_rse.geometry.meshed.modes.counting import around, count
from hpc_rse.geometry.meshed.modes.mode import DEGENERATE, Mode
from hpc_rse.geometry.meshed.modes.newton import Pairs, corrected, linearised, newton
from hpc_rse.geometry.meshed.modes.traits import DARK, brightness
from hpc_rse.geometry.meshed.problem import Materials, Optics
from hpc_rse.geometry.meshed.scattering import multipoles
from hpc_rse.geometry.meshed.subspace import LARGEST_BASIS, Subspace
from hpc_rse.materials.fit_states import OF_THE_FIT, pole_distance
from hpc_rse.roots.contour import UNCOUNTABLE
from hpc_rse.roots.tiles import Tile

PROBES, PROBE_ACCURACY = 16, 1e-4
"""Points around the tile, and the accuracy there. A mode has 1e-2 of a random source's field, and under 1e-4 once in
ten thousand times."""
WELL_CLEAR, UNCOUNTED_BASIS = 2.5, 70
"""Where modes gather, only those points are probed that are so many times the usual distance away. The second
bounds the basis there, which would otherwise go on to fill with the crowd."""
ATTEMPTS = 4
"""Each starts from more points of the tile, and with the corrections of the last."""
HEIGHTS, SAME_SPAN = (0.75, 0.3), 0.9
"""Shares of the tile's height at which the linear problems stand in turn; and of a vector that others may hold."""
REACH = 3.0
"""A linear guess can miss by a factor of two, so those within so many radii of the tile are tried."""
ROUNDS = 25
"""Of corrections, in one attempt."""


class Found(NamedTuple):
    """The wanted modes of a tile, the number of all by the argument principle or UNCOUNTABLE, and the number found."""

    modes: list[Mode]
    counted: int
    found: int


class TileSearch:
    """`least` is the brightness that any mode must have, and `crowded` that of one where modes gather."""

    def __init__(
        self,
        subspace: Subspace,
        materials: Materials,
        tile: Tile,
        accuracy: float,
        least: float = 0,
        crowded: float = DARK,
    ) -> None:
        self._subspace, self._materials, self._tile, self._accuracy = subspace, materials, tile, accuracy
        self._least, self._crowded, problem = least, crowded, subspace.problem
        self._accumulation = Accumulation(problem.design.structure, problem.symmetry, materials)

    def counted(self) -> Found:
        """For a tile that is clear of all accumulation. If the count is not met, it has too many modes."""
        pairs, number = self._none(), UNCOUNTABLE
        if self._probe(around(self._tile, np.arange(PROBES) * 4 / PROBES)):
            for attempt in range(ATTEMPTS + 1):
                number = count(self._subspace.projection, self._materials, self._tile)
                if number == pairs.z.size or attempt == ATTEMPTS:
                    break
                pairs = self._sought(attempt, pairs, self._inside)
        return Found(self._modes(self._wanted(pairs)), number, pairs.z.size)

    def uncounted(self) -> Found:
        """For any tile: the modes that are isolated, or that light sees."""
        problem, points = self._subspace.problem, around(self._tile, np.arange(PROBES) * 4 / PROBES)
        if not self._least and (clear := points[~self._accumulation.holds(points, WELL_CLEAR)]).size:
            self._probe(clear, UNCOUNTED_BASIS)
        line = Optics.of([self._materials], np.linspace(self._tile.low.real, self._tile.high.real, PROBES) + 0j)
        sources = multipoles.sources(problem, 0.0)[:, :2]
        driven(self._subspace, sources, line, relative(10 * PROBE_ACCURACY))
        pairs = self._sought(1, self._none(), self._wanted)
        return Found(self._modes(pairs), UNCOUNTABLE, pairs.z.size)

    def _none(self) -> Pairs:
        return Pairs(np.empty(0, complex), np.empty((0, 0), complex))

    def _modes(self, pairs: Pairs) -> list[Mode]:
        return [Mode(self._subspace, self._materials, complex(z), own) for z, own in zip(*pairs, strict=True)]

    def _probe(self, points: Complexes, largest: int = LARGEST_BASIS) -> bool:
        source = np.random.default_rng(2).standard_normal((self._subspace.problem.size, 2)).view(complex)
        optics = Optics.of([self._materials], points)
        return driven(self._subspace, source, optics, relative(PROBE_ACCURACY), largest)[1]

    def _sought(self, attempt: int, known: Pairs, kept: Callable[[Pairs], Pairs]) -> Pairs:
        """From linear problems at points across the tile, and at the known modes, beside which others may hide."""
        projection, (low, high, _) = self._subspace.projection, self._tile
        shares = (np.arange(2 * attempt + 1) + 0.5) / (2 * attempt + 1)
        depths = np.resize(HEIGHTS, shares.size)
        centres = low.real + shares * (high - low).real + 1j * (low.imag + depths * (high - low).imag)
        starts = [known]
        for centre in [*centres.tolist(), *(known.z * (1 + 1e-5j)).tolist() * (attempt > 1)]:
            own = linearised(projection, self._materials, centre)
            near = abs(own.z - centre) < REACH * abs(complex((high - low).real / shares.size, (high - low).imag)) / 2
            inside = own.z.real.clip(low.real, high.real) + 1j * own.z.imag.clip(low.imag, high.imag)
            starts.append(Pairs(inside, own.vectors).take(near))
        pairs = kept(newton(projection, [self._materials], self._joined(starts)))
        if not pairs.z.size:
            return pairs
        # The bright ones go first, so that a crowd of dark ones cannot use up the corrections.
        bright, parts = brightness(projection, self._materials, pairs) >= DARK, []
        for rows in filter(np.any, (bright, ~bright)):
            own, settled = corrected(self._subspace, [self._materials], pairs.take(rows), self._accuracy, ROUNDS)
            parts.append(own.take(settled))
        return kept(self._joined(parts))

    def _joined(self, parts: list[Pairs]) -> Pairs:
        vectors = [self._subspace.projection.padded(part.vectors) for part in parts]
        return Pairs(np.concatenate([part.z for part in parts]), np.concatenate(vectors))

    def _inside(self, pairs: Pairs) -> Pairs:
        z, (low, high, _) = pairs.z, self._tile
        pairs = pairs.take((z.real >= low.real) & (z.real < high.real) & (z.imag >= low.imag) & (z.imag < high.imag))
        return pairs.take(_distinct(pairs))

    def _wanted(self, pairs: Pairs) -> Pairs:
        pairs = self._inside(pairs)
        if not pairs.z.size:
            return pairs
        crowded = self._accumulation.holds(pairs.z) | (pole_distance(self._materials, pairs.z) < OF_THE_FIT)
        least = np.maximum(self._crowded * crowded, self._least)
        bright = brightness(self._subspace.projection, self._materials, pairs) >= least
        return pairs.take(bright & ~self._accumulation.in_continuum(pairs.z))


def _distinct(pairs: Pairs) -> Array:
    """The rows that are no combination of earlier ones at the same frequency."""
    kept: list[int] = []
    for row, (z, vector) in enumerate(zip(*pairs, strict=True)):
        same = [other for other in kept if abs(pairs.z[other] - z) < DEGENERATE * abs(z)]
        span = np.linalg.qr(pairs.vectors[same].T)[0] if same else np.zeros((vector.size, 0))
        if np.linalg.norm(vector @ span.conj()) < SAME_SPAN:
            kept.append(row)
    return np.array(kept, int)
