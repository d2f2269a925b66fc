"""A mode is followed from one size of a body to another by the likeness of its fields on the search's meshes."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from hpc_rse.errors import InputError
from hpc_rse.fem.design import LOW_ORDER
from hpc_rse.fem.hierarchy import Hierarchy
from hpc_rse.fem.modes.family import Family
from hpc_rse.fem.modes.following import ON_THE_WAY
from hpc_rse.fem.modes.matching import ALIKE, found_again
from hpc_rse.fem.modes.mode import Address, Mode, Refiner
from hpc_rse.fem.modes.tiling import ABOVE_AXIS, tile_width
from hpc_rse.geometry.meshed.sized_body import SizedBody
from hpc_rse.job.constants import between
from hpc_rse.materials.model import Material
from hpc_rse.modes.identity import SAME_FIELD
from hpc_rse.shapes.keys import PLACES

MOST_HALVINGS = 5
"""The step from one size to the next is halved so many times. In the shortest a new layer may appear."""


def carried(mode: Mode, body: SizedBody, medium_in_ev: Material, halvings: int = MOST_HALVINGS) -> Mode | None:
    """Return the mode in the body of another size, not yet refined, or None if it is lost."""
    start = mode.body
    assert isinstance(start, SizedBody)
    if not body.scheme.thins_layers and len(body.materials) != len(start.materials):
        halvings = 0  # a layer on its way to nothing would take ever finer meshes
    found = _step(mode, body, medium_in_ev, SAME_FIELD if halvings else ALIKE)
    if found or not halvings:
        return found
    pairs = {size: (value, body.sizes[size]) for size, value in start.sizes.items()}
    middle = {
        size: math.sqrt(a * b) if min(a, b) > 0 and size.key not in PLACES else (a + b) / 2
        for size, (a, b) in pairs.items()
    }
    named = {role: between(material, body.named[role], 1 / 2) for role, material in start.named.items()}
    try:
        halfway = carried(mode, replace(start, named=named).resized(middle), medium_in_ev, halvings - 1)
    except InputError:  # such as two bodies that touch on the way
        return None
    return halfway and carried(halfway, body, medium_in_ev, halvings - 1)


def refined_in(body: SizedBody, mode: Mode) -> Mode | None:
    """Return the mode in the body of another size, refined until it is a smooth function of that, if that is quick."""
    body = replace(body, tolerance=min(body.tolerance, body.scheme.smooth_tolerance or math.inf))
    rough = carried(mode, body, mode.family.hierarchy.materials.medium.rescaled(1 / mode.body.kr_per_ev))
    return rough and Refiner(body, rough.family.hierarchy.materials).mode(rough.address)


def _step(mode: Mode, body: SizedBody, medium_in_ev: Material, least: float) -> Mode | None:
    old, symmetry = mode.family.hierarchy, mode.address.symmetry
    if symmetry not in body.structure.classes(symmetry.lowest_m):
        return None
    guess, materials = _guess(mode, body), body.in_medium(medium_in_ev.rescaled(body.kr_per_ev))
    width = tile_width(body, guess.real)
    low, high = guess.real - width / 2, guess.real + width / 2
    discretisation = body.discretised(low, high, symmetry.lowest_m)
    hierarchy = Hierarchy(discretisation, symmetry, materials, guess + 1j * ABOVE_AXIS * width, old.team)
    level, back = discretisation.rough_level(), partial(discretisation.carried_back, old.design)
    members = mode.with_partners(mode.address.level)
    first, *others = found_again(members, hierarchy.at(level), materials, guess, ON_THE_WAY, back, least)
    if first is None or not low < first.z.real < high:
        return None
    family = Family([first, *filter(None, others)], hierarchy, level, body.tolerance)
    return Mode(body, Address(symmetry, low, high, first.z, first.gap, level), family, 0)


def _guess(mode: Mode, body: SizedBody) -> complex:
    """A plasmon keeps about its frequency, a ring's mode its phase around the rim, and any other mode its kR."""
    old, new, z = mode.body.structure, body.structure, mode.address.z
    if any(mode.family.hierarchy.design.metals):
        return z * new.radius_nm / old.radius_nm
    return z * old.widest / new.widest if mode.address.symmetry.lowest_m > LOW_ORDER else z
