"""The fundamental whispering-gallery mode nearest a frequency, in a ring whose azimuthal order m is not named."""

from __future__ import annotations

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.fem.modes import nearest, tiling
from hpc_rse.fem.modes.mode import Mode, Refiner
from hpc_rse.modes.picking import Candidate, is_gallery, literally
from hpc_rse.parallel.team import Team
from hpc_rse.shapes.axial_structure import AxialStructure

AIRY = 1.86
"""A sphere's fundamental mode has n k R = m + 1.86 m^(1/3), and that of any other body with this rim more."""
MOST_TRIES = 5
"""The secant method for the order m needs two or three tries."""


def ring_modes(refiner: Refiner, target: complex, count: int, team: Team) -> tuple[list[Mode], list[Candidate]]:
    """Return the modes and the other candidates, as `nearest_modes` does.

    A ball has a lowest mode in each parity, one TE and one TM, and the nearer of them is taken.
    """
    body, near = refiner.body, target.real
    is_ball = body.structure.shells and body.structure.mirror_normals.size
    parities = [slice(0, 1), slice(1, 2)] if is_ball else [slice(None)]
    searches = [found for own in parities for found in _of_orders(refiner, near, team, own)]

    def distance(one: Candidate) -> float:
        return abs(one.kr.real - near)

    address = nearest.address_of(body, min((found[0] for found in searches), key=distance))
    order = address.symmetry.lowest_m
    assert isinstance(body.structure, AxialStructure)
    height = np.ptp(body.structure.surface.imag)
    if not is_gallery(address.z, order, is_tall=not body.structure.shells and height > 2 * body.structure.widest):
        classes = body.classes_up_to(0 if body.structure.shells else order + 1)
        return nearest.nearest_modes(refiner, classes, target, count, team)
    if count == 1 and (mode := refiner.mode(address)):
        seen = sorted((one for found in searches for one in found), key=distance)
        if body.structure.shells:  # a ball's mode comes again under its name with each lower m
            names = [mode.identity.label, *(one.label for one in seen)]
            seen = [one for at, one in enumerate(seen) if one.label not in names[: at + 1]]
        return [mode], seen
    return nearest.nearest_modes(refiner, body.structure.classes(order), literally(address.z), count, team)


def _of_orders(refiner: Refiner, near: float, team: Team, parities: slice) -> list[list[Candidate]]:
    """Return the lowest modes of each m that the secant method tries, until the first of them is nearest."""
    body, found = refiner.body, dict[int, list[Candidate]]()
    m = round(body.guided_order(near) - AIRY * body.guided_order(near) ** (1 / 3))
    while m not in found and len(found) < MOST_TRIES:
        lowest = tiling.lowest_frequency(body, m, near) or near / 2
        for other, (known, *_) in found.items():  # each order adds less than z/m, and more than half of that
            lowest = max(lowest, known.kr.real * (1 + (m - other - 2) / other / (2 if m > other + 2 else 1)))
        classes = body.structure.classes(m)[parities]
        own = next(nearest.candidates(body, classes, refiner.materials, complex(lowest), team, lowest), None)
        if own is None:
            raise InputError(
                f"basis.m: missing; {body} guides no whispering-gallery mode in basis.medium, so name an order"
            )
        last, z = next(reversed(found), None), own[0].kr.real
        spacing = z / m if last is None else (z - found[last][0].kr.real) / (m - last)
        found[m] = own
        m = max(m + round((near - z) / spacing), 1)
    return list(found.values())
