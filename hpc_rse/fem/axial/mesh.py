"""The mesh of the enclosing half disc, or of its upper half, which Netgen curves and grades towards the corners."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

import ngsolve
import numpy as np
from netgen import meshing, occ
from scipy.spatial import KDTree

from hpc_rse.arrays import Array, Complexes, Indices, Reals
from hpc_rse.fem.absorber import Absorber
from hpc_rse.fem.axial import nodes, triangles
from hpc_rse.fem.axial.design import AxialDesign
from hpc_rse.fem.levels import IN_PLANE, Level
from hpc_rse.fem.motion import INTERFACE, Motion, Samples
from hpc_rse.shapes import cad
from hpc_rse.shapes.stack import in_space

SPHERE, MIRROR, AXIS = "sphere", "mirror", "axis"
"""The names of the boundaries."""
GEOMETRY_ORDER = 8
"""An element turns by under half a radian, so this order follows its curve to 1e-12."""
SAMPLED_DIGITS = 4
"""A moving mesh has its metric to so many digits, and half a digit for each order. A leaky mode can lose three."""
LAYER_RATIO = 0.17
"""The geometric layers at a corner shrink by this ratio. With it, a layer gains about as much as an order."""
SMALLEST = 1e-9
"""The innermost layer of the last level is this share of the extent. Rounding there moves a mode by less than 1e-9."""
AT_CUSP = 0.3
"""A cusp gets this share of the layers. Its field is smooth, but between two dense materials it gathers there."""
CLEAR = 0.6
"""No point is added within so many lengths of the middle of a piece of an edge, so that it stays a triangle's side."""
CLEAR_OF_METAL = 1.25
"""On a metal the clearance is so many lengths, so that the mirrored triangles stay too."""
RETRIES = (1.0, 0.7)
"""The sizes are tried with these factors, since a sliver that its curved side folds over is gone in a finer mesh."""
MOST_SPLITS = 8
"""Pieces that are no side of a triangle are halved at most so many times. Only narrow wedges need any."""


def mesh_of(design: AxialDesign, level: Level) -> ngsolve.Mesh:
    """Return the mesh with as many layers at each corner as the level's stage."""
    return _curved(
        design, level.scale, level.stage if design.structure.sharp_points.size + design.structure.cusps.size else 0
    )


@lru_cache(8)
def motion_of(design: AxialDesign, level: Level) -> tuple[Motion, Samples]:
    """Each level has more samples than the last, so that the error covers what they miss."""
    motion = Motion(mesh_of(design, level), design, GEOMETRY_ORDER, (f"{SPHERE}|{AXIS}", f"{SPHERE}|{MIRROR}"))
    return motion, motion.samples(10.0 ** -(SAMPLED_DIGITS + level.order / 2))


@lru_cache(64)
def sample_count(design: AxialDesign, level: Level) -> int:
    return len(motion_of(design, level)[1].displacements) if design.sizes else 1


@lru_cache(8)
def _curved(design: AxialDesign, scale: float, layers: int) -> ngsolve.Mesh:
    mesh = ngsolve.Mesh(pickle.loads(_generated(design, scale)))
    if layers:
        mesh.RefineHP(layers, LAYER_RATIO)
    mesh.Curve(GEOMETRY_ORDER)
    return mesh


@lru_cache(16)
def _generated(design: AxialDesign, scale: float) -> bytes:
    return cad.guarded(_generate, design, scale)


def _generate(design: AxialDesign, scale: float) -> bytes:
    """Return the mesh pickled, since each level refines a copy."""
    for factor in RETRIES:
        with suppress(ArithmeticError):
            return _attempt(design, scale * factor)
    return _attempt(design, scale * RETRIES[-1] ** 2)


def _attempt(design: AxialDesign, scale: float) -> bytes:
    structure, radius, absorber = design.structure, design.radius, design.enclosure.absorber
    placing = 1j * structure.origin_nm, structure.radius_nm, radius, structure.mirrored
    shape = (
        structure.in_box(absorber.box) if absorber else cad.cut_apart(structure.outlines, structure.regions, *placing)
    )
    edges = cad.edges_of(shape)
    places, points, faces, regions = _triangles(edges, design, scale)
    for edge, parameters in zip(edges, places, strict=True):
        edge.shape.partition = parameters[1:-1]
        edge.shape.maxh = 4 * radius
    _mark(shape, design, points)
    mesh = occ.OCCGeometry(shape, dim=2).GenerateMesh(
        perfstepsend=meshing.MeshingStep.MESHEDGES, curvaturesafety=0.01, closeedgefac=None
    )
    apart, numbers = KDTree(mesh.Coordinates()[:, :2]).query(triangles.plane(points))
    new = apart > cad.COINCIDENT
    if np.count_nonzero(~new) != len(mesh.Points()):
        raise ArithmeticError("it chose other nodes on the edges")
    numbers[new] = len(mesh.Points()) + np.arange(new.sum())
    mesh.AddPoints(np.c_[triangles.plane(points[new]), np.zeros(new.sum())])
    indices = {region: mesh.AddRegion(str(region), dim=2) for region in np.unique(regions).tolist()}
    for region, index in indices.items():
        mesh.AddElements(2, index, numbers[faces[regions == region]].astype(np.int32), 0)
    if absorber:
        strips, of_strips = _strips(mesh, absorber, points, numbers, faces)
        for region, index in indices.items():
            mesh.AddElements(2, index, strips[regions[of_strips] == region].astype(np.int32), 0)
    mesh.dim = 2
    _require_whole(ngsolve.Mesh(mesh), design, shape)
    return pickle.dumps(mesh)


def _strips(
    mesh: meshing.Mesh, absorber: Absorber, points: Complexes, numbers: Indices, faces: Indices
) -> tuple[Indices, Indices]:
    """Add the absorber's points to a mesh. Return its quadrilaterals, each with the triangle that it continues."""
    is_outer, sides = absorber.box.beyond(in_space(points)) > -cad.COINCIDENT, triangles.sides_of(faces)
    outer = {(a, b): face for (a, b), face in sides.items() if is_outer[a] and is_outer[b] and (b, a) not in sides}
    copies, table = absorber.copies(in_space(points[is_outer])), np.tile(numbers, (len(absorber.strips) + 1, 1))
    table[1:, is_outer] = len(mesh.Points()) + np.arange(copies[..., 0].size).reshape(len(copies), -1)
    mesh.AddPoints(np.ascontiguousarray(copies.reshape(-1, 3)[:, [0, 2, 1]]))
    starts, ends = table[:, np.array(list(outer))].transpose(2, 0, 1)
    quadrilaterals = np.stack([ends[:-1], starts[:-1], starts[1:], ends[1:]], axis=-1)
    return quadrilaterals.reshape(-1, 4), np.tile(list(outer.values()), len(copies))


def _triangles(
    edges: list[cad.Edge], design: AxialDesign, scale: float
) -> tuple[list[Reals], Complexes, Indices, Indices]:
    """Return the places of the nodes on the edges, all the points, the triangles, and the region of each triangle."""
    places, sizes = nodes.on_edges(edges, design, scale)
    for _ in range(MOST_SPLITS):
        lines = [edge.points(along) for edge, along in zip(edges, places, strict=True)]
        every = np.concatenate(lines)
        planar = triangles.plane(every)
        first = list(map(min, KDTree(planar).query_ball_point(planar, cad.COINCIDENT)))
        kept, numbers = np.unique(first, return_inverse=True)
        chains = np.split(numbers, np.cumsum([line.size for line in lines])[:-1])
        points = np.r_[every[kept], nodes.beside_metals(edges, places, design, nodes.around_corners(lines, design))]
        for part in (points.real, points.imag):
            part[abs(part) < cad.COINCIDENT] = 0
        points = triangles.filled(points, sizes, _room(edges, lines, design))
        faces = triangles.triangulated(points)
        sides = triangles.sides_of(faces)
        missing = [[(a, b) not in sides and (b, a) not in sides for a, b in pairwise(ids.tolist())] for ids in chains]
        if not any(map(any, missing)):
            interfaces = [(chain, edge.regions) for chain, edge in zip(chains, edges, strict=True) if edge.is_interface]
            start = int((points.real + points.imag).argmax())
            regions = triangles.regions_of(faces, interfaces, start, design.structure.medium)
            return places, points, faces, regions
        places = [
            np.sort(np.r_[along, ((along[1:] + along[:-1]) / 2)[lost]])
            for along, lost in zip(places, missing, strict=True)
        ]
    raise ArithmeticError("no triangles fit between its surfaces")


def _room(edges: list[cad.Edge], lines: list[Complexes], design: AxialDesign) -> Callable[[Complexes], Array]:
    """Return the test of where a point may be added."""
    middles = np.concatenate([(line[1:] + line[:-1]) / 2 for line in lines])
    factors = [CLEAR_OF_METAL if nodes.is_metallic(edge, design) else CLEAR for edge in edges]
    reach = np.concatenate([factor * abs(np.diff(line)) for factor, line in zip(factors, lines, strict=True)])

    def is_free(points: Complexes) -> Array:
        free = nodes.is_inside(points, design)
        for taken in KDTree(triangles.plane(points)).query_ball_point(triangles.plane(middles), reach):
            free[taken] = False
        return np.asarray(free)

    return is_free


def _mark(shape: occ.TopoDS_Shape, design: AxialDesign, mesh_points: Complexes) -> None:
    """Name the boundaries, and flag the corners. A corner with small elements gets only a share of the layers."""
    for edge in shape.edges:
        points = cad.Edge(edge, (0, 0)).points(np.linspace(0, 1, 3))
        if not design.enclosure.holds(points * (1 + cad.COINCIDENT)).any():
            edge.name = SPHERE
        elif design.structure.mirrored and (points.imag < cad.COINCIDENT).all():
            edge.name = MIRROR
        else:
            edge.name = AXIS if (points.real < cad.COINCIDENT).all() else INTERFACE
    for vertex in shape.vertices:
        if (abs(design.structure.cusps - cad.point_of(vertex.p)) < cad.COINCIDENT * design.extent).any():
            vertex.hpref = AT_CUSP
        if (abs(design.structure.sharp_points - cad.point_of(vertex.p)) < cad.COINCIDENT * design.extent).any():
            size = np.partition(abs(mesh_points - cad.point_of(vertex.p)), 1)[1] / design.extent
            vertex.hpref = min(np.log(SMALLEST / size) / np.log(LAYER_RATIO) / IN_PLANE.levels[-1].stage, 1)


def _require_whole(mesh: ngsolve.Mesh, design: AxialDesign, shape: occ.TopoDS_Shape) -> None:
    """A face that is missing, in the wrong region or folded by its curves changes a volume."""
    mesh.Curve(GEOMETRY_ORDER)
    each = np.array(ngsolve.Integrate(2 * np.pi * ngsolve.x, mesh, order=3 * GEOMETRY_ORDER, element_wise=True))
    middles, regions = middles_of(mesh)
    found = np.bincount(regions, each * design.enclosure.holds(middles))
    if design.enclosure.absorber:
        of_faces = [(int(face.name), 2 * np.pi * face.mass * face.center.x) for face in shape.faces]
        wanted = np.bincount(*zip(*of_faces, strict=True))
    else:
        found = np.array([found.sum() - found[design.structure.medium], found.sum()])
        wanted = 4 * np.pi / 3 * np.array([1, design.radius**3]) / (1 + design.structure.mirrored)
    if not np.allclose(found, wanted, rtol=1e-6, atol=0):
        raise ArithmeticError("its elements do not fill the body")


def middles_of(mesh: ngsolve.Mesh) -> tuple[Complexes, Indices]:
    """Return a point r + iz within each element, and its region."""
    places = mesh.MapToAllElements(ngsolve.IntegrationRule([(1 / 3, 1 / 3)], [1.0]), ngsolve.VOL)
    regions = ngsolve.CoefficientFunction([int(name) for name in mesh.GetMaterials()])(places)
    return (ngsolve.x(places) + 1j * ngsolve.y(places)).ravel(), regions.ravel().astype(int)
