"""Every real mode in a range of frequency, tile by tile."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hpc_rse.basis.modes import Modes
from hpc_rse.errors import InputError
from hpc_rse.fem.body import Body
from hpc_rse.fem.hierarchy import Hierarchy
from hpc_rse.fem.levels import LOWEST
from hpc_rse.fem.modes import tiling
from hpc_rse.fem.modes.accumulation import Accumulation, Continua
from hpc_rse.fem.modes.identity import is_among, of_the_fit
from hpc_rse.fem.modes.mode import Mode
from hpc_rse.fem.modes.search import Wanted
from hpc_rse.fem.optics import Materials
from hpc_rse.parallel.team import Team
from hpc_rse.roots.contour import UNCOUNTABLE
from hpc_rse.roots.tiles import Tile, TileRecord
from hpc_rse.shapes.symmetry import SymmetryClass
from hpc_rse.spectra.particle import Search
from hpc_rse.units import wavelength

log = logging.getLogger(__name__)

OVERHANG = 0.02
"""Tiles overlap by this share of their width and by the scheme's `misplaced`, so that no mode is lost at a seam."""
TOO_DEEP = 6.0
"""Beyond this |Im k| n_b across the body's radius, a field grows so much on its way out that it drowns all others."""
OFF_MIDDLE = 0.5j
"""A tile's modes are refined from so many gaps beside the middle one. Nearer, that would drown the others."""
NARROWEST = 8
"""A clear stretch of fewer columns of a tile is not worth a count of its own."""


class Window(NamedTuple):
    """A body in one medium, with a range of Re kR and the least Q."""

    body: Body
    materials: Materials
    low: float
    high: float
    min_q: float | None

    def start_for(self, symmetry: SymmetryClass) -> float:
        """Return the kR from which one class is searched."""
        guided = tiling.lowest_frequency(self.body, symmetry.lowest_m, self.high) * (1 - OVERHANG)
        return max(self.low, LOWEST * self.high, guided)

    def tile(self, low: float, high: float) -> Tile:
        """Return the tile that answers for a part of the range."""
        misplaced, deep = self.body.scheme.misplaced, tiling.depth(self.body, high, self.min_q)
        margin = OVERHANG * (high - low) + misplaced * high
        return tiling.tile_between(low - margin, high + margin, (1 + OVERHANG + 4 * misplaced) * deep)

    def selected(self, rows: Sequence[Modes]) -> list[int]:
        """Return the places of the rows that lie inside, in order of frequency: each once, and no state of a fit."""
        made, places = of_the_fit(self.body.materials, Modes.stacked(rows)).made, list[int]()
        for at, row in enumerate(rows):
            z = complex(row.kr[0])
            is_inside = self.low <= z.real <= self.high and -z.imag <= tiling.depth(self.body, z.real, self.min_q)
            if is_inside and not made[at] and not is_among(row, [rows[other] for other in places]):
                places.append(at)
        return sorted(places, key=lambda at: rows[at].kr[0].real)


class Part(NamedTuple):
    """A range of Re kR in one class, and whether it is clear of every accumulation."""

    symmetry: SymmetryClass
    low: float
    high: float
    is_clear: bool


def highest_order(body: Body, low: float, high: float) -> int:
    """Return the last m that is guided in this range. A metal has a plasmon for every m, and one more is taken."""
    return math.ceil(body.guided_order(high)) + body.is_metallic(max(low, LOWEST * high), high)


def modes_in(
    body: Body, hierarchy: Hierarchy, tile: Tile, levels: range | None = None
) -> tuple[list[Mode], list[TileRecord]]:
    """Find and refine a tile's real modes. The higher levels are factorised where most of them lie."""
    modes, records = [], []
    for search in tiling.searched(body, hierarchy, tile, Wanted()):
        records.append(search.record)
        if search.pairs:
            z = np.array([pair.z for pair in search.pairs])
            middle = search.pairs[abs(z[:, None] - z).sum(axis=1).argmin()]
            modes += search.modes(body, hierarchy.shifted(middle.z + OFF_MIDDLE * middle.gap), levels)
    return modes, records


def listed(window: Window, classes: Sequence[SymmetryClass], team: Team) -> tuple[dict[SymmetryClass, Modes], Search]:
    """List the modes of each class. The ranks share the tiles of all classes."""
    body, parts = window.body, [part for symmetry in classes for part in _parts(window, symmetry)]

    def search(number: int) -> tuple[list[Modes], list[TileRecord]]:
        symmetry, tile = parts[number].symmetry, window.tile(parts[number].low, parts[number].high)
        log.info("%s is searched", body.in_class(symmetry), extra={"progress": (number, len(parts))})
        modes, records = modes_in(body, tiling.hierarchy_for(body, symmetry, window.materials, tile), tile)
        return [mode.row for mode in modes], records

    rows: dict[SymmetryClass, list[Modes]] = {symmetry: [] for symmetry in classes}
    tiles: dict[SymmetryClass, list[TileRecord]] = {symmetry: [] for symmetry in classes}
    notes, crowded = [], []
    for part, (found, records) in zip(parts, team.share(search, range(len(parts))), strict=True):
        rows[part.symmetry] += found
        tiles[part.symmetry] += records
        distinct = sum(not is_among(row, found[:at]) for at, row in enumerate(found))
        if not part.is_clear or any(record.counted == UNCOUNTABLE for record in records):
            crowded.append(part)
        elif distinct < sum(record.found for record in records) and not _has_false_modes(body, part):
            name = body.in_class(part.symmetry)
            notes.append(f"{name}: a mode that was counted is missing; two may be all but degenerate")
    if crowded:
        notes.append(_uncounted(window, crowded))
    if body.structure.layers and not window.min_q:
        least = window.high / (2 * tiling.depth(body, window.high, None))
        notes.append(f"{body}: modes with a Q below {least:.2g} are not sought; solve.min_q sets that")
    modes = {symmetry: Modes.stacked([own[at] for at in window.selected(own)]) for symmetry, own in rows.items()}
    return modes, Search(list(tiles.values()), notes)


def _has_false_modes(body: Body, part: Part) -> bool:
    return body.discretised(part.low, part.high, 0).design.has_false_modes


def _parts(window: Window, symmetry: SymmetryClass) -> list[Part]:
    """Cut the range into tiles, and again where an accumulation begins and ends, so that the rest can be counted."""
    body, low, high, parts = window.body, window.start_for(symmetry), window.high, []
    across = body.outer_index(high) * body.structure.extent
    if tiling.depth(body, high, window.min_q) * across > TOO_DEEP:
        raise InputError(
            f"solve.min_q: in so large a body it must be {np.ceil(high * across / 2 / TOO_DEEP):g} or more"
        )
    accumulation = Accumulation(body, symmetry, window.materials)
    for start, end in tiling.ranges(body, low, high) if low < high else ():
        whole = window.tile(start, end)
        crowded = np.convolve(accumulation.crowded_columns(whole), np.ones(NARROWEST + 1), "same") > 0
        edges, at = np.linspace(whole.low.real, whole.high.real, crowded.size + 1).clip(start, end), 0
        for is_crowded, run in groupby(crowded.tolist()):
            first, at = at, at + len(list(run))
            if edges[at] > edges[first]:
                parts.append(Part(symmetry, float(edges[first]), float(edges[at]), not is_crowded))
    return parts


def _uncounted(window: Window, crowded: Sequence[Part]) -> str:
    body, low, high = window.body, min(part.low for part in crowded), max(part.high for part in crowded)
    at_edge = any(
        Continua(body.structure, part.symmetry, window.materials).corner_at(z)
        for part in crowded
        for z in np.linspace(part.low, part.high, 9).tolist()
    )
    cause = "a sharp edge has a continuum of plasmons (add rounding)" if at_edge else "endlessly many modes gather"
    accumulation = Accumulation(body, crowded[0].symmetry, window.materials)
    if any(accumulation.is_crossed(window.tile(part.low, part.high)) for part in crowded):
        cause = "the substrate's own waves make a continuum (a higher solve.min_q may clear it)"
    return (
        f"{body}: from {wavelength(high / body.kr_per_ev):.4g} to {wavelength(low / body.kr_per_ev):.4g} nm {cause}, "
        "so no count exists there; the modes that are isolated or bright are listed"
    )
