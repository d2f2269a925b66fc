"""Bodies that a whispering-gallery mode does not reach, such as a bead on the axis of a microsphere."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.fem.design import LOW_ORDER
from hpc_rse.geometry.meshed.sized_body import SizedBody
from hpc_rse.modes.picking import RING
from hpc_rse.shapes.named import solids_of
from hpc_rse.shapes.solids import Revolved

OUT_OF_REACH = 0.5
"""A mode of order m turns back at r = m/(n k). Within this share of that radius it has next to no field."""


def missed_bodies(body: SizedBody, near: float, orders: Sequence[int]) -> list[str]:
    """Write a note for each body that the modes of these orders m, near this kR, do not reach.

    A ball's modes can circle any axis, and the other bodies set this one. Without an m, `near` would pick modes
    that circle as far from those bodies as can be, so such a job is refused.
    """
    if not body.structure.has_axis:
        return []
    solids = [
        (solid, role)
        for solid, role in solids_of(body.section, body.sizes)
        if isinstance(solid, Revolved) and role.key == "material" and role in body.section.roles()
    ]
    if not solids:
        return []
    radii = [float(solid.outline.polyline.real.max()) for solid, _ in solids]
    (rim, role), guided = solids[int(np.argmax(radii))], body.guided_order(near)
    beside = [
        part for solid, part in solids if not (solid.is_ball and np.allclose(solid.frame.origin, rim.frame.origin))
    ]
    index = body.named[body.section.roles()[role][0]].frozen_at(near / body.kr_per_ev).index
    if rim.is_ball and beside and not orders and guided > RING and index.imag < index.real:
        raise InputError(
            f"basis.m: missing; without it the mode would be the bare sphere's, since it circles the axis on which "
            f"{body.section.key_of(beside[0].body)} lies, and never touches that body. The modes that it shifts have "
            "m = 0 and 1. For those give basis.m = [0, 1] and a narrow solve.window, which meshes the whole sphere; "
            "for the mode on the equator, give the bare sphere's l as basis.m"
        )
    m = min(orders, default=guided if body.is_ring(near) else 0)
    caustic_nm = body.structure.widest * body.structure.radius_nm * m / guided
    return [
        f"{body.section.key_of(part.body)} lies near the axis, where a mode of so high an m has no field, and so "
        "hardly changes the result"
        for (_, part), radius in zip(solids, radii, strict=True)
        if m > LOW_ORDER and radius < OUT_OF_REACH * caustic_nm
    ]
