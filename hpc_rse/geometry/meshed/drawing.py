"""A meshed body, drawn: a cut through its axis or, if it has none, a view of its surface."""

from __future__ import annotations

import numpy as np

from hpc_rse.geometry.drawing import AXES_IN_VIEW, Drawing, Patches
from hpc_rse.geometry.meshed.sized_body import SizedBody
from hpc_rse.shapes.axial_structure import AxialStructure
from hpc_rse.shapes.named import outline_in, solids_of
from hpc_rse.shapes.solid_structure import SolidStructure


def drawing_of(body: SizedBody) -> Drawing:
    structure = body.structure
    if isinstance(structure, SolidStructure):
        triangles = structure.in_job(structure.facets.reshape(-1, 3)).reshape(-1, 3, 3)
        sides = structure.sides[np.arange(len(triangles)) * len(structure.sides) // len(triangles)]
        roles = zip(structure.regions.others, body.roles, strict=True)
        outer = [(role, (sides == (region, structure.medium)).all(axis=1)) for region, role in roles]
        seen = [Patches.seen(role, triangles[is_outer]) for role, is_outer in outer if is_outer.any()]
        return Drawing(str(body), seen, AXES_IN_VIEW, tuple(role for role, is_outer in outer if not is_outer.any()))
    assert isinstance(structure, AxialStructure)
    names, patches = {key: name for key, (name, _) in body.section.roles().items()}, []
    for depth, (solid, role) in enumerate(solids_of(body.section, body.sizes)):
        outline = outline_in(structure.axis, solid).polyline
        patches.append(Patches.flat(names[role], [outline, -np.conj(outline)], depth))
    return Drawing(f"{body}\n(cut through its axis)", patches)
