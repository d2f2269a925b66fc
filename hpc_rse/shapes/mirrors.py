"""The search for the mirror planes of a surface, all of which pass through its centroid."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.shapes.surface import Surface

PROBES = 12
"""A plane is a mirror if so many Gaussians, at random places, have the same surface integral as their images."""
PROBE_WIDTH = 0.35
"""The Gaussians have this width, in a body of about unit size."""
LEAST_SPREAD = 0.25
"""A thinner body is first stretched to this root mean square, or the Gaussians would not feel its cross-section."""
ALIKE = 2e-6
"""Across a mirror plane those integrals differ by less than this share. A mode would move by about as much."""
PRINCIPAL = 1e-4
"""A mirror's normal is a principal axis of the surface to within this share, which rules out most planes at no cost."""
RIGHT_ANGLE = 1e-6
"""Two normals are at right angles if their cosine is below this."""
MOST_CANDIDATES = 200
"""At most so many planes between like faces are tried, since their number grows as the square of the faces'."""


def mirror_frame(surface: Surface, likely: Sequence[Reals]) -> tuple[Reals, Reals, tuple[bool, ...]]:
    """Return the centroid, three unit vectors as rows, and which of those are normal to a mirror plane.

    The mirrors are as many as there can be at right angles, and as near to x, y and z as they can be. The `likely`
    normals, which are exact, are tried before measured ones.
    """
    pairs = np.unique(surface.regions, axis=0, return_inverse=True)[1].ravel()
    weights = (surface.weights * np.sqrt(1 + np.pi * pairs)[:, None]).ravel()  # so that materials are told apart
    points = surface.quadrature.points.reshape(-1, 3)
    centroid = weights @ points / weights.sum()
    points = points - centroid
    moments = (points.T * weights) @ points
    spreads, principal = np.linalg.eigh(moments / weights.sum())
    points = points @ (principal * (LEAST_SPREAD / np.sqrt(spreads)).clip(min=1)) @ principal.T  # this keeps mirrors
    probes = points[np.random.default_rng(0).integers(len(points), size=PROBES)]

    def weighed(centres: Reals) -> Reals:
        squares = (points**2).sum(axis=1)[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1)
        return np.asarray(weights @ np.exp(-squares / (2 * PROBE_WIDTH**2)))

    integrals = weighed(probes)

    def is_mirror(normal: Reals) -> bool:
        if np.linalg.norm(np.cross(moments @ normal, normal)) > PRINCIPAL * np.trace(moments):
            return False
        images = probes - 2 * np.outer(probes @ normal, normal)
        parts = slice(2), slice(2, None)  # most planes fail on two probes already
        return all(abs(weighed(images[part]) / integrals[part] - 1).max() < ALIKE for part in parts)

    normals = list(filter(is_mirror, np.eye(3)))
    if len(normals) < 3:
        others = [*likely, *_between_like_faces(surface.faces), *principal.T]
        normals += filter(is_mirror, others)
        thirds = [np.cross(pair[0], pair[1]) for pair in _at_right_angles(normals, 2)[:MOST_CANDIDATES]]
        normals += filter(is_mirror, thirds)
    chosen = next((sets[0] for count in (3, 2, 1) if (sets := _at_right_angles(normals, count))), ())
    return centroid, *_completed(list(chosen))


def _between_like_faces(faces: Reals) -> list[Reals]:
    """A mirror that takes one face to another is normal to the step between their centres."""
    normals: list[Reals] = []
    for one, other in combinations(faces[np.argsort(-faces[:, 0], kind="stable")], 2):
        step = one[1:] - other[1:]
        if abs(one[0] / other[0] - 1) < ALIKE and np.linalg.norm(step) > PROBE_WIDTH / 10:
            step /= np.linalg.norm(step)
            if all(abs(step @ known) < 1 - RIGHT_ANGLE for known in normals):
                normals.append(step)
        if len(normals) == MOST_CANDIDATES:
            break
    return normals


def _at_right_angles(normals: list[Reals], count: int) -> list[tuple[Reals, ...]]:
    sets = combinations(normals, count)
    return [group for group in sets if all(abs(one @ other) < RIGHT_ANGLE for one, other in combinations(group, 2))]


def _completed(normals: list[Reals]) -> tuple[Reals, tuple[bool, ...]]:
    axes: list[Reals] = []
    for at in range(3):
        choices = [normals[at]] if at < len(normals) else np.eye(3)
        rests = [vector - sum((vector @ axis) * axis for axis in axes) for vector in choices]
        rest = max(rests, key=lambda vector: round(float(np.linalg.norm(vector)), 6))
        axes.append(rest / np.linalg.norm(rest))
    order = max(permutations(range(3)), key=lambda places: round(abs(np.array(axes)[list(places)].diagonal()).sum(), 6))
    rows = np.array(axes)[list(order)]
    rows *= np.where(rows.diagonal() < 0, -1, 1)[:, None]
    rows[2] = np.cross(rows[0], rows[1])
    return rows, tuple(at < len(normals) for at in order)
