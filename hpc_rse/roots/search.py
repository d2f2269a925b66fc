"""The search over many tiles, which the ranks of a team share."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.errors import ConvergenceError
from hpc_rse.parallel.sorting import sorted_across
from hpc_rse.parallel.team import ALONE, Team, deal
from hpc_rse.roots.contour import UNCOUNTABLE, Analytic, count_zeros, pointer
from hpc_rse.roots.finder import SAME_ROOT, find_all, newton
from hpc_rse.roots.tiles import Tile, TileRecord

ATTEMPTS = ((0.0, 1.0), (1.3e-4, 3.0), (2.9e-3, 10.0), (1.7e-2, 30.0))
"""How much a tile grows, and how much shorter the steps along its edges are, at each attempt.

A zero on an edge makes a tile uncountable, so it grows past it. The copy that its neighbour finds is removed later.
"""
FEWEST_PER_TILE, MOST_PER_TILE, TILES_WANTED = 32, 768, 24
"""With fewer zeros a tile's contour costs more than they do, and with more their pairwise comparison does. Between
these, there are enough tiles for a few ranks to share evenly."""
COST_OF_A_CONTOUR = 40
"""In zeros found. It only steers which rank takes a tile."""
SMALLEST_TILE = 100 * SAME_ROOT
"""Relative to its place. Halving one that is smaller would not part its zeros."""
SAME_SIZE_OF_COPIES = 10 * SAME_ROOT
"""Only zeros whose sizes agree this well can be copies of one."""


@dataclass(frozen=True)
class Roots:
    """Zeros at anchor + offset, each with its last Newton step relative to the offset."""

    anchor: Complexes
    offset: Complexes
    residual: Reals

    @property
    def value(self) -> Complexes:
        return self.anchor + self.offset

    @property
    def columns(self) -> list[Array]:
        return [self.anchor, self.offset, self.residual]

    def __len__(self) -> int:
        return self.offset.size

    def __getitem__(self, chosen: Array | slice) -> Roots:
        return Roots(self.anchor[chosen], self.offset[chosen], self.residual[chosen])

    @staticmethod
    def joined(parts: Sequence[Roots]) -> Roots:
        return Roots(
            np.concatenate([np.empty(0, complex), *(part.anchor for part in parts)]),
            np.concatenate([np.empty(0, complex), *(part.offset for part in parts)]),
            np.concatenate([np.empty(0), *(part.residual for part in parts)]),
        )

    def repeats(self) -> Array:
        """A mask that is true for all but one copy of each zero."""
        # Copies are neighbours along a direction that no row of zeros is perpendicular to.
        order = np.argsort((self.value * (0.8 - 0.6j)).real, kind="stable")
        anchor, offset = self.anchor[order], self.offset[order]
        repeated = np.zeros(len(self), bool)
        for lag in (1, 2, 3):
            apart = (anchor[lag:] - anchor[:-lag]) + (offset[lag:] - offset[:-lag])
            repeated[order[lag:]] |= abs(apart) <= SAME_ROOT * np.minimum(abs(offset[lag:]), abs(offset[:-lag]))
        return repeated


@dataclass(frozen=True)
class Equation:
    """F = 0, for a compiled `function(offset, parameters)` that takes its anchor from `parameters[0]`."""

    function: Analytic
    parameters: Complexes

    def _measured_from(self, anchor: complex) -> Complexes:
        parameters = self.parameters.copy()
        parameters[0] = anchor
        return parameters

    def count(self, tile: Tile) -> int:
        """The number of zeros in the tile, or UNCOUNTABLE."""
        return count_zeros(
            pointer(self.function), self._measured_from(tile.anchor), complex(tile.low), complex(tile.high), 1.0
        )[0]

    def refine(self, guess: complex, radius: float) -> tuple[complex, float] | None:
        """The zero to which Newton's method leads, and its residual, if it stays within reach of the guess."""
        root, residual = newton(pointer(self.function), self._measured_from(0j), complex(guess), float(radius))
        return (root, residual) if np.isfinite(residual) else None

    def solve(self, tile: Tile) -> tuple[Roots, TileRecord]:
        for growth, refinement in ATTEMPTS:
            used = tile.grown(growth)
            counted, zeros, residuals = find_all(
                pointer(self.function),
                self._measured_from(tile.anchor),
                complex(used.low),
                complex(used.high),
                refinement,
            )
            if counted == zeros.size:
                break
        return Roots(np.full(zeros.size, tile.anchor), zeros, residuals), TileRecord(used, counted, zeros.size)


def require_complete(record: TileRecord) -> None:
    if record.counted == UNCOUNTABLE:
        raise ConvergenceError(f"the roots in {record.tile} could not be counted: the function is noise on an edge")
    if record.found != record.counted:
        raise ConvergenceError(
            f"{record.tile} holds {record.counted} roots by the argument principle, but {record.found} were "
            "found; roots that coincide, as at an exceptional point, can cause this"
        )


def search(
    equation: Equation,
    tiles: Sequence[Tile],
    team: Team = ALONE,
    wanted: Callable[[Tile], bool] = lambda _: True,
    keep: Callable[[Roots], Roots] = lambda roots: roots,
) -> tuple[Roots, list[TileRecord]]:
    """This rank's part of the zeros in the tiles, and the count that vouches for each of all the tiles.

    A part has no zero twice. Two parts may both have one on a tile's edge, until `in_order` sees to that.

    Crowded tiles are halved, and halves that are not `wanted` dropped. Each tile's zeros pass through `keep`.
    The tiles do not depend on the number of ranks, so neither does any bit of the answer.
    """
    counted = team.share(partial(_counted, equation), tiles)
    total = sum(max(part.zeros, 0) for part in counted)
    most = min(max(total // TILES_WANTED, FEWEST_PER_TILE), MOST_PER_TILE)
    # The team halves together until there is enough to deal out, and each rank then goes on alone.
    shares = _halved(equation, counted, max(most, total // (TILES_WANTED * team.size)), team, wanted)

    def solve(share: _Counted) -> tuple[Roots, list[TileRecord], bool]:
        parts = _halved(equation, [share], most, ALONE, wanted)
        answers = [equation.solve(part.tile) for part in parts if part.zeros]
        records = [record for _, record in answers] + [TileRecord(part.tile, 0, 0) for part in parts if not part.zeros]
        grown = not {record.tile for record in records} <= {part.tile for part in parts}
        return keep(Roots.joined([roots for roots, _ in answers])), records, grown

    busy = [share for share in shares if share.zeros]
    owners = deal([(share.zeros + COST_OF_A_CONTOUR) * share.seconds for share in busy], team.size)
    answers = [solve(share) for share, owner in zip(busy, owners, strict=True) if owner == team.rank]
    records = [TileRecord(share.tile, 0, 0) for share in shares if not share.zeros]
    records += chain(*team.gather([record for _, part, _ in answers for record in part]))
    records.sort(key=lambda record: [number for corner in record.tile for number in (corner.real, corner.imag)])
    for record in records:
        require_complete(record)
    roots = Roots.joined([part for part, _, _ in answers])
    return (roots[~roots.repeats()] if any(grown for _, _, grown in answers) else roots), records


def in_order(roots: Roots, size: Reals, team: Team) -> tuple[Roots, Reals]:
    """The ranks' zeros and their sizes, each zero once, with the smallest on the first rank."""
    size, columns = sorted_across(team, size, roots.offset.real, roots.columns)
    roots, close = Roots(*columns), np.flatnonzero(np.diff(size) <= SAME_SIZE_OF_COPIES * (1 + size[1:]))
    suspects, single = np.union1d(close, close + 1), np.ones(size.size, bool)
    single[suspects] = ~roots[suspects].repeats()
    return (roots, size) if single.all() else (roots[single], size[single])


class _Counted(NamedTuple):
    """A tile with its count of zeros, and the time that took, which steers only which rank takes the tile."""

    tile: Tile
    zeros: int
    seconds: float


def _counted(equation: Equation, tile: Tile) -> _Counted:
    started = time.thread_time()
    return _Counted(tile, equation.count(tile), time.thread_time() - started + 1e-6)


def _halved(
    equation: Equation, parts: list[_Counted], most: int, team: Team, wanted: Callable[[Tile], bool]
) -> list[_Counted]:
    """The parts, halved until none holds more than `most` zeros."""
    done = []
    while parts:
        crowded: list[Tile] = []
        for part in parts:
            if part.zeros > most and part.tile.size > SMALLEST_TILE * abs(part.tile.low):
                crowded += filter(wanted, part.tile.halves())
            else:
                done.append(part)
        parts = team.share(partial(_counted, equation), crowded) if crowded else []
    return done
