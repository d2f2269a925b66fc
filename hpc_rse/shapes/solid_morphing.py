"""The map between the surfaces of two sizes of some solids, by each solid's own form. Lengths are in nm.

Each face goes to the like face, so the lines where the curvature jumps stay on the edges of a mesh's elements.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import cast

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.shapes.outlines import Ellipse, along, distances, turn_of
from hpc_rse.shapes.solids import Drawn, Ellipsoid, Prism, Revolved, Solid

ON_SURFACE = 5e-5
"""A point lies on a surface within this share of the extent. That is above a mesh's error, and below any gap."""
FOOT_STEPS = 30
"""So many of Newton's steps find the nearest point of the most slender ellipsoid."""


def carried(points: Reals, solids: Sequence[Solid], others: Sequence[Sequence[Solid]], extent: float) -> Reals:
    """Take points of the surfaces to the like places of other sizes, as [other, point, axis], in the job's frame."""
    owners = _misses(points, solids, extent).argmin(axis=0) if solids[1:] else np.zeros(len(points), int)
    moved = np.empty((len(others), *points.shape))
    for at in np.unique(owners).tolist():
        own, like = solids[at], [other[at] for other in others]
        local = _carried(own.frame.from_job(points[owners == at]), own, like)[1]
        moved[:, owners == at] = [solid.frame.in_job(its) for solid, its in zip(like, local, strict=True)]
    return moved


def proportions(solids: Sequence[Solid], triangles: Reals, extent: float) -> tuple[Hashable, Reals]:
    """Return a key and lengths as `Structure.proportions` does, from points of the surfaces as [triangle, place, axis].

    The key is None if two surfaces meet, where their maps would disagree, or if there are two drawings to tell apart.
    """
    forms, lengths = zip(*map(_form, solids), strict=True)
    if len({solid.frame for solid in solids if isinstance(solid, Drawn)}) > 1:
        return None, np.empty(0)
    shown, points, between = [0], triangles.reshape(-1, 3), []
    if solids[1:]:
        misses = _misses(points, solids, extent)
        owners = misses.argmin(axis=0)
        is_on_two = (misses < ON_SURFACE * extent).sum(axis=0) > 1
        if is_on_two.any() or np.ptp(owners.reshape(len(triangles), -1), axis=1).any():
            return None, np.empty(0)
        shown = np.unique(owners).tolist()
        for pair in combinations(shown, 2):
            named, other = pair[::-1] if isinstance(solids[pair[0]], Drawn) else pair
            gap = misses[named, owners == other].min()
            between += [gap, *(gap + abs(np.subtract(*(solids[at].frame.origin for at in pair))))]
    return (forms, tuple(solid.frame.axes for solid in solids), tuple(shown)), np.concatenate([*lengths, between])


def _misses(points: Reals, solids: Sequence[Solid], extent: float) -> Reals:
    """Return the distances from the surfaces, as [solid, point]. A drawing has the points that lie on no other."""
    misses = np.full((len(solids), len(points)), ON_SURFACE * extent)
    for at, solid in enumerate(solids):
        if not isinstance(solid, Drawn):
            misses[at] = _carried(solid.frame.from_job(points), solid, [])[0]
    return misses


def _form(solid: Solid) -> tuple[Hashable, Reals]:
    """Return what the sizes of a solid share if their faces are alike, and the lengths of its faces."""
    if isinstance(solid, Prism):
        lengths = np.r_[abs(np.diff(solid.corners[:3])), solid.half_height, solid.rounding]
        return (len(solid.corners), *(lengths > 0).tolist()), lengths[lengths > 0]
    if ellipsoid := _as_ellipsoid(solid):
        return type(solid).__name__, np.add(ellipsoid.half_axes, ellipsoid.offset)
    if isinstance(solid, Revolved):
        pieces = solid.outline.pieces()
        lengths = np.array([[abs(piece[-1] - piece[0]), abs(piece.real).max()] for piece in pieces])
        return (type(solid).__name__, *(piece.size for piece in pieces)), lengths.ravel()
    assert isinstance(solid, Drawn)
    return (solid.file, solid.number), np.empty(0)


def _as_ellipsoid(solid: Solid) -> Ellipsoid | None:
    if isinstance(solid, Revolved) and isinstance(outline := solid.outline, Ellipse):
        return Ellipsoid(solid.frame, (outline.across, outline.across, outline.along), outline.offset)
    return solid if isinstance(solid, Ellipsoid) else None


def _carried(points: Reals, solid: Solid, others: Sequence[Solid]) -> tuple[Reals, list[Reals]]:
    """Return the points' distances from a solid's surface, and their like places on others, each in its own frame."""
    if isinstance(solid, Prism):
        return _on_prisms(points, solid, cast("Sequence[Prism]", others))
    if ellipsoid := _as_ellipsoid(solid):
        return _on_ellipsoids(points, [ellipsoid, *filter(None, map(_as_ellipsoid, others))])
    if isinstance(solid, Revolved):
        return _on_outlines(points, [solid, *cast("Sequence[Revolved]", others)])
    return np.zeros(len(points)), [points] * len(others)


def _on_prisms(points: Reals, prism: Prism, others: Sequence[Prism]) -> tuple[Reals, list[Reals]]:
    """A point is the nearest one of the core, which is stretched along its axes, plus the rounding times the normal."""

    def spans(solid: Prism) -> Reals:
        return np.array([np.ptp(np.real(solid.corners)), np.ptp(np.imag(solid.corners)), solid.half_height])

    across, rim = points[:, 0] + 1j * points[:, 1], np.array([*prism.corners, prism.corners[0]])
    to_rim, places = distances(across, rim)
    is_inside = (((across[:, None] - rim[:-1]) / np.diff(rim)).imag >= 0).all(axis=1)
    feet = np.where(is_inside, across, np.interp(places, np.arange(rim.size), rim))
    core = np.c_[feet.real, feet.imag, points[:, 2].clip(-prism.half_height, prism.half_height)]
    depth = is_inside * np.minimum(to_rim, prism.half_height - abs(core[:, 2]))
    misses = abs(np.linalg.norm(points - core, axis=1) - depth - prism.rounding)
    if not prism.rounding:
        return misses, [points * spans(other) / spans(prism) for other in others]
    shares = np.divide(core, spans(prism), out=np.zeros_like(core), where=spans(prism) > 0)
    return misses, [shares * spans(other) + (points - core) * other.rounding / prism.rounding for other in others]


def _on_ellipsoids(points: Reals, every: Sequence[Ellipsoid]) -> tuple[Reals, list[Reals]]:
    """The first one's nearest point is p a²/(a² + t), and Newton's method finds t from below."""
    axes = np.array(every[0].half_axes)
    least = -0.99 * axes.min() ** 2  # only a point deep inside has less, and for that any foot will do
    t = (axes * abs(points) - axes**2).max(axis=1, keepdims=True).clip(min=least)
    for _ in range(FOOT_STEPS):
        on_ball = points * axes / (axes**2 + t)
        slope = 2 * (on_ball**2 / (axes**2 + t)).sum(axis=1, keepdims=True)
        t = (t + ((on_ball**2).sum(axis=1, keepdims=True) - 1) / slope).clip(min=least)
    on_ball = _unit(on_ball)
    own, *moved = (on_ball * one.half_axes + one.offset * _unit(on_ball / one.half_axes) for one in every)
    return np.linalg.norm(points - own, axis=1), moved


def _on_outlines(points: Reals, every: Sequence[Revolved]) -> tuple[Reals, list[Reals]]:
    """A point keeps its angle about the axis, and its share of the way along its line or arc."""
    in_plane, turn = np.hypot(*points.T[:2]) + 1j * points[:, 2], np.exp(1j * np.arctan2(points[:, 1], points[:, 0]))
    moved, missed = np.zeros((len(every), len(points)), complex), np.full(len(points), np.inf)
    for pieces in zip(*(solid.outline.pieces() for solid in every), strict=True):
        shares = _shares_along(pieces[0], in_plane)
        misses = abs(along(pieces[0], shares) - in_plane)
        better = misses < missed
        moved[:, better], missed[better] = [along(piece, shares[better]) for piece in pieces], misses[better]
    return missed, [np.c_[its.real * turn.real, its.real * turn.imag, its.imag] for its in moved[1:]]


def _shares_along(piece: Complexes, points: Complexes) -> Reals:
    if piece.size == 2:
        return np.asarray(((points - piece[0]) / (piece[1] - piece[0])).real.clip(0, 1))
    centre = piece[0] - (piece[2] - piece[0]) / np.expm1(1j * turn_of(piece))
    return np.asarray((0.5 + np.angle((points - centre) / (piece[1] - centre)) / turn_of(piece)).clip(0, 1))


def _unit(vectors: Reals) -> Reals:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
