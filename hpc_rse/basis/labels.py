"""Telling apart the modes that a resonator gives one name."""

from __future__ import annotations

from collections import Counter

import numpy as np

from hpc_rse.arrays import Array, Complexes


def told_apart(labels: Array, kr: Complexes, groups: Array | int = 0) -> Array:
    """Within a group, the second mode of a name, by frequency and then by width, gets " (2)", and so on."""
    names, seen = labels.tolist(), Counter[tuple[int, str]]()
    keys = list(zip(np.broadcast_to(groups, kr.size).tolist(), names, strict=True))
    for row in np.lexsort((-kr.imag, kr.real)).tolist():
        seen[keys[row]] += 1
        if names[row] and seen[keys[row]] > 1:
            names[row] += f" ({seen[keys[row]]})"
    return np.array(names, str)
