"""Bodies of revolution on a stack: the interfaces that it adds, and the points where its planes meet the bodies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, product

import numpy as np

from hpc_rse.shapes import cad
from hpc_rse.shapes.axial_structure import CUSP, LOOKUP_OFFSET, AxialStructure, Interface, corners_of
from hpc_rse.shapes.frame import Frame
from hpc_rse.shapes.outlines import Outline
from hpc_rse.shapes.stack import Box, Stack, touching_metals
from hpc_rse.shapes.structure import STRAIGHT, Corner, Regions

AROUND = 10 * LOOKUP_OFFSET * np.exp(2j * np.pi * (np.arange(720) + 0.5) / 720)
"""The regions that meet at a point are looked up at these steps from it."""


def on_stack(outlines: Sequence[Outline], regions: Regions, axis: Frame, stack: Stack) -> AxialStructure:
    """Measure the bodies by themselves, which gives their origin and R, and then where they lie."""
    alone = AxialStructure.of(outlines, regions.apart, axis, has_corners=False)
    return cad.guarded(_placed, replace(alone, regions=regions, stack=stack, mirrored=False))


def _placed(structure: AxialStructure) -> AxialStructure:
    assert structure.layers is not None
    planes = np.array(structure.layers.planes)
    reach = 2 * max(structure.extent, *abs(planes))
    edges = [edge for edge in cad.edges_of(structure.in_box(Box(reach, reach, -reach, reach))) if edge.is_interface]
    lines = [Interface.along(edge) for edge in edges]
    of_bodies = tuple(line for line in lines if line.points.real.max() < reach - cad.COINCIDENT)
    structure, corners = replace(structure, interfaces=of_bodies or structure.interfaces), []
    sharp, cusps = list[complex](), list[complex]()
    wedges = set[frozenset[int]]()
    for point, angle, pair in corners_of(edges):
        if point.real > reach - cad.COINCIDENT:
            continue
        if abs(point.imag - planes).min() > cad.COINCIDENT and angle >= CUSP:
            corners.append(structure.corner_at(point, angle, pair))
        else:
            corners += _at_junction(structure, point)
        (cusps if angle < CUSP else sharp).append(point)
        if angle < CUSP:
            beside = (line.regions for line in lines if abs(line.points[[0, -1]] - point).min() < cad.COINCIDENT)
            wedges.add(frozenset(chain(*beside)))
    sharp_points, cusp_points = (np.unique(np.array(points, complex).round(9)) for points in (sharp, cusps))
    sharp_points = np.setdiff1d(sharp_points, cusp_points)
    return replace(
        structure,
        corners=tuple(dict.fromkeys(corners)),
        sharp_points=sharp_points,
        cusps=cusp_points,
        wedges=frozenset(wedges),
    )


def _at_junction(structure: AxialStructure, point: complex) -> list[Corner]:
    """Where several regions meet, only the angle that the metals fill makes a continuum of plasmons."""
    assert structure.stack is not None
    around, place = point + AROUND, structure.place_of(point)
    regions, is_tip = structure.region_at(abs(around.real) + 1j * around.imag), point.real < cad.COINCIDENT
    is_metal = np.isin(regions, structure.stack.metals)
    angle, quarter = 2 * np.pi * float(is_metal.mean()), AROUND.size // 4
    if angle > 2 * np.pi - CUSP or (is_tip and is_metal[quarter] and is_metal[-quarter]):
        raise touching_metals(place)
    pairs = product(set(regions[is_metal].tolist()), set(regions[~is_metal].tolist()))
    opening = angle if is_tip else min(angle, 2 * np.pi - angle)
    return [Corner(place, opening, pair, is_tip) for pair in pairs if abs(angle - np.pi) > STRAIGHT]
