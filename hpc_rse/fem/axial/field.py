"""A mode's field around an axis is the elements' inside the enclosing sphere, and the exterior's outside."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.basis.field import CrossSection, ModeField, Plane
from hpc_rse.fem.axial.problem import AxialProblem
from hpc_rse.fem.design import LOW_ORDER
from hpc_rse.fem.exterior.protocol import Exterior
from hpc_rse.fem.solution import Solution
from hpc_rse.fem.views import INSIDE, PIXELS, WHOLE_VIEW
from hpc_rse.shapes.structure import host_at
from hpc_rse.shapes.symmetry import ODD

OFF_BOUNDARY = 1e-9
"""The elements are evaluated at least this far from the axis and the mirror plane."""
SAME_PLACE = 13
"""Points that agree in so many decimals, as a picture's mirror images do, are evaluated once."""
RING_VIEW = 4.5
"""The picture of a ring spans so many standard deviations of its intensity."""
SEARCH_OFFSET = 1e-6
"""The greatest field is sought so near to each surface, in R."""
CLEAR_OF_CORNERS = 0.02
"""The greatest field is sought no nearer to a sharp edge, in R, since it has no limit there."""
ON_THE_AXIS = 1.1
"""E_φ decides a picture's plane only if its square is so many times the rest. On the axis it equals E_r."""


@dataclass(frozen=True)
class AxialField(ModeField):
    """E_r and E_z go as cos mφ. For m < 0 the field is turned by a quarter period, and they go as sin |m|φ."""

    kr: complex
    m: int
    _mode: Solution
    _problem: AxialProblem
    _factor: complex
    _exterior: Exterior

    def cross_section(self) -> CrossSection:
        """Show the whole body or, for a high m, the ring, turned so that the hot spot lies in the plane."""
        problem, structure = self._problem, self._problem.design.structure
        points, weights = (own[problem.space.samples[1] > 0] for own in problem.space.samples)
        parts = abs(self._cylindrical(points)[0]) ** 2 * weights
        x = z = np.linspace(-1, 1, PIXELS) * WHOLE_VIEW * structure.extent
        if self.m and abs(self.m) > LOW_ORDER:
            shares = parts.sum(axis=0) / parts.sum()
            centre = shares @ points.real + 1j * shares @ points.imag * (not structure.mirrored)
            reach = RING_VIEW * np.sqrt(shares @ abs(points - centre) ** 2 / 2) * np.linspace(-1, 1, PIXELS)
            x, z = centre.real + reach, centre.imag + reach
        x, _, z = problem.design.enclosure.cropped(x, x, z)
        radial, around, axial = abs(self._cylindrical(self._place(self.hot_spot[None])[0])[0, :, 0]) ** 2
        m = abs(self.m) * (-1 if around > ON_THE_AXIS * (radial + axial) else 1)
        shown = self if m == self.m else replace(self, m=m)
        curves = [line * structure.radius_nm + 1j * structure.origin_nm for line, _ in problem.design.interfaces]
        plane = Plane.normal_to(structure.axis.rotation, 1, structure.frame.origin)
        aside, unit = plane.axes[0] @ plane.centre, structure.radius_nm
        outlines = [np.array([aside + side * curve.real, curve.imag]) for curve in curves for side in (1, -1)]
        return CrossSection(shown, aside + x * unit, z * unit + structure.origin_nm, True, outlines, (), "", plane)

    def _cube(self) -> tuple[Reals, float]:
        structure = self._problem.design.structure
        return np.array(structure.frame.origin), WHOLE_VIEW * structure.extent * structure.radius_nm

    def _place(self, points: Reals) -> tuple[Complexes, Reals]:
        """Return r + iz and φ of points in the job's coordinates."""
        x, y, z = self._problem.design.structure.from_job(points).T
        return np.hypot(x, y) + 1j * z, np.arctan2(y, x)

    def _values(self, points: Reals) -> Complexes:
        (places, phi), structure = self._place(points), self._problem.design.structure
        values = self._cylindrical(places)
        if self.m:
            angle = abs(self.m) * phi - (np.pi / 2 if self.m < 0 else 0)
            cosine, sine = np.cos(angle), np.sin(angle)
            values *= np.array([[cosine, sine, cosine], [sine, cosine, sine]])
        r, p, z = values.swapaxes(0, 1) * self._factor / structure.radius_nm**1.5
        cartesian = np.stack([r * np.cos(phi) - p * np.sin(phi), r * np.sin(phi) + p * np.cos(phi), z], axis=-1)
        return np.asarray(cartesian @ structure.frame.rotation)

    def _regions(self, points: Reals) -> Indices:
        problem, places = self._problem, self._place(points)[0]
        heights = abs(places.imag) + OFF_BOUNDARY if problem.design.structure.mirrored else places.imag
        regions = problem.space.regions(problem.space.located(places.real.clip(min=OFF_BOUNDARY) + 1j * heights))
        return np.where(problem.design.enclosure.holds(places), regions, host_at(problem.design.structure, places.imag))

    def _permittivity(self, point: Reals) -> complex:
        return complex(self._mode.optics.eps[0, self._regions(point[None])[0]])

    def _search_points(self) -> Reals:
        """Return the samples in the body and both sides of each interface, at a crest and at a node of cos mφ."""
        problem, structure = self._problem, self._problem.design.structure
        normals = np.concatenate([1j * np.gradient(interface.points) for interface in structure.interfaces])
        sides = [structure.surface + side * SEARCH_OFFSET * normals / abs(normals) for side in (-1, 1)]
        points = np.concatenate([problem.space.samples[0], *sides])
        near = structure.region_at(points) != host_at(structure, points.imag)
        near[problem.space.samples[0].size :] = True
        corners = np.r_[structure.sharp_points, structure.cusps]
        points = points[near & (abs(points[:, None] - corners).min(axis=1, initial=np.inf) > CLEAR_OF_CORNERS)]
        r, z = abs(points.real) * structure.radius_nm, points.imag * structure.radius_nm + structure.origin_nm
        angles = (0, np.pi / 2 / max(abs(self.m), 1))
        cartesian = np.concatenate([np.c_[r * np.cos(phi), r * np.sin(phi), z] for phi in angles])
        return np.asarray(structure.axis.in_job(cartesian))

    def _cylindrical(self, points: Complexes) -> Complexes:
        """Evaluate the raw field at r + iz, in R, as [E or iH, component, point], without cos mφ and sin mφ."""
        problem, mode = self._problem, self._mode
        mirrored = problem.design.structure.mirrored
        heights = abs(points.imag).clip(min=OFF_BOUNDARY) if mirrored else points.imag
        folded = points.real.clip(min=OFF_BOUNDARY) + 1j * heights
        _, distinct, copies = np.unique(folded.round(SAME_PLACE), return_index=True, return_inverse=True)
        folded = folded[distinct]
        inside, values = problem.design.enclosure.holds(folded, INSIDE), np.zeros((2, 3, folded.size), complex)
        mu = np.full(folded.size, mode.optics.medium_mu[0], complex)
        if inside.any():
            located, unknowns = problem.space.located(folded[inside]), problem.to_space @ mode.unknowns
            values[:, :, inside] = [problem.space.values(unknowns, located, part) for part in (0, 1)]
            mu[inside] = mode.optics.mu[0, problem.space.regions(located)]
        if not inside.all():
            beyond = np.c_[folded.real, 0 * folded.real, folded.imag][~inside]
            values[:, :, ~inside] = self._exterior.field(mode, beyond).swapaxes(1, 2)
        values[1] /= self.kr * mu
        values = values[:, :, copies]
        if mirrored:
            signs = np.array([[1, 1, -1], [-1, -1, 1]]) * (-1 if problem.symmetry[2] == ODD else 1)
            values[:, :, points.imag < 0] *= signs[:, :, None]
        return values
