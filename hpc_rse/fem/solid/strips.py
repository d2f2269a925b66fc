"""The absorber's prisms, which continue the triangles on the box's surface."""

from __future__ import annotations

import numpy as np

from hpc_rse.fem.absorber import Absorber
from hpc_rse.fem.solid.layers import Layered, volumes
from hpc_rse.shapes.cad import COINCIDENT


def with_strips(mesh: Layered, absorber: Absorber) -> Layered:
    """Add the prisms to a mesh whose elements on the box are tetrahedra. The new points are copies of no others."""
    faces = np.concatenate([np.delete(mesh.tetrahedra, at, axis=1) for at in range(4)])
    is_outer = absorber.box.beyond(mesh.points[faces].mean(axis=1)) > -COINCIDENT
    faces, regions = np.sort(faces[is_outer]), np.tile(mesh.regions[: len(mesh.tetrahedra)], 4)[is_outer]
    used, places = np.unique(faces, return_inverse=True)
    copies = absorber.copies(mesh.points[used])
    table = np.r_[used[None], len(mesh.points) + np.arange(copies[..., 0].size).reshape(len(copies), -1)]
    triangles, points = table[:, places.reshape(-1, 3)], np.r_[mesh.points, copies.reshape(-1, 3)]
    prisms = np.concatenate([triangles[:-1], triangles[1:]], axis=2).reshape(-1, 6)
    prisms = np.where(volumes(points, prisms)[:, None] < 0, prisms[:, [1, 0, 2, 4, 3, 5]], prisms)
    origins = np.r_[mesh.origins, mesh.origins.max() + 1 + np.arange(copies[..., 0].size)]
    every = np.r_[mesh.regions, np.tile(regions, len(copies))]
    return Layered(points, origins, mesh.tetrahedra, np.r_[mesh.prisms, prisms], every)
