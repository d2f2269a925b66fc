"""What a resonator looks like, for a picture."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals

VIEW = np.array([[0.72, 0.54, 0.436], [-0.349, -0.262, 0.9], [-0.6, 0.8, 0.0]])
"""The directions towards the eye, upwards and to the right."""
MEDIUM = "medium"
"""A hole has this role."""
AXES_IN_VIEW = tuple(zip("xyz", (VIEW[2] + 1j * VIEW[1]).tolist(), strict=True))


class Patches(NamedTuple):
    """Polygons of one material, in nm, as x + iy. Each has its depth, and its brightness from 0 to 1."""

    role: str
    polygons: list[Complexes]
    depths: Reals
    brightness: Reals

    @classmethod
    def flat(cls, role: str, polygons: list[Complexes], depth: float) -> Patches:
        return cls(role, polygons, np.full(len(polygons), depth), np.ones(len(polygons)))

    @classmethod
    def seen(cls, role: str, triangles: Reals) -> Patches:
        """From [triangle, corner, axis], seen obliquely and lit from beside the eye."""
        towards, up, right = np.moveaxis(triangles @ VIEW.T, -1, 0)
        normals = np.cross(*(triangles[:, 1:3] - triangles[:, :1]).swapaxes(0, 1))
        lit = abs(normals @ VIEW.T @ [0.8, 0.52, -0.3]) / np.linalg.norm(normals, axis=1)
        return cls(role, list(right + 1j * up), -towards.mean(axis=1), 0.45 + 0.55 * lit.clip(max=1))


class Drawing(NamedTuple):
    """The deepest patches are painted first. `axes` are the names and directions of the job's, if they show.

    `hidden` are the roles of the materials that lie wholly inside.
    """

    caption: str
    patches: list[Patches]
    axes: tuple[tuple[str, complex], ...] = ()
    hidden: tuple[str, ...] = ()
