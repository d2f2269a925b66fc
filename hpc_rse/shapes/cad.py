"""Outlines become faces of OpenCASCADE, which cuts overlapping bodies apart. A point is complex: r + iz."""

from __future__ import annotations

import cmath
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import compress, groupby
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np
from netgen import occ
from netgen.occ import TopoDS_Shape

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.errors import InputError
from hpc_rse.parallel.heartbeat import step
from hpc_rse.parallel.isolated import Crashed, Isolated
from hpc_rse.shapes.outlines import Ellipse, Outline
from hpc_rse.shapes.stack import Slabs
from hpc_rse.shapes.structure import Regions

Answer = TypeVar("Answer")
Union = Callable[[list[TopoDS_Shape]], TopoDS_Shape]

PATIENCE = 240.0
"""OpenCASCADE or Netgen is stopped after so many seconds. The largest allowed mesh takes about a minute."""
COINCIDENT = 1e-6
"""Points this close, in a body of about unit size, are one. OpenCASCADE itself merges them from 1e-7."""


class Edge(NamedTuple):
    """A smooth curve between two regions, or on the boundary, with one region twice. Its parameter runs from 0 to 1."""

    shape: TopoDS_Shape
    regions: tuple[int, int]

    @property
    def is_interface(self) -> bool:
        return self.regions[0] != self.regions[1]

    def points(self, places: Reals) -> Complexes:
        return self._each(self.shape.Value, places)

    def tangents(self, places: Reals) -> Complexes:
        """Return the derivative of the point by the parameter."""
        low, high = self.shape.parameter_interval
        return self._each(self.shape.Tangent, places) * (high - low)

    def _each(self, function: Callable[[float], occ.gp_Pnt | occ.gp_Vec], places: Reals) -> Complexes:
        low, high = self.shape.parameter_interval
        return np.array([point_of(function(low + place * (high - low))) for place in places.tolist()])


_ISOLATED = Isolated(PATIENCE)
MESHER_FAILED = (
    "resonator: the mesher failed on this shape ({}); look for surfaces that all but touch or coincide, and part them "
    "or let them overlap"
)


def guarded(
    function: Callable[..., Answer], *arguments: object, failure: str = MESHER_FAILED, seconds: float = PATIENCE
) -> Answer:
    """Every call that builds faces or meshes goes through here. `failure` is the message of a crash."""
    try:
        with step("meshing"):
            return _ISOLATED(function, *arguments, seconds=seconds)
    except Crashed as error:
        raise InputError(failure.format(error)) from None


def point_of(point: occ.gp_Pnt | occ.gp_Vec) -> complex:
    return complex(point.x, point.y)


def _point(point: complex) -> occ.gp_Pnt:
    return occ.Pnt(point.real, point.imag, 0)


def _face(pieces: Sequence[Complexes]) -> TopoDS_Shape:
    def edge(points: list[occ.gp_Pnt]) -> TopoDS_Shape:
        if len(points) > 3:
            return occ.SplineInterpolation(points[:-1], periodic=True, tol=1e-12)
        return occ.Segment(*points) if len(points) == 2 else occ.ArcOfCircle(*points)

    return occ.Face(occ.Wire([edge(list(map(_point, piece.tolist()))) for piece in pieces]))


def face_of(outline: Outline, origin: complex, unit: float) -> TopoDS_Shape:
    if isinstance(outline, Ellipse) and not outline.offset:  # it is exact, and far quicker to cut than its spline
        long, short = sorted((outline.across / unit, outline.along / unit), reverse=True)
        plane = occ.WorkPlane().MoveTo(0, (outline.centre - origin.imag) / unit)
        return plane.Rotate(90 if outline.along > outline.across else 0).Ellipse(long, short).Face()
    return _face([(piece - origin) / unit for piece in outline.pieces()])


def _united(faces: list[TopoDS_Shape]) -> TopoDS_Shape:
    """Fuse faces, without the seams between them or the vertices that those would leave on a smooth edge."""
    return occ.Fuse(faces).UnifySameDomain(True, True) if faces[1:] else faces[0]


def cut_apart(
    outlines: Sequence[Outline], regions: Regions, origin: complex, unit: float, radius: float, upper_half: bool
) -> TopoDS_Shape:
    """Cut a half disc, or its upper half, into faces that are named by their regions' numbers.

    Lengths are measured from `origin`, in `unit`. Where outlines overlap, the earlier one wins.
    """
    start = radius * (1 if upper_half else -1j)
    arc = np.array([start, radius * cmath.exp(0.25j * np.pi * upper_half), 1j * radius])
    sides = [np.array([1j * radius, 0]), np.array([0, start])] if upper_half else [np.array([1j * radius, start])]
    faces = [face_of(outline, origin, unit) for outline in outlines]
    return in_regions(_face([arc, *sides]), faces, regions, _united)


def cut_in_box(
    outlines: Sequence[Outline], coats: Sequence[bool], regions: Regions, origin: complex, unit: float, slabs: Slabs
) -> TopoDS_Shape:
    """Cut the half of a box that lies beside the axis into faces, each within one slab."""
    wholes = [occ.WorkPlane().MoveTo(0, low).Rectangle(slabs.box.x, high - low).Face() for low, high in slabs.ends]
    faces = [face_of(outline, origin, unit) for outline in outlines]
    ends = np.array([[-outline.reach(-1j), outline.reach(1j)] for outline in outlines]) - origin.imag
    return in_slabs(wholes, slabs, faces, ends / unit, coats, regions, _united)


def in_slabs(
    wholes: Sequence[TopoDS_Shape],
    slabs: Slabs,
    bodies: Sequence[TopoDS_Shape],
    ends: Reals,
    coats: Sequence[bool],
    regions: Regions,
    united: Union,
) -> TopoDS_Shape:
    """Cut each slab by the bodies that reach into it, given their lowest and highest z. Only the first has coats."""
    pieces, hosts = [], (regions.medium, *regions.of_stack)
    for at, (whole, (low, high), host) in enumerate(zip(wholes, slabs.ends, hosts, strict=True)):
        is_inside = (ends[:, 0] < high - COINCIDENT) & (ends[:, 1] > low + COINCIDENT) & ~(np.array(coats) & (at > 0))
        own = Regions(tuple(compress(regions.of_bodies, is_inside)), host, host if at else regions.of_cavities)
        pieces += _pieces(whole, list(compress(bodies, is_inside)), own, united, holds_bodies=False)
    return occ.Glue(pieces)


def in_regions(whole: TopoDS_Shape, bodies: Sequence[TopoDS_Shape], regions: Regions, united: Union) -> TopoDS_Shape:
    """Cut a shape into faces or solids that are named by their regions. The earlier body wins."""
    return occ.Glue(_pieces(whole, bodies, regions, united, len(whole.solids) > 0))  # a face holds only their halves


def _pieces(
    whole: TopoDS_Shape, bodies: Sequence[TopoDS_Shape], regions: Regions, united: Union, holds_bodies: bool
) -> list[TopoDS_Shape]:
    pieces_of = attrgetter("solids" if len(whole.solids) else "faces")
    rest, parts = whole, defaultdict[int, list[TopoDS_Shape]](list)
    for region, run in groupby(zip(bodies, regions.of_bodies, strict=True), key=lambda pair: pair[1]):
        body = united([shape for shape, _ in run])
        parts[region] += list(pieces_of(body if rest is whole and holds_bodies else rest * body))
        rest = rest - body
    *cavities, outside = _by_width(pieces_of(rest))
    parts[regions.of_cavities] += cavities
    parts[regions.medium].append(outside)
    pieces = []
    for region, members in parts.items():
        for piece in pieces_of(united(members)) if members else ():
            piece.name = str(region)
            pieces.append(piece)
    return pieces


def _by_width(pieces: Iterable[TopoDS_Shape]) -> list[TopoDS_Shape]:
    return sorted(pieces, key=lambda piece: piece.bounding_box[1].x)


def cavities_in(pieces: Iterable[TopoDS_Shape], medium: int) -> list[TopoDS_Shape]:
    """Return the faces or solids from `in_regions` that hold the medium, but are sealed from the outside."""
    return _by_width(piece for piece in pieces if piece.name == str(medium))[:-1]


def sides_of(pieces: Iterable[TopoDS_Shape], kind: str) -> dict[TopoDS_Shape, list[int]]:
    """Return the regions beside each of the "edges" of some faces, or of the "faces" of some solids."""
    sides: dict[TopoDS_Shape, set[int]] = defaultdict(set)
    for piece in pieces:
        for boundary in getattr(piece, kind):
            sides[boundary].add(int(piece.name))
    return {boundary: sorted(regions) for boundary, regions in sides.items()}


def edges_of(shape: TopoDS_Shape) -> list[Edge]:
    """List the edges of a shape's faces, with the interfaces first."""
    edges = [Edge(edge, (regions[0], regions[-1])) for edge, regions in sides_of(shape.faces, "edges").items()]
    return sorted(edges, key=lambda edge: not edge.is_interface)
