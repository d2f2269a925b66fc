"""The outline of one body in a plane through the axis. A point is the complex number x + iz, in nm.

An outline runs anticlockwise around the whole cross-section, on both sides of the axis; that of a ring, around one
side.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals

SAME_POINT = 1e-9
"""Points this close, relative to an outline's size, are one. That is above rounding, and far below any feature."""
SPLINE_POINTS = 1000
"""An ellipse is a cubic spline through so many points, which is right to about 2e-10."""
MOST_CHORDS = 48
"""An arc takes at most so many chords, since a polyline only has to tell inside from outside."""
SAG = 1e-5
"""An arc takes fewer chords if they keep within this share of the outline's size."""


class Outline:
    """A closed curve in pieces: a line through two points, an arc through three, or a closed spline through more."""

    def pieces(self) -> list[Complexes]:
        raise NotImplementedError

    def grown(self, thickness: float) -> Outline:
        """Return the curve at that distance outside this one."""
        raise NotImplementedError

    def placed(self, height: float, upside_down: bool) -> Outline:
        """Return the outline raised by `height`, after it is mirrored in z = 0 if it is `upside_down`."""
        raise NotImplementedError

    def reach(self, direction: complex) -> float:
        """Return how far the outline extends along a unit vector. It is exact, so that a body can rest on a plane."""
        raise NotImplementedError

    @cached_property
    def polyline(self) -> Complexes:
        """The outline as a closed polyline, whose last point is its first."""
        pieces = self.pieces()
        sag = SAG * abs(np.concatenate(pieces) - pieces[0][0]).max()
        return np.concatenate([_on_arc(piece, sag) if piece.size == 3 else piece for piece in pieces])

    def holds(self, points: Complexes) -> Array:
        """Tell which points are inside: a ray from such a point crosses the outline an odd number of times."""
        above = self.polyline.imag > points.imag[:, None]
        rows, sides = np.nonzero(above[:, 1:] != above[:, :-1])
        start, step = self.polyline[sides], np.diff(self.polyline)[sides]
        left = (step.conj() * (points[rows] - start)).imag * step.imag > 0
        return np.asarray(np.bincount(rows[left], minlength=points.size) % 2 == 1)


@dataclass(frozen=True)
class Ellipse(Outline):
    """An ellipse has half-axes across and along the axis, and is moved outwards by `offset`."""

    across: float
    along: float
    centre: float
    offset: float = 0.0

    def pieces(self) -> list[Complexes]:
        steps = np.linspace(-np.pi, np.pi, SPLINE_POINTS + 1)
        # Halfway between even steps in the angle of the point and of the normal, which suits flanks and tips alike.
        angle = np.arctan2(np.sqrt(self.along) * np.sin(steps), np.sqrt(self.across) * np.cos(steps))
        normal = self.along * np.cos(angle) + 1j * self.across * np.sin(angle)
        points = self.across * np.cos(angle) + 1j * self.along * np.sin(angle) + self.offset * normal / abs(normal)
        return [points + 1j * self.centre]

    def grown(self, thickness: float) -> Ellipse:
        return replace(self, offset=self.offset + thickness)

    def reach(self, direction: complex) -> float:
        of_ellipse = math.hypot(self.across * direction.real, self.along * direction.imag)
        return self.centre * direction.imag + of_ellipse + self.offset

    def placed(self, height: float, upside_down: bool) -> Ellipse:
        return replace(self, centre=height + self.centre * (-1 if upside_down else 1))


@dataclass(frozen=True)
class RoundedPolygon(Outline):
    """Corner i is an arc of a radius about a centre, followed by the side with the outward normal i.

    The radius of a hollow corner is negative. If it is not, the sides there are cut off where they meet.
    """

    centres: tuple[complex, ...]
    radii: tuple[float, ...]
    normals: tuple[complex, ...]

    @classmethod
    def around(cls, corners: Sequence[complex], radius: float) -> RoundedPolygon:
        """Return the outline of all that lies within `radius` of a convex polygon."""
        return cls(tuple(corners), (radius,) * len(corners), _normals(corners))

    @classmethod
    def rectangle(cls, centre: complex, width: float, height: float, radius: float) -> RoundedPolygon:
        """Return a rounded rectangle. The greatest radius makes it a circle, or the outline of a capped rod."""
        x, z = width / 2 - radius, height / 2 - radius
        corners = (complex(x, -z), complex(x, z), complex(-x, z), complex(-x, -z))
        return cls(tuple(centre + corner for corner in corners), (radius,) * 4, (1, 1j, -1, -1j))

    @classmethod
    def inside(cls, corners: Sequence[complex], radius: float) -> RoundedPolygon:
        """Return any polygon with an arc fitted into each corner."""
        normals = _normals(corners)
        pairs = list(zip(normals[-1:] + normals[:-1], normals, strict=True))
        radii = [radius if (after / before).imag >= 0 else -radius for before, after in pairs]
        centres = (corner - signed * _mitre(*pair) for corner, signed, pair in zip(corners, radii, pairs, strict=True))
        return cls(tuple(centres), tuple(radii), normals)

    def pieces(self) -> list[Complexes]:
        corners, least = self._corners(), SAME_POINT * self._size
        sides = [np.array([before[-1], after[0]]) for before, after in pairwise([*corners, corners[0]])]
        every = (piece for pair in zip(corners, sides, strict=True) for piece in pair)
        return [piece for piece in every if abs(piece[-1] - piece[0]) > least]

    def grown(self, thickness: float) -> RoundedPolygon:
        return replace(self, radii=tuple(radius + thickness for radius in self.radii))

    def reach(self, direction: complex) -> float:
        points = np.concatenate(corners := self._corners()).tolist()
        for at, (centre, radius) in enumerate(zip(self.centres, self.radii, strict=True)):
            turns = direction / self.normals[at - 1], self.normals[at] / direction
            if radius > 0 and corners[at].size == 3 and min(turn.imag for turn in turns) >= 0:
                points.append(centre + radius * direction)
        return float((np.array(points) / direction).real.max())

    def placed(self, height: float, upside_down: bool) -> RoundedPolygon:
        centres, radii, normals = self.centres, self.radii, self.normals
        if upside_down:
            centres, radii = tuple(centre.conjugate() for centre in centres[::-1]), radii[::-1]
            normals = tuple(normal.conjugate() for normal in (*normals[-2::-1], normals[-1]))
        return RoundedPolygon(tuple(centre + 1j * height for centre in centres), radii, normals)

    @property
    def is_simple(self) -> bool:
        """Whether no side has been turned round by its corners, and the curve keeps clear of itself."""
        corners = self._corners()
        sides = np.array([after[0] - before[-1] for before, after in pairwise([*corners, corners[0]])])
        forwards = ((sides / np.array(self.normals)).imag > -SAME_POINT * self._size).all()
        return bool(forwards) and not crosses_itself(self.polyline)

    @property
    def _size(self) -> float:
        return max(abs(centre - self.centres[0]) for centre in self.centres) + max(map(abs, self.radii))

    def _corners(self) -> list[Complexes]:
        corners = []
        for at, (centre, radius) in enumerate(zip(self.centres, self.radii, strict=True)):
            before, after = self.normals[at - 1], self.normals[at]
            turn = cmath.phase(after / before)
            offsets = [before, before * cmath.exp(0.5j * turn), after] if radius * turn > 0 else [_mitre(before, after)]
            corners.append(centre + radius * np.array(offsets, complex))
        return corners


def _normals(corners: Sequence[complex]) -> tuple[complex, ...]:
    sides = (end - start for start, end in zip(corners, [*corners[1:], corners[0]], strict=True))
    return tuple(-1j * side / abs(side) for side in sides)


def _mitre(before: complex, after: complex) -> complex:
    """Return how far a corner moves as both its sides move outwards by one."""
    return (before + after) / (1 + (before.conjugate() * after).real)


def _on_arc(three: Complexes, sag: float) -> Complexes:
    start, middle, end = three
    chords = min(2 * int(np.sqrt(abs(middle - (start + end) / 2) / sag) / 2 + 1), MOST_CHORDS)
    return along(three, np.linspace(0, 1, chords + 1))


def turn_of(arc: Complexes) -> float:
    """Return the angle by which an arc turns, from its start, its middle and its end."""
    return float(2 * np.angle((arc[2] - arc[1]) / (arc[1] - arc[0])))


def along(piece: Complexes, shares: Reals) -> Complexes:
    """Return the points at these shares of the way along a line or an arc."""
    if piece.size == 2:
        return np.asarray(piece[0] + (piece[1] - piece[0]) * shares)
    turn = turn_of(piece)
    return np.asarray(piece[0] + (piece[2] - piece[0]) * np.expm1(1j * turn * shares) / np.expm1(1j * turn))


def distances(points: Complexes, line: Complexes) -> tuple[Reals, Reals]:
    """Return each point's distance from a polyline, and the nearest place on that as a fractional index."""
    steps, offsets = np.diff(line), points[:, None] - line[:-1]
    shares = (offsets / steps).real.clip(0, 1)
    apart = abs(offsets - shares * steps)
    rows, nearest = np.arange(points.size), apart.argmin(axis=1)
    return apart[rows, nearest], nearest + shares[rows, nearest]


class Polylines:
    """Some polylines, each in a circle about its middle point, so that a search passes over those that are far away."""

    def __init__(self, lines: Sequence[Complexes]) -> None:
        self._lines, self._ends = lines, np.array([line[[0, -1]] for line in lines])
        self._middles = np.array([line[line.size // 2] for line in lines])
        self._radii = np.array([abs(line - middle).max() for line, middle in zip(lines, self._middles, strict=True)])

    def facing(self, line: Complexes, joined: float) -> Complexes:
        """Return, for each point of a line, the nearest point of the polylines, or infinity if there is none.

        A polyline with an end within `joined` of one of the line's ends is left out.
        """
        middle, nearest = line[line.size // 2], np.full(line.size, complex(np.inf))
        is_apart = abs(self._ends[:, :, None] - line[[0, -1]]).min(axis=(1, 2)) > joined
        between, radius = np.where(is_apart, abs(self._middles - middle), np.inf), abs(line - middle).max()
        for at in np.flatnonzero(is_apart & (between - self._radii <= between.min() + 2 * radius)):
            other = self._lines[at]
            apart, feet = distances(line, other)
            nearest = np.where(apart < abs(nearest - line), np.interp(feet, np.arange(other.size), other), nearest)
        return nearest


def crosses_itself(closed: Complexes) -> bool:
    """Whether a closed polyline crosses itself, touches itself or turns straight back."""
    least = SAME_POINT * abs(closed - closed[0]).max()
    line = closed[np.r_[True, abs(np.diff(closed)) > least]]
    starts, steps = line[:-1], np.diff(line)
    for at in range(steps.size):
        others = np.delete(np.arange(steps.size), [at - 1, at, (at + 1) % steps.size])
        first, last = ((line[others + end] - starts[at]) / steps[at] for end in (0, 1))
        spans = first.imag * last.imag < 0
        where = (first[spans] + (last - first)[spans] * first.imag[spans] / (first - last).imag[spans]).real
        beside = distances(np.delete(starts, [at, (at + 1) % steps.size]), line[at : at + 2])[0]
        if ((where > 0) & (where < 1)).any() or (beside < least).any():
            return True
    return False
