"""Where the fit of a colloid starts: in the valleys of the misfit of single particles."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy.ndimage import minimum_filter

from hpc_rse.inference.colloids.colloid import NARROWEST, Colloid, State
from hpc_rse.inference.colloids.observations import Observation
from hpc_rse.inference.colloids.unknowns import Unknown

CLOSE = 0.3
"""A single particle whose spectrum leaves less than this share of the data's variance is in the right valley."""
VALLEYS = 5
"""Where spectra are cheap, so many valleys are fitted."""
FARTHEST_MESH = 1.0
"""Meshes are tried up to this logarithm of a factor from the job's size."""
DOUBLED_AT = 3.0
"""A misfit counts double at so many standard deviations from the job's size, so that of equal ones the nearest wins."""


def starts(
    colloid: Colloid, own: State, unknowns: Mapping[str, Unknown], observed: Observation, quantity: str, known: float
) -> list[State]:
    """Return the job's `own` state with the index and the main size of each valley. A reference is in `known` n.

    Meshes are dear, so their sizes are tried outwards from the job's, and only until a valley is passed.
    """
    size, index = unknowns.get("size"), unknowns.get("n")
    indices = np.array([math.nan])
    if index:
        count = math.ceil(math.log(index.high / index.low) / max(colloid.half_width, NARROWEST)) + 2
        indices = np.linspace(index.low, index.high, count)
    reach = math.inf if colloid.is_cheap else FARTHEST_MESH
    ends = np.clip([size.low, size.high] if size else [0, 0], -reach, reach) / colloid.step
    first, last = np.clip(colloid.nodes(), *np.trunc(ends)).astype(int)
    nodes = np.arange(first, last + 1)
    table = np.full((nodes.size, indices.size), np.inf)

    def misfit(n: float, node: int, which: int) -> float:
        return observed.rough_misfit(colloid.at_node(own._replace(n=n), node, quantity), which)

    for at in np.argsort(abs(nodes), kind="stable").tolist():
        node = int(nodes[at])
        table[at] = [misfit(n, node, 0) for n in indices.tolist()]
        table[at] += misfit(known, node, 1) if observed.count > 1 else 0
        is_passed = index or abs(node) > abs(nodes[table.min(axis=1).argmin()]) + 1
        if is_passed and table.min() < CLOSE * observed.count and not colloid.is_cheap:
            break
    places, is_promising = nodes * colloid.step, table < table.min() + CLOSE
    table *= 1 + (places[:, None] / (DOUBLED_AT * size.deviation if size else 1)) ** 2
    valleys = np.argwhere((table == minimum_filter(table, 3, mode="nearest")) & is_promising)
    deepest = valleys[np.argsort(table[tuple(valleys.T)], kind="stable")[: VALLEYS if colloid.is_cheap else 1]]
    return [own._replace(size=places[i], n=indices[j]) for i, j in deepest]
