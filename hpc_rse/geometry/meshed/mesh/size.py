"""How large a mesh will be, told before it is made."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.geometry.meshed.mesh.design import Design
from hpc_rse.geometry.meshed.mesh.levels import IN_PLANE, Level
from hpc_rse.geometry.meshed.mesh.mesher import mesh_of
from hpc_rse.geometry.meshed.mesh.nodes import ACROSS_GAP, SLENDER
from hpc_rse.geometry.meshed.outlines import distances
from hpc_rse.limits import MOST_MATRIX_ENTRIES

PER_SQUARE, PER_NODE, PER_CURVE, SPARE = 2.6, 7.0, 15.0, 30.0
"""Elements for each square of the local size, for each node on an interface, for each curve, and for the rest."""
LEAST_LEVEL = 3
"""Order 5 must fit, or no error could be told."""


@lru_cache(64)
def elements(design: Design) -> float:
    """Within a factor of about two."""
    structure, (_, sizes, step), nodes = design.structure, design.wave_sizes(), 0.0
    for own in structure.interfaces:
        middles, steps = (own.points[1:] + own.points[:-1]) / 2, abs(np.diff(own.points))
        others = [
            one for one in structure.interfaces if abs(one.points[[0, -1], None] - own.points[[0, -1]]).min() > 1e-6
        ]
        gap = np.min(
            [np.full(middles.size, np.inf), *(distances(own.points[1:], one.points)[0] for one in others)], axis=0
        )
        bend = abs(np.angle(np.diff(own.points)[1:] / np.diff(own.points)[:-1])).sum() / steps.sum() + 1e-9
        size = np.min(
            [design.on_interface(middles, own.regions), SLENDER * gap, ACROSS_GAP * np.sqrt(gap / bend)], axis=0
        )
        nodes += PER_NODE * (steps / size).sum() + PER_CURVE * max(np.log(structure.extent / steps.sum()), 1) ** (
            1 + any(design.metals) / 2
        )
    return float(PER_SQUARE * (step**2 / sizes**2).sum() + nodes / (1 + structure.mirrored) + SPARE)


def unknowns(design: Design, level: Level, m: int) -> float:
    return elements(design) / level.scale**2 * level.order**2 * (1.5 if m else 1)


def _entries(count: float, level: Level, m: int) -> float:
    """Of the matrix, for so many elements at the first level. Each couples all its unknowns."""
    return count / level.scale**2 * (level.order * (level.order + 2) * (1.5 if m else 1)) ** 2


def require_within_reach(design: Design, m: int) -> None:
    if _entries(elements(design), IN_PLANE.levels[LEAST_LEVEL], m) > MOST_MATRIX_ENTRIES:
        needed = unknowns(design, IN_PLANE.levels[LEAST_LEVEL], m)
        most = needed * MOST_MATRIX_ENTRIES / _entries(elements(design), IN_PLANE.levels[LEAST_LEVEL], m)
        raise InputError(
            f"resonator: for m = {m} its mesh needs about {rounded(needed)} unknowns, beyond the limit of "
            f"{rounded(most)}; check the units. A large body is within reach only for a high basis.m, whose modes keep "
            "to its rim"
        )


def rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"


def last_level(design: Design, m: int) -> int:
    """The highest that is within the limit, by the mesh itself."""
    require_within_reach(design, m)
    count = mesh_of(design, IN_PLANE.levels[1]).ne
    return max(sum(_entries(count, level, m) <= MOST_MATRIX_ENTRIES for level in IN_PLANE.levels) - 1, LEAST_LEVEL)
