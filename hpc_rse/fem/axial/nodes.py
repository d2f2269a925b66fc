"""Where the nodes of a mesh go on its edges, and beside those of metals. Lengths are in units of R."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.fem.axial.design import AxialDesign
from hpc_rse.fem.axial.triangles import plane
from hpc_rse.shapes.cad import COINCIDENT, Edge
from hpc_rse.shapes.outlines import Polylines, distances

LONGEST = 0.3
"""An element on an interface spans at most this share of the extent or, on a plane, of its distance."""
TURN = 0.4
"""An element spans at most this share of the radius of curvature within the plane."""
AROUND_AXIS = 0.75
"""An element spans at most this share of the radius of curvature around the axis."""
OF_EDGE = 0.7
"""An element spans at most this share of its curve's length."""
AT_TIP = 0.03
"""A tip on the axis, where the radius of curvature vanishes, asks for no less than this share of the curve's length."""
ACROSS_GAP = 1.0
"""Beside a gap of width d, an element spans at most so many √(d × radius of curvature), over which d doubles."""
SLENDER = 30.0
"""Beside a gap or a layer, an element spans at most so many widths of it."""
THIN_METAL = 0.85
"""On a metal film or wire an element spans at most this share of its thickness, so that mirrored triangles fit."""
FINEST = 0.005
"""A metal film asks for no element below this share of the extent. No named shape is so thin."""
CORNER_IN_GAP = 0.6
"""At a corner an element spans this share of the distance to the next surface, to leave room for a fan of triangles."""
GROWTH = 0.45
"""Sizes grow by this share of the distance, so that neighbours differ by less than a factor of 1.6."""
FAST_GROWTH = 0.8
"""Sizes grow by this share away from the small features of a dielectric, which hold little of its field."""
AT_DIPOLE = 0.06
"""At a dipole an element spans this share of the distance to a surface, so that the near field of every m dies away."""
LARGEST = 0.4
"""No element is longer than this share of the enclosing radius."""
OF_FAN = 1.5
"""Where an absorber fans out, an element spans this share of the fan, times the least k over its own."""
SIZE_CLASS = 1.25
"""Demands whose sizes lie within this factor form a class, of which only the nearest is looked at."""
FIRST_SAMPLES = 17
"""A curve starts with so many samples."""
ROUNDS = 16
"""The steps between a curve's samples are halved at most so many times, until there are two to an element."""
THIN = 0.5
"""Across a layer thinner than this share of an element, nodes face each other. That avoids obtuse triangles."""
ARM = 0.6
"""The fan of triangles at a corner has this radius, in units of the size there."""
FAN_ANGLE = math.radians(56)
"""No triangle of a fan has a wider angle at the corner, so that each is nearly equilateral."""
HEIGHTS = (0.7, 0.55)
"""These heights are tried for a mirrored pair of triangles, in units of their base."""
ROOM = 0.55
"""This share of a mirrored triangle's height must be free around its top."""


class Demand(NamedTuple):
    """The sizes that are wanted at some points, and how fast they may grow away from those."""

    points: Complexes
    sizes: Reals
    growth: float = GROWTH


class Sizes:
    """The size of an element anywhere: the least that any demand allows."""

    def __init__(self, demands: Sequence[Demand], design: AxialDesign, scale: float) -> None:
        self._largest, self._scale, self._classes = LARGEST * design.radius, scale, []
        for growth in {demand.growth for demand in demands}:
            alike = [demand for demand in demands if demand.growth == growth]
            points, sizes = (np.concatenate([demand[at] for demand in alike]) for at in (0, 1))
            classes = np.floor(np.log(sizes) / np.log(SIZE_CLASS))
            for members in (classes == size_class for size_class in np.unique(classes[sizes < self._largest])):
                self._classes.append((KDTree(plane(points[members])), sizes[members], growth))

    def __call__(self, points: Complexes) -> Reals:
        least = np.full(points.size, self._largest)
        for tree, sizes, growth in self._classes:
            apart, nearest = tree.query(plane(points))
            least = np.minimum(least, sizes[nearest] + growth * apart)
        return self._scale * least


@dataclass
class _Curve:
    """Samples of an edge, with the size of an element at each."""

    edge: Edge
    places: Reals

    def __post_init__(self) -> None:
        self.points, tangents = self.edge.points(self.places), self.edge.tangents(self.places)
        self.steps, self.normals = abs(np.diff(self.points)), tangents / abs(tangents) / 1j
        self.sizes = np.zeros(self.places.size)

    def halved(self) -> _Curve:
        long = 2 * self.steps > np.minimum(self.sizes[1:], self.sizes[:-1])
        middles = ((self.places[1:] + self.places[:-1]) / 2)[long]
        return _Curve(self.edge, np.sort(np.r_[self.places, middles])) if middles.size else self


def _of_shape(points: Complexes, normals: Complexes, surfaces: Polylines, design: AxialDesign) -> Demand:
    """Return what the shape of one curve demands, with the gaps between it and the other `surfaces`."""
    steps, across = abs(np.diff(points)), surfaces.facing(points, COINCIDENT)
    bends, length, gap = abs(np.angle(normals[1:] / normals[:-1])) / steps, steps.sum(), abs(across - points)
    curvature, middles = np.maximum(np.r_[bends, 0], np.r_[0, bends]), (points + np.where(gap < np.inf, across, 0)) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        around = AROUND_AXIS * np.where(points.real > COINCIDENT, points.real / abs(normals.real), np.inf)
        limits = [TURN / curvature, around.clip(min=AT_TIP * length), SLENDER * gap]
        limits += [ACROSS_GAP * np.sqrt(gap / curvature)]
    if not design.enclosure.absorber:  # the gap to the enclosing sphere
        limits.append(ACROSS_GAP * np.sqrt((design.radius - abs(points)) * design.radius))
    limits.append(np.where(_at_corners(points, design), CORNER_IN_GAP * gap, np.inf))
    longest = LONGEST * abs(points).clip(min=design.structure.extent)
    sizes = np.min(limits, axis=0).clip(max=np.minimum(longest, OF_EDGE * length))
    of_film = np.maximum(THIN_METAL * gap, FINEST * design.structure.extent)
    if any(design.metals) and (thin := np.flatnonzero(of_film < sizes)).size:
        between = design.structure.region_at(abs(middles.real[thin]) + 1j * middles.imag[thin])
        thin = thin[np.array(design.metals)[between]]
        sizes[thin] = of_film[thin]
    return Demand(points, sizes, GROWTH if any(design.metals) else FAST_GROWTH)


def on_interfaces(curves: Sequence[tuple[Complexes, Complexes, tuple[int, int]]], design: AxialDesign) -> list[Demand]:
    """Return the demands of the waves and of the shape on curves, each given by its points, normals and regions."""
    lines = [points for points, _, _ in curves]
    images = [-line.conj() for line in lines]
    if design.structure.mirrored:
        images += [line.conj() for line in lines]
    surfaces = Polylines([*lines, *images])
    of_waves = [Demand(points, design.on_interface(points, regions)) for points, _, regions in curves]
    return of_waves + [_of_shape(points, normals, surfaces, design) for points, normals, _ in curves]


def _beside_absorber(design: AxialDesign) -> tuple[Complexes, Reals]:
    """Return the points where the two half-spaces end on the box's side, and the sizes there.

    From there the strips fan out, and must still resolve the boundary layer that a long wave has in a metal.
    """
    absorber, layers = design.enclosure.absorber, design.structure.layers
    assert absorber is not None
    assert layers is not None
    planes, wavenumbers = (
        np.array(layers.planes)[[0, -1]],
        np.array(design.wavenumbers)[np.array(layers.hosts)[[0, -1]]],
    )
    fans = abs(planes - [absorber.box.top, absorber.box.bottom])
    return absorber.box.x + 1j * planes, OF_FAN * fans * absorber.wavenumbers[0] / wavenumbers


def _sampled(edges: Sequence[Edge], design: AxialDesign, scale: float) -> tuple[list[_Curve], Sizes]:
    curves, (inner, wanted, _) = [_Curve(edge, np.linspace(0, 1, FIRST_SAMPLES)) for edge in edges], design.wave_sizes()
    if design.source_point is not None:
        inner = np.r_[inner, design.source_point]
        wanted = np.r_[wanted, AT_DIPOLE * design.structure.clearance(design.source_point)]
    if design.enclosure.absorber:
        inner, wanted = map(np.concatenate, zip((inner, wanted), _beside_absorber(design), strict=True))
    for _ in range(ROUNDS):
        interfaces = [(curve.points, curve.normals, curve.edge.regions) for curve in curves if curve.edge.is_interface]
        sizes = Sizes([Demand(inner, wanted), *on_interfaces(interfaces, design)], design, scale)
        for curve in curves:
            curve.sizes = sizes(curve.points)
        coarse, curves = curves, [curve.halved() for curve in curves]
        if all(one is other for one, other in zip(curves, coarse, strict=True)):
            break
    return coarse, sizes


def on_edges(edges: Sequence[Edge], design: AxialDesign, scale: float) -> tuple[list[Reals], Sizes]:
    """Return the parameters of each edge's nodes, from 0 to 1, and the sizes that they follow."""
    (curves, sizes), places = _sampled(edges, design, scale), []
    earlier = mirrored = np.empty(0, complex)
    for curve in curves:
        index = np.arange(curve.places.size)
        count = np.r_[0, np.cumsum(curve.steps * (1 / curve.sizes[1:] + 1 / curve.sizes[:-1]) / 2)]
        apart, feet = distances(earlier if curve.edge.is_interface else mirrored, curve.points)
        facing = np.interp(feet[apart < THIN * np.interp(feet, index, curve.sizes)], index, count)
        fixed = [0.0, count[-1]]
        for place in (*_arms(curve, count, sizes, design), *np.sort(facing)):
            if abs(place - np.array(fixed)).min() > THIN / 2:
                fixed.append(place)
        spans = pairwise(sorted(fixed))
        nodes = [np.linspace(low, high, max(int(high - low + 0.7), 1), endpoint=False) for low, high in spans]
        places.append(np.r_[np.interp(np.concatenate(nodes), count, curve.places), 1])
        line = curve.edge.points(places[-1])
        earlier = np.r_[earlier, line]
        if is_metallic(curve.edge, design):
            mirrored = np.r_[mirrored, _beside_ends(line)]
    return places, sizes


def _corners(design: AxialDesign) -> Complexes:
    return np.asarray(np.r_[design.structure.sharp_points, design.structure.cusps])


def _at_corners(points: Complexes, design: AxialDesign) -> Array:
    return np.asarray((abs(points[:, None] - _corners(design)) < COINCIDENT).any(axis=1))


def _arms(curve: _Curve, count: Reals, sizes: Sizes, design: AxialDesign) -> list[float]:
    """Return the first nodes from a corner, which lie equally far along all the curves that meet there."""
    lengths, corners, arms = np.r_[0, np.cumsum(curve.steps)], _corners(design), []
    for end in (0, -1):
        for size in sizes(corners[abs(corners - curve.points[end]) < COINCIDENT])[:1]:
            arms.append(float(np.interp(abs(lengths[end] - ARM * size), lengths, count)))
    return arms


def around_corners(lines: Sequence[Complexes], design: AxialDesign) -> Complexes:
    """Return a fan of like triangles at each corner. The layers repeat it, so a poor fan would spoil them all."""
    points = [np.empty(0, complex)]
    for corner in _corners(design).tolist():
        arms = [
            line[beside] - corner
            for line in lines
            for end, beside in ((0, 1), (-1, -2))
            if abs(line[end] - corner) < COINCIDENT
        ]
        arms.sort(key=np.angle)
        for one, other in pairwise(arms + arms[:1]):
            angle = np.angle(other / one) % (2 * np.pi)
            shares = np.linspace(0, 1, math.ceil(angle / FAN_ANGLE) + 1)[1:-1]
            points.append(corner + one * abs(other / one) ** shares * np.exp(1j * angle * shares))
    every = np.concatenate(points)
    return np.asarray(every[is_inside(every - COINCIDENT * (1 + 1j), design)])


def is_inside(points: Complexes, design: AxialDesign) -> Array:
    is_above = (points.imag > 0) | (not design.structure.mirrored)
    return np.asarray((points.real > 0) & is_above & design.enclosure.holds(points.ravel()).reshape(points.shape))


def _beside_ends(line: Complexes) -> Complexes:
    """Where a metal's surface meets the axis or the mirror plane, the nodes on those are mirrored too."""
    ends, heights = line[[0, -1]], HEIGHTS[0] * abs(np.diff(line)[[0, -1]])
    steps = heights * np.where(ends.real < COINCIDENT, 1j, abs(ends.imag) < COINCIDENT)
    return np.concatenate([(ends + side * steps)[steps != 0] for side in (-1, 1)])


def is_metallic(edge: Edge, design: AxialDesign) -> bool:
    return edge.is_interface and any(design.metals[region] for region in edge.regions)


def _joins_metals(edge: Edge, design: AxialDesign) -> bool:
    """Between two metals ε keeps its sign over most of the range, so the triangles there give way to others."""
    return all(design.metals[region] for region in edge.regions)


def beside_metals(edges: Sequence[Edge], places: Sequence[Reals], design: AxialDesign, fans: Complexes) -> Complexes:
    """Return the `fans`, and the tops of two like triangles on each piece of a metal's surface, one on either side.

    Where ε changes sign, an uneven mesh acts as a row of corners, and has modes of its own for ε/ε_b as far out as -2.
    Mirrored triangles keep those close to -1.
    """
    lines = [
        edge.points(np.sort(np.r_[along, (along[1:] + along[:-1]) / 2]))
        for edge, along in zip(edges, places, strict=True)
    ]
    tops = fans
    for edge, line in sorted(zip(edges, lines, strict=True), key=lambda pair: _joins_metals(pair[0], design)):
        bases = (line[2::2] - line[:-2:2]) * is_metallic(edge, design)
        for end in (0, -1):
            bases[end] *= not _at_corners(line, design)[end]
        tries = line[1::2, None, None] + 1j * bases[:, None, None] * np.outer(HEIGHTS, [1, -1])
        free = np.min([distances(tries.ravel(), other_line)[0] for other_line in lines], axis=0).reshape(tries.shape)
        free *= is_inside(tries, design)
        for base, pairs, room in zip(abs(bases), tries, free, strict=True):
            for height, pair, clearance in zip(base * np.array(HEIGHTS), pairs, room, strict=True) if base else ():
                if min(clearance.min(), abs(pair[:, None] - tops).min(initial=np.inf)) > ROOM * height:
                    tops = np.r_[tops, pair]
                    break
    return tops
