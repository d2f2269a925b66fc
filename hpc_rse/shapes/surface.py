"""The interfaces of some solids, sampled from a curved mesh of them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import ngsolve
import numpy as np
from netgen import meshing, occ

from hpc_rse.arrays import Indices, Reals
from hpc_rse.shapes import cad, solid_cad
from hpc_rse.shapes.structure import STRAIGHT

GEOMETRY_ORDER = 8
"""An element turns by up to a right angle, and this order follows its curve to 1e-6."""
POSITION = ngsolve.CoefficientFunction((ngsolve.x, ngsolve.y, ngsolve.z))
QUADRATURE_ORDER = 12
"""With a quadrature of this order, an integral over the interfaces is right to about 1e-8."""
LONGEST = 0.35
"""No triangle is longer than this, in a body of about unit size."""
PER_RADIUS = 1.5
"""So many triangles span a radius of curvature."""
NARROW = 20.0
"""A face is narrow if it is so many times as long as it is wide."""
LANDMARKS = 60
"""About so many landmarks are shared among the faces, besides their vertices. Each face has at least one."""
MESHING = {"closeedgefac": None, "parallel_meshing": False}
"""Gaps are sized here, and not by Netgen. Its threads would spin against each other on a rank's one core."""
SPREAD = ((1 / 3, 1 / 3), (0.1, 0.1), (0.8, 0.1), (0.1, 0.8))
"""The unit triangle is sampled at these places."""
CORNERS = ((1.0, 0.0), (0.0, 1.0), (0.0, 0.0))
"""The vertices of the unit triangle lie at these places, in order."""
FACETS = tuple(
    ((i + x) / 4, (j + y) / 4)
    for i in range(4)
    for j in range(4 - i)
    for x, y in [(0, 0), (1, 0), (0, 1), (1, 1), (1, 0), (0, 1)][: 3 if i + j == 3 else 6]
)
"""The corners of the sixteen small triangles that a curved one is drawn as."""


def on_triangles(mesh: ngsolve.Mesh, function: ngsolve.CoefficientFunction, places: Sequence[Sequence[float]]) -> Reals:
    """Evaluate a function on the triangles of every surface of a mesh, as [triangle, place, component]."""
    rule = ngsolve.IntegrationRule([place[:2] for place in places], [1.0] * len(places))
    return np.asarray(function(mesh.MapToAllElements(rule, ngsolve.BND)).reshape(-1, len(places), function.dim))


def unfolded_normals(mesh: ngsolve.Mesh, places: Sequence[Sequence[float]]) -> tuple[Reals, Reals]:
    """Return the normals, turned to the side of the flat triangle's, and the signs that turned them.

    A thin triangle folds over where its edge curves along a crease. The folded part covers its neighbour again.
    """
    first, second, third = on_triangles(mesh, POSITION, CORNERS).transpose(1, 0, 2)
    normals = on_triangles(mesh, ngsolve.specialcf.normal(3), places)
    folds = np.copysign(1.0, np.einsum("ijk,ik->ij", normals, np.cross(first - third, second - third)))
    return normals * folds[..., None], folds


def regions_beside(mesh: ngsolve.Mesh, medium: int, names: Sequence[str] = ()) -> tuple[Indices, Indices]:
    """Return each triangle's two regions or -1, and the sign that turns its normal to the second.

    The medium comes second, so that normals point out of the bodies. Otherwise the higher number does.
    """
    numbers = [-1, *map(int, names or mesh.GetMaterials())]
    pairs = np.array([(numbers[face.domin], numbers[face.domout]) for face in mesh.ngmesh.FaceDescriptors()])
    pairs = pairs[mesh.ngmesh.Elements2D().NumPy()["index"] - 1]
    is_in_order = np.where((pairs == medium).any(axis=1), pairs[:, 1] == medium, pairs[:, 0] < pairs[:, 1])
    return np.where(is_in_order[:, None], pairs, pairs[:, ::-1]), np.where(is_in_order, 1, -1)


def _smooth(
    normals: Reals,
    vertices: Indices,
    owners: Indices,
    places: Reals,
    signs: Indices,
    surfaces: Sequence[occ.Geom_Surface],
) -> None:
    """Put the exact normals at each vertex where they agree and the triangles' do not, which would feign a corner.

    That happens where Netgen leaves one triangle across a whole rounded edge. Each triangle is on the surface
    that `owners` numbers, and `places` has the (u, v) of its corners.
    """
    senses = np.sign(np.bincount(owners, np.linalg.det(places[:, :2] - places[:, 2:])))  # a lone triangle may be folded

    def exact(row: int, place: int) -> Reals:
        tangents = np.array([*map(solid_cad.vector_of, surfaces[owners[row]].D1(*places[row, place])[1:])])
        normal = np.cross(*tangents) * signs[row] * senses[owners[row]]
        length = np.linalg.norm(normal)
        return np.asarray(normal / length if length > cad.COINCIDENT * (tangents**2).sum() else 0 * normal)  # at a tip

    one = np.zeros((vertices.max() + 1, 3))
    one[vertices] = normals
    for vertex in np.unique(vertices[(one[vertices] * normals).sum(axis=2) < np.cos(STRAIGHT)]):
        rows, corners = np.nonzero(vertices == vertex)
        around = np.array(list(map(exact, rows, corners)))
        if (around @ around.T).min() > np.cos(STRAIGHT):
            normals[rows, corners] = around


class Sampled(NamedTuple):
    """Points and unit normals as [triangle, place, axis]. A normal points from the first region to the second."""

    points: Reals
    normals: Reals


class Landmarks(NamedTuple):
    """The exact faces, the two regions of each, some exact points, and the number of the face that each point is on."""

    faces: list[occ.TopoDS_Shape]
    regions: Indices
    points: Reals
    owners: Indices

    @classmethod
    def of(cls, sides: dict[occ.TopoDS_Shape, list[int]], middles: dict[occ.TopoDS_Shape, Reals]) -> Landmarks:
        """Take each face's vertices, and some of the `middles` of its triangles, which are given as (u, v)."""
        points, each = [], LANDMARKS // len(sides) + 1
        for face in sides:
            chosen = middles[face][:: len(middles[face]) // each + 1]
            exact = [*(vertex.p for vertex in set(face.vertices)), *(face.surf.Value(*place) for place in chosen)]
            points.append(list(map(solid_cad.vector_of, exact)))
        owners = np.arange(len(sides)).repeat(list(map(len, points)))
        return cls(list(sides), np.array(list(sides.values())), np.concatenate(points), owners)


class Surface(NamedTuple):
    """A sampled surface has, for each triangle, two regions, three vertices' numbers and three sets of points.

    `faces` has the area and the centre of each face. `facets` are the corners of the flat parts of each triangle.
    """

    regions: Indices
    vertices: Indices
    quadrature: Sampled
    weights: Reals
    samples: Sampled
    corners: Sampled
    faces: Reals
    facets: Reals
    landmarks: Landmarks

    @classmethod
    def of(
        cls, shape: occ.TopoDS_Shape, medium: int, per_radius: float = PER_RADIUS, is_tidied: bool = True
    ) -> Surface:
        """Sample a shape from `solid_cad.cut_apart`. A low `per_radius` makes only its narrow faces coarse.

        Netgen's tidying halves the triangles. Where a face's curvature varies widely, it leaves some across a bend.
        """
        interfaces = {face: sides for face, sides in cad.sides_of(shape.solids, "faces").items() if sides[1:]}
        for face in interfaces:
            rim = sum(edge.mass for edge in face.edges)
            is_spared = per_radius < PER_RADIUS and rim**2 < 4 * NARROW * face.mass
            face.maxh = min(LONGEST, face.mass / rim) if is_spared else LONGEST
        options = MESHING | ({} if is_tidied else {"optsteps2d": 0})
        flat = (geometry := occ.OCCGeometry(shape)).GenerateMesh(
            perfstepsend=meshing.MeshingStep.MESHSURFACE, curvaturesafety=per_radius, grading=0.8, **options
        )
        mesh = ngsolve.Mesh(flat)
        mesh.Curve(GEOMETRY_ORDER)
        names = [solid.name for solid in shape.solids]
        regions, signs = regions_beside(mesh, medium, names)
        rule = ngsolve.IntegrationRule(ngsolve.TRIG, QUADRATURE_ORDER)
        is_interface = regions[:, 0] >= 0

        def sampled(places: Sequence[Sequence[float]]) -> Sampled:
            normals = signs[:, None, None] * unfolded_normals(mesh, places)[0]
            return Sampled(on_triangles(mesh, POSITION, places)[is_interface], normals[is_interface])

        tangents = on_triangles(mesh, ngsolve.specialcf.JacobianMatrix(3, 2), rule.points)[is_interface]
        tangents = tangents.reshape(-1, len(rule.points), 3, 2)
        weights = np.linalg.norm(np.cross(tangents[..., 0], tangents[..., 1]), axis=2) * rule.weights
        weights *= unfolded_normals(mesh, rule.points)[1][is_interface]
        faces = np.array([[face.mass, *solid_cad.vector_of(face.center)] for face in interfaces])
        vertices = flat.Elements2D().NumPy()["nodes"][is_interface, :3].astype(int)
        corners, triangles = sampled(CORNERS), list(compress(flat.Elements2D(), is_interface))
        owners, places = np.array([one.index - 1 for one in triangles]), np.array([one.uv for one in triangles])
        _smooth(corners.normals, vertices, owners, places, signs[is_interface], [face.surf for face in geometry.faces])
        samplings = sampled(rule.points), weights, sampled(SPREAD), corners
        facets = on_triangles(mesh, POSITION, FACETS)[is_interface]
        middles = {face: places[owners == at].mean(axis=1) for at, face in enumerate(geometry.faces)}
        return cls(regions[is_interface], vertices, *samplings, faces, facets, Landmarks.of(interfaces, middles))

    def volume(self, medium: int) -> float:
        """Return the volume of all regions but the medium, which is a third of ∮ r·n."""
        flux = (self.quadrature.points * self.quadrature.normals).sum(axis=2) * self.weights
        return float(flux[self.regions[:, 1] == medium].sum() / 3)
