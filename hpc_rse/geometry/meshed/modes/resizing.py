"""Following a mode from one size of a body to another, by the likeness of its fields."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.errors import InputError
from hpc_rse.geometry.meshed.body import Body
from hpc_rse.geometry.meshed.mesh.design import LOW_ORDER
from hpc_rse.geometry.meshed.modes.following import ON_THE_WAY
from hpc_rse.geometry.meshed.modes.mode import Mode, found_again
from hpc_rse.geometry.meshed.modes.refinement import Hierarchy
from hpc_rse.geometry.meshed.modes.state import Seed
from hpc_rse.geometry.meshed.modes.tiling import ABOVE_AXIS, SEARCH_LEVEL, tile_width
from hpc_rse.materials.model import Material

SAME_MODE, AT_LAST = 0.9, 0.7
"""The least overlap of the fields before and after a step, and after the shortest, where a new layer may appear."""
MOST_HALVINGS = 5
"""Of the step from one size to the next."""


@dataclass(frozen=True)
class Carried:
    """A mode on the mesh of the search, with its body and its seed."""

    body: Body
    mode: Mode
    seed: Seed

    def to(self, body: Body, medium_in_ev: Material, halvings: int = MOST_HALVINGS) -> Carried | None:
        if found := self._step(body, medium_in_ev, SAME_MODE if halvings else AT_LAST):
            return found
        if not halvings:
            return None
        pairs = {size: (own, body.sizes[size]) for size, own in self.body.sizes.items()}
        middle = {
            size: math.sqrt(a * b) if min(a, b) > 0 and size.key != "center" else (a + b) / 2
            for size, (a, b) in pairs.items()
        }
        try:
            halfway = self.to(self.body.resized(middle), medium_in_ev, halvings - 1)
        except InputError:  # such as two bodies that touch on the way
            return None
        return halfway and halfway.to(body, medium_in_ev, halvings - 1)

    def _step(self, body: Body, medium_in_ev: Material, least: float) -> Carried | None:
        """A plasmon keeps about its frequency, a ring its phase around the rim, and any other mode its kR."""
        old, new, symmetry = self.body.structure, body.structure, self.seed.symmetry
        if old.mirrored != new.mirrored:
            return None
        is_plasmon = any(self.mode.problem.design.metals)
        ratio = (
            new.radius_nm / old.radius_nm if is_plasmon else old.widest / new.widest if symmetry.m > LOW_ORDER else 1
        )
        guess, materials = self.mode.z * ratio, (*body.materials, medium_in_ev.rescaled(body.kr_per_ev))
        width = tile_width(body, guess.real)
        low, high = guess.real - width / 2, guess.real + width / 2
        hierarchy = Hierarchy(body.design(low, high, symmetry.m), symmetry, materials, guess + 1j * ABOVE_AXIS * width)

        def back(points: Complexes) -> Complexes:
            """The box around the new body goes onto that around the old one, and the rest only moves with it."""
            parts = []
            for part, (start, end) in enumerate(zip(_box(new.surface), _box(old.surface), strict=True)):
                own = points.imag if part else points.real
                parts.append(np.interp(own, start, end) + own - own.clip(*start))
            return np.asarray(abs(parts[0]) + 1j * parts[1])

        mode = found_again(self.mode, hierarchy.at(SEARCH_LEVEL), materials, guess, ON_THE_WAY, back, least)
        if mode is None or not low < mode.z.real < high:
            return None
        return Carried(body, mode, Seed(symmetry, low, high, mode.z, mode.gap))


def _box(surface: Complexes) -> list[tuple[float, float]]:
    return [(part.min(), part.max()) for part in (surface.real, surface.imag)]
