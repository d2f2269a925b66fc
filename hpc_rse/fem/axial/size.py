"""The size of a mesh of triangles is estimated here before the mesh is made."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.fem.axial.design import AxialDesign
from hpc_rse.fem.axial.mesh import mesh_of
from hpc_rse.fem.axial.nodes import Sizes, on_interfaces
from hpc_rse.fem.levels import IN_PLANE, Level
from hpc_rse.limits import MOST_MATRIX_ENTRIES, rounded
from hpc_rse.parallel.memory import LIBRARY_BYTES, PROGRAM_BYTES

PER_SQUARE = 1.8
"""Where waves travel, there are so many elements to each square of the local size."""
PER_NODE = 6.0
"""There are so many elements to each node on an interface, if there is no metal."""
PER_METAL_NODE = 11.0
"""With a metal there are so many elements to each node, since sizes grow more slowly away from it."""
PER_CORNER = 28.0
"""The layers at a corner have so many elements."""
PER_STRIP = 30.0
"""A strip of an absorber is worth about so many triangles."""
OF_SIDE = 8
"""So many planes of a stack double that."""
SAMPLED_EVERY = 4
"""One in so many of an interface's samples tells its sizes well enough."""
LEAST_LEVEL = 3
"""Order 5 must fit, or no error could be told."""
BYTES_PER_ENTRY = 100.0
"""Each entry of one class's matrix takes so many bytes in the K_j, M_j and factors, as measured at orders 2 to 6."""
PER_SAMPLE = 0.15
"""Each further sample of a moving mesh adds this share to that."""
MOST_MOVING_BYTES = 1e9
"""A class on a moving mesh takes at most this, so that a scan of sizes fits where a cluster gives 2 GB to a core."""


@lru_cache(64)
def elements(design: AxialDesign) -> float:
    """Estimate the number of elements from the sizes that the mesher follows, within a factor of about 1.6."""
    structure, (_, sizes, step) = design.structure, design.wave_sizes()
    curves = [(line[::SAMPLED_EVERY], np.gradient(line)[::SAMPLED_EVERY], pair) for line, pair in design.interfaces]
    whole = replace(design, structure=replace(structure, mirrored=False))
    demands = on_interfaces([(points, 1j * along / abs(along), pair) for points, along, pair in curves], whole)
    points = np.array([points for points, _, _ in curves])
    density = 1 / Sizes(demands, design, 1.0)(points.ravel()).reshape(points.shape)
    nodes = (abs(np.diff(points)) * (density[:, 1:] + density[:, :-1]) / 2).sum()
    on_curves = (PER_METAL_NODE if any(design.metals) else PER_NODE) * nodes + PER_CORNER * structure.sharp_points.size
    if absorber := design.enclosure.absorber:
        on_curves += PER_STRIP * len(absorber.strips) * (1 + len(absorber.slabs.planes) / OF_SIDE)
    return float(PER_SQUARE * (step**2 / sizes**2).sum() + on_curves / (1 + structure.mirrored))


def unknowns(design: AxialDesign, level: Level, m: int) -> float:
    return elements(design) / level.scale**2 * level.order**2 * (1.5 if m else 1)


def _entries(count: float, level: Level, m: int) -> float:
    """Count the matrix's entries, for so many elements at the first level. An element couples all its unknowns."""
    return count / level.scale**2 * (level.order * (level.order + 2) * (1.5 if m else 1)) ** 2


def excess(design: AxialDesign, m: int) -> str:
    level = IN_PLANE.levels[LEAST_LEVEL]
    needed, ratio = unknowns(design, level, m), _entries(elements(design), level, m) / MOST_MATRIX_ENTRIES
    text = f"its mesh needs about {rounded(needed)} unknowns, beyond the limit of {rounded(needed / ratio)}"
    return text if ratio > 1 else ""


def last_level(design: AxialDesign, m: int) -> int:
    """Return the highest level that is within the limit on the real mesh, and fits in run.memory with all below."""
    if text := excess(design, m):
        raise InputError(f"resonator: for m = {m} {text}; check the units")
    count = mesh_of(design, IN_PLANE.levels[1]).ne
    entries = np.array([_entries(count, level, m) for level in IN_PLANE.levels])
    within = (entries <= MOST_MATRIX_ENTRIES) & (BYTES_PER_ENTRY * entries.cumsum() <= _room(design))
    return max(int(within.sum()) - 1, LEAST_LEVEL)


def room_to_move(design: AxialDesign) -> float:
    return min(MOST_MOVING_BYTES, _room(design) / 2)


def _room(design: AxialDesign) -> float:
    return (design.resources.memory or np.inf) - PROGRAM_BYTES - LIBRARY_BYTES


def bytes_of(design: AxialDesign, levels: range, m: int) -> float:
    """Estimate the memory that one class takes on these levels, as far as they are within the limit."""
    entries = (_entries(elements(design), IN_PLANE.levels[level], m) for level in levels)
    return BYTES_PER_ENTRY * sum(count for count in entries if count <= MOST_MATRIX_ENTRIES)
