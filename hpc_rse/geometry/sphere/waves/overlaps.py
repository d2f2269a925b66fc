"""Fields made of vector spherical waves, and their overlaps in closed form.

In one region, each part (E or iH) of a field is a sum over one or two radial functions u of a transverse wave
(u/r) X and of its curl, with X a real vector spherical harmonic of unit norm. Transverse waves overlap by S,
curls by T (see `radial`), and a transverse wave with a curl not at all.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.basis.states import Channel
from hpc_rse.geometry.sphere.waves.radial import Radial
from hpc_rse.kernels.cauchy import add_block, add_outer, near_pairs
from hpc_rse.linalg.cauchy_sum import CauchySum
from hpc_rse.parallel.rows import Rows

TRANSVERSE, CURL = 0, 1
LEFT, RIGHT = 0, 1
CURL_PHASE = np.array([[-1j], [1j]])
"""Carried by the left and right amplitudes of every curl. It cancels in overlaps, and makes mirror states conjugate."""


@dataclass(frozen=True, eq=False)
class RegionWaves:
    """The waves of some states in one region.

    `amplitudes[part, TRANSVERSE or CURL]` has the shape (LEFT or RIGHT, state, wave); zeros are left out.

    The radial functions run over states, and within a state over its waves.
    """

    radial: Radial
    amplitudes: dict[tuple[int, int], Complexes]

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.amplitudes.values())).shape

    def take(self, chosen: Indices | slice) -> RegionWaves:
        _, count, waves = self.shape
        radial = self.radial.take(chosen if waves == 1 else _waves_of(np.arange(count)[chosen], waves))
        return RegionWaves(radial, {key: values[:, chosen] for key, values in self.amplitudes.items()})

    def join(self, others: Sequence[RegionWaves]) -> RegionWaves:
        parts = [self, *others]
        amplitudes = {
            key: np.concatenate(
                [p.amplitudes[key] if key in p.amplitudes else np.zeros(p.shape) for p in parts], axis=1
            )
            for key in sorted({key for part in parts for key in part.amplitudes})
        }
        return RegionWaves(self.radial.join([other.radial for other in others]), amplitudes)


@dataclass(frozen=True, eq=False)
class Waves:
    """The `Fields` of a sphere's states, as spherical waves in each region."""

    regions: tuple[RegionWaves, ...]

    def take(self, chosen: Indices | slice) -> Waves:
        return Waves(tuple(region.take(chosen) for region in self.regions))

    def join(self, others: Sequence[Waves]) -> Waves:
        return Waves(tuple(own.join([o.regions[index] for o in others]) for index, own in enumerate(self.regions)))

    def scaled(self, factors: Reals) -> Waves:
        return Waves(
            tuple(
                RegionWaves(
                    region.radial, {key: values * factors[:, None] for key, values in region.amplitudes.items()}
                )
                for region in self.regions
            )
        )

    def overlap(self, channel: Channel) -> WaveOverlap | None:
        region = self.regions[channel.region]
        pieces = []
        for kind in (TRANSVERSE, CURL):
            if (channel.left, kind) in region.amplitudes and (channel.right, kind) in region.amplitudes:
                left = region.amplitudes[channel.left, kind][LEFT].ravel()
                right = region.amplitudes[channel.right, kind][RIGHT].ravel()
                surface = [
                    (end.sign * end.value * left, end.slope * right) for end in region.radial.ends if kind == CURL
                ]
                pieces.append(_Piece(left, right * region.radial.nodes if kind == CURL else right, surface))
        return WaveOverlap(region.radial, region.shape[2], pieces) if pieces else None


def _waves_of(states: Indices, waves: int) -> Indices:
    return states if waves == 1 else (states[:, None] * waves + np.arange(waves)).ravel()


class _Piece(NamedTuple):
    """One term of an overlap: diag(left) S diag(right), plus an outer product for each pair in `surface`."""

    left: Complexes
    right: Complexes
    surface: list[tuple[Complexes, Complexes]]

    def take(self, chosen: Indices) -> _Piece:
        return _Piece(self.left[chosen], self.right[chosen], [(a[chosen], b[chosen]) for a, b in self.surface])

    @staticmethod
    def joined(parts: Sequence[_Piece]) -> _Piece:
        left, right, surfaces = zip(*parts, strict=True)
        ends = (np.hstack([np.array(pair) for pair in end]) for end in zip(*surfaces, strict=True))
        return _Piece(np.concatenate(left), np.concatenate(right), [(a, b) for a, b in ends])


class WaveOverlap:
    """The `Overlap` of spherical waves in one region: a sum of Cauchy-like pieces in their nodes."""

    def __init__(self, radial: Radial, waves: int, pieces: list[_Piece]) -> None:
        self._radial, self._waves, self._pieces = radial, waves, pieces

    def take(self, chosen: Indices) -> WaveOverlap:
        return self._of_waves(_waves_of(chosen, self._waves), self._waves)

    def _of_waves(self, chosen: Indices, waves: int = 1) -> WaveOverlap:
        return WaveOverlap(self._radial.take(chosen), waves, [piece.take(chosen) for piece in self._pieces])

    def join(self, others: Sequence[WaveOverlap]) -> WaveOverlap:
        if not others:
            return self
        pieces = zip(*(part._pieces for part in (self, *others)), strict=True)
        radial = self._radial.join([other._radial for other in others])
        return WaveOverlap(radial, self._waves, [_Piece.joined(alike) for alike in pieces])

    def _near(self, rows: Indices, columns: Indices) -> tuple[Indices, Indices, Complexes]:
        """The near pairs among these radial functions, as places in the two lists, and their overlaps' S part."""
        radial = self._radial
        at_row, at_column = near_pairs(radial.nodes[rows], radial.near_radius[rows], radial.nodes[columns])
        rows, columns = rows[at_row], columns[at_column]
        weight = sum(piece.left[rows] * piece.right[columns] for piece in self._pieces)
        return at_row, at_column, weight * radial.near_integrals(rows, columns)

    def _generators(self, rows: Indices, columns: Indices) -> list[tuple[Complexes, Complexes]]:
        """Pairs of 2-row arrays whose products, over x_n² - x_m², sum to the S part."""
        return [
            (
                end.sign * piece.left[rows] * np.array([end.value[rows], -end.shifted_slope[rows]]),
                piece.right[columns] * np.array([end.shifted_slope[columns], end.value[columns]]),
            )
            for piece in self._pieces
            for end in self._radial.ends
        ]

    def block(self, rows: Indices, columns: Indices) -> Complexes:
        shape = (rows.size, self._waves, columns.size, self._waves)
        rows, columns = _waves_of(rows, self._waves), _waves_of(columns, self._waves)
        block = np.zeros((rows.size, columns.size), complex)
        for left, right in (pair for piece in self._pieces for pair in piece.surface):
            add_outer(block, left[rows], right[columns])
        nodes, radius = self._radial.nodes, self._radial.near_radius
        for left, right in self._generators(rows, columns):
            add_block(block, nodes[rows], radius[rows], left, nodes[columns], right)
        at_row, at_column, values = self._near(rows, columns)
        block[at_row, at_column] += values
        return block if self._waves == 1 else block.reshape(shape).sum(axis=(1, 3))

    def _near_halo(self, halo: Sequence[WaveOverlap]) -> csr_array | None:
        """The near pairs of these radial functions with those of other ranks."""
        if not halo:
            return None
        radial, theirs = self._radial, halo[0].join(halo[1:])
        count, edge = (
            theirs._radial.nodes.size,
            np.unique(near_pairs(radial.nodes, radial.near_radius, theirs._radial.nodes)[0]),
        )
        rows, columns, values = (
            self._of_waves(edge).join([theirs])._near(np.arange(edge.size), edge.size + np.arange(count))
        )
        return csr_array((values, (edge[rows], columns)), (radial.nodes.size, count)) if values.size else None

    def multiplier(self, rows: Rows, direct: bool | None = None) -> Callable[[Complexes], Complexes]:
        radial, waves, own = self._radial, self._waves, np.arange(self._radial.nodes.size)
        cauchy, generators = CauchySum(radial.nodes, radial.near_radius, rows, direct), self._generators(own, own)
        surface = [pair for piece in self._pieces for pair in piece.surface]
        *places, values = self._near(own, own)
        halo, fetch = cauchy.halo(self._of_waves)
        near, near_halo = csr_array((values, places), (own.size, own.size)), self._near_halo(halo)

        def multiply(vector: Complexes) -> Complexes:
            vector = np.ascontiguousarray(vector) if waves == 1 else vector.repeat(waves)
            # The ranks meet before the long sums, and not after each, so that a slow one holds up the others once.
            fetched, weights = fetch(vector), rows.total(np.array([right @ vector for _, right in surface], complex))
            result = near @ vector if near_halo is None else near @ vector + near_halo @ fetched
            for (left, _), weight in zip(surface, weights, strict=True):
                result += weight * left
            for left, right in generators:
                cauchy.add(left, right, vector, result)
            return result if waves == 1 else result.reshape(-1, waves).sum(axis=1)

        return multiply

    def diagonal(self) -> Complexes:
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Complexes:
        every = np.arange(self._radial.nodes.size)
        total = self._elements(slice(None), slice(None), self._radial.near_integrals(slice(None), slice(None)))
        if self._waves == 1:
            return total
        # The two waves of one state, against each other.
        radial, other = self._radial, every ^ 1
        apart = radial.nodes - radial.nodes[other]
        near = abs(apart) <= radial.near_radius
        brackets = (e.sign * (e.value * e.shifted_slope[other] - e.shifted_slope * e.value[other]) for e in radial.ends)
        integrals = sum(brackets) / np.where(near, 1, apart)
        integrals[near] = radial.near_integrals(every[near], other[near])
        return (total + self._elements(every, other, integrals)).reshape(-1, 2).sum(axis=1)

    def _elements(self, rows: Indices | slice, columns: Indices | slice, integrals: Complexes) -> Complexes:
        """Single elements between radial functions, given their S."""
        total = np.zeros_like(integrals)
        for piece in self._pieces:
            total += piece.left[rows] * piece.right[columns] * integrals
            for left, right in piece.surface:
                total += left[rows] * right[columns]
        return total
