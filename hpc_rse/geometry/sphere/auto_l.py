"""The angular momentum whose fundamental whispering-gallery mode lies nearest a given wave number."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.geometry.sphere.labels import AIRY, fundamental
from hpc_rse.limits import LARGEST_L
from hpc_rse.materials.model import Material

MOST_TRIALS = 30
"""Values of l. The first guess is within a few of the answer, so this only ends a search that wanders."""
LEAST_CONTRAST = 1.01
"""Of the indices. With less, total internal reflection holds no mode below l ≈ 2,500, and Airy's form fails."""


def fundamental_near(sphere: Any, medium: Material, target: float) -> tuple[int, complex]:
    """That l, and the mode's kR. The mode moves by about 1/n from one l to the next."""
    medium = medium.frozen_at(target)
    # The mode lives within about l^(-2/3) of the surface.
    weights = np.diff(np.array([0, *sphere.radii]) ** max(target ** (2 / 3), 1))
    index = float(np.sqrt(weights @ [m.permittivity(complex(target)) * m.mu for m in sphere.materials]).real)
    if index < LEAST_CONTRAST * medium.index.real or sphere.polarization == "mixed":
        raise InputError(
            'basis.l: "auto" needs a TE or TM mode of a sphere that is denser than basis.medium; give l as a number'
        )
    l, found = round(target * index - AIRY * (target * index) ** (1 / 3)), dict[int, complex]()
    for _ in range(MOST_TRIALS):
        l = max(l, 1)
        if l > LARGEST_L:
            raise InputError(f"basis.l: the mode near solve.near has l ≈ {l:,}, beyond the limit of {LARGEST_L:,}")
        if l in found:
            neighbours = [n for n in (l - 1, l + 1) if n > 0 and n not in found]
            best = min(found, key=lambda n: abs(found[n].real - target))
            if not neighbours and best == l:
                return l, found[l]
            l = neighbours[0] if best == l else best
            continue
        kr = fundamental(dataclasses.replace(sphere, l=l), medium, index)
        if kr is None:
            break
        found[l], l = kr, l + round((target - kr.real) * index)
    raise InputError('basis.l: "auto" found no whispering-gallery mode near solve.near; give l as a number')
