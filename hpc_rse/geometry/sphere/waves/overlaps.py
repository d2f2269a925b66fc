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
from hpc_rse.parallel.team import Team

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


class WaveOverlap:
    """The `Overlap` of spherical waves in one region: a sum of Cauchy-like pieces in their nodes."""

    def __init__(self, radial: Radial, waves: int, pieces: list[_Piece]) -> None:
        self._radial, self._waves, self._pieces = radial, waves, pieces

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

    def multiplier(self, team: Team, direct: bool | None = None) -> Callable[[Complexes], Complexes]:
        radial, waves = self._radial, self._waves
        shares = [team.rows(radial.nodes.size // waves, rank) for rank in range(team.size)]
        starts = waves * np.array([share.start for share in shares] + [shares[-1].stop])
        own = np.arange(starts[team.rank], starts[team.rank + 1])
        cauchy = CauchySum(radial.nodes[own], radial.near_radius[own], team, direct)
        generators = self._generators(own, own)
        surface = [(left[own], right[own]) for piece in self._pieces for left, right in piece.surface]
        rows, columns, values = self._near(own, np.arange(radial.nodes.size))
        ours = (columns >= starts[team.rank]) & (columns < starts[team.rank + 1])
        theirs, place = np.unique(columns[~ours], return_inverse=True)
        columns[ours], columns[~ours] = columns[ours] - starts[team.rank], own.size + place
        near = csr_array((values, (rows, columns)), (own.size, own.size + theirs.size))
        parts = np.split(theirs, np.searchsorted(theirs, starts[1:-1]))
        fetch = team.scatter(own.size, [part - start for part, start in zip(parts, starts, strict=False)])

        def multiply(vector: Complexes) -> Complexes:
            vector = np.ascontiguousarray(vector) if waves == 1 else vector.repeat(waves)
            fetched = fetch(vector)
            result = near @ (np.concatenate([vector, fetched]) if fetched.size else vector)
            for left, right in generators:
                cauchy.add(left, right, vector, result)
            if surface:
                weights = team.total(np.array([right @ vector for _, right in surface]))
                for (left, _), weight in zip(surface, weights, strict=True):
                    result += weight * left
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
