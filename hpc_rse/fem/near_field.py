"""The field under a plane wave in a uniform medium, as a sum over symmetry classes that share one mesh."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, product, takewhile, tee
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.basis.field import CrossSection, Field, Plane
from hpc_rse.errors import InputError
from hpc_rse.fem.body import Body
from hpc_rse.fem.exterior.uniform.multipoles import inverse_hankel
from hpc_rse.fem.exterior.uniform.plane_wave import FORBIDDEN, PlaneIllumination, amplitudes
from hpc_rse.fem.exterior.uniform.ports import SphericalPorts, spherical
from hpc_rse.fem.hierarchy import Hierarchy
from hpc_rse.fem.optics import Materials, Optics
from hpc_rse.fem.problem import Problem
from hpc_rse.fem.reduced.driven import driven, relative
from hpc_rse.fem.solid.field import SolidField
from hpc_rse.fem.terms import Ports
from hpc_rse.fem.views import INSIDE, PIXELS, WHOLE_VIEW
from hpc_rse.parallel.heartbeat import step
from hpc_rse.shapes.frame import PARALLEL
from hpc_rse.shapes.structure import Structure
from hpc_rse.spectra.light import PlaneWave
from hpc_rse.spectra.near_field import NearField, completed, plane_of

NEGLIGIBLE = 0.01
"""A class with no narrow lines is left out if the wave brings it less than this share of the accuracy."""
LEFT_OUT = 1e-6
"""The correction that is left out of a solution is at most this share of it."""


class Lit(NamedTuple):
    """The `Solution` under a wave. It is the whole field within the mesh, and the scattered one beyond."""

    problem: Problem
    optics: Optics
    unknowns: Complexes
    leaving: Complexes


@dataclass(frozen=True)
class MeshedNearField(NearField):
    """The sum of the classes' `parts`. Beyond the `radius` of their mesh, the wave itself is added."""

    wave: PlaneWave
    error: float
    _parts: tuple[Field, ...]
    _body: Body
    _optics: Optics
    _radius: float

    @property
    def has_sharp_edges(self) -> bool:
        return bool(self._body.structure.corners)

    def cross_section(self) -> CrossSection:
        """A body of revolution is cut along its axis."""
        first, structure = self._parts[0], self._body.structure
        if isinstance(first, SolidField):
            return first.view_of(self)
        plane = Plane.through(structure.frame.origin, *self._frame[::2] @ structure.frame.rotation)
        reach = np.linspace(-1, 1, PIXELS) * self._cube()[1]
        x, z = (reach + direction @ plane.centre for direction in plane.axes[:2])
        return CrossSection(self, x, z, True, [], (), "", plane, self._regions)

    @property
    def _frame(self) -> Reals:
        """The body's axes in its own frame. About an axis, x is turned to the side of E, or else of the wave's path."""
        structure = self._body.structure
        if not structure.has_axis:
            return np.eye(3)
        turned = self.wave.turned(structure.frame.rotation)
        x, y, _ = next(one for one in plane_of(turned) if math.hypot(*one[:2]) > PARALLEL)
        return np.array([[x, y, 0], [-y, x, 0], [0, 0, math.hypot(x, y)]]) / math.hypot(x, y)

    def _cube(self) -> tuple[Reals, float]:
        structure = self._body.structure
        return np.array(structure.frame.origin), WHOLE_VIEW * structure.extent * structure.radius_nm

    def _values(self, points: Reals) -> Complexes:
        structure, (q,) = self._body.structure, self._optics.wavenumber
        values = np.sum([part._values(points) for part in self._parts], axis=0)
        apart = (points - structure.frame.origin) / structure.radius_nm
        beyond = np.linalg.norm(apart, axis=1) >= INSIDE * self._radius
        direction, electric = map(np.array, self.wave)
        magnetic = 1j * q / (self._optics.z * self._optics.medium_mu) * np.cross(direction, electric)
        values[:, beyond] += (
            np.array([electric, magnetic])[:, None] * np.exp(1j * q * apart[beyond] @ direction)[:, None]
        )
        return np.asarray(values * np.exp(1j * q * (direction @ structure.frame.origin) / structure.radius_nm))

    def _regions(self, points: Reals) -> Indices:
        return self._parts[0]._regions(points)

    def _search_points(self) -> Reals:
        """The wave does not share the mirror planes of a class, so all images of its points are searched."""
        frame = self._body.structure.frame
        points = frame.from_job(self._parts[0].search_points)
        images = np.concatenate([points * signs for signs in product((1, -1), repeat=3)])
        return np.asarray(frame.in_job(np.unique(images.round(9), axis=0) @ self._frame))


def near_field(body: Body, materials: Materials, z: float, wave: PlaneWave) -> MeshedNearField:
    """Solve each class that the wave reaches, on levels that rise until its field at the body has settled.

    A field has half the digits of a frequency, so its accuracy is the root of the tolerance.
    """
    structure, optics = body.structure, Optics.of([materials], np.array([z + 0j]))
    wave, accuracy = completed(wave, *_extents(structure)), math.sqrt(body.tolerance)
    light = body.exterior.illumination(structure, wave, 0.0, body.guided_order(z), accuracy)
    assert isinstance(light, PlaneIllumination)
    discretisation, parts, greatest, changes = body.discretised(z, z, 0), list[Field](), 1.0, []
    if excess := discretisation.excess(1):
        raise InputError(f"{body} is too large for the field under a wave, which fills all of it: {excess}")
    for m in takewhile(structure.classes, count()):
        classes = filter(light.reaches, structure.classes(m))
        ports = {one: body.exterior.ports(discretisation.design, body.scheme.levels[0], one) for one in classes}
        if m > max(light.least_order, 1) and all(
            abs(_arriving(own, optics, light.wave)).max() < NEGLIGIBLE * accuracy for own in ports.values()
        ):
            break
        for symmetry in (symmetry for symmetry, own in ports.items() if _driven_copies(own, light.wave)):
            rough, fine = tee(_on_levels(Hierarchy(discretisation, symmetry, materials, z), optics, light.wave))
            points = next(fine)[0].search_points
            for before, copies in zip(rough, fine, strict=False):
                old, new = (np.array([one.electric(points) for one in own]) for own in (before, copies))
                greatest = max(greatest, _strongest(new))
                if (change := _strongest(new - old)) < accuracy * greatest:
                    break
            parts += copies
            changes.append(change)
    error = math.hypot(*changes) / greatest
    return MeshedNearField(wave, error, tuple(parts), body, optics, discretisation.design.radius)


def _strongest(values: Complexes) -> float:
    """Return the greatest |E| that copies as [copy, point, axis] could add up to, at some turn about the axis."""
    return float(np.sqrt((abs(values) ** 2).sum(axis=(0, 2)).max()))


def _extents(structure: Structure) -> tuple[Reals, Reals]:
    """Return the body's axes as rows, and how far it reaches along each."""
    points = structure.beside_interfaces()
    points = np.c_[points.real, points.real, points.imag] if structure.has_axis else points
    return structure.frame.rotation, abs(points).max(axis=0)


def _arriving(ports: Ports, optics: Optics, wave: PlaneWave) -> Complexes:
    """Return the wave's own tangential field on the enclosing sphere, as [port, copy of the class]."""
    assert isinstance(ports, SphericalPorts)
    y = optics.wavenumber * ports.radius
    return np.asarray(amplitudes(ports, wave) * np.exp(ports.log_tangential(y, is_regular=True)).T / y)


def _driven_copies(ports: Ports, wave: PlaneWave) -> list[int]:
    """List which of a class, 0, and its turned copy, 1, symmetry lets the wave drive."""
    assert isinstance(ports, SphericalPorts)
    return [copy for copy, own in enumerate(amplitudes(ports, wave).T) if abs(own).max() > FORBIDDEN]


def _on_levels(hierarchy: Hierarchy, optics: Optics, wave: PlaneWave) -> Iterator[list[Field]]:
    """Yield the field of a class on two levels or more, with that of its turned copy if the wave drives one."""
    design, m = hierarchy.design, hierarchy.symmetry.lowest_m
    first, last = design.scheme.search_level - 1, min(hierarchy.last_level(), design.scheme.spectrum_level)
    for level in count(first):
        if level > first + 1 and (level > last or not hierarchy.has_room_for(level)):
            return
        with step(f"computing the field at order {design.scheme.levels[level].order}"):
            subspace = hierarchy.at(level)
            problem, ports = subspace.problem, spherical(subspace.problem.terms)
            drive = -1j * ports.radius / optics.medium_mu * inverse_hankel(ports, optics).T * amplitudes(ports, wave)
            arriving, copies = _arriving(ports, optics, wave), list[Field]()
            for copy in _driven_copies(ports, wave):
                reduced = driven(subspace, problem.amplitudes.T @ drive[:, [copy]], optics, relative(LEFT_OUT))[0]
                unknowns = subspace.expanded(reduced.solve(optics).vectors[0])[:, 0]
                solution = Lit(problem, optics, unknowns, problem.amplitudes @ unknowns - arriving[:, copy])
                unit = design.structure.radius_nm**1.5  # a mode's field is divided by this
                copies.append(hierarchy.discretisation.field(solution, unit, -m if copy else None))
        yield copies
