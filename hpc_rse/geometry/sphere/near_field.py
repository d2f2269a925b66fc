"""The field of any sphere under a plane wave, by its partial waves of definite helicity.

The wave (x + iσy) exp(ikz) has m = σ and α = i^l √(4π(2l + 1)) J(xr)/x. With the U and V of `scattering/helicity.py`,
and W = Σ e± (α± + β±)/(z λ±), a partial wave is (U/r) X + curl((W/r) X), where W' = V/z and X = -i r × ∇Y/√(l(l + 1)).
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.basis.field import CrossSection, Plane
from hpc_rse.basis.harmonics import legendre
from hpc_rse.geometry.sphere.mode_field import WHOLE_VIEW, circles, outlined
from hpc_rse.geometry.sphere.scattering.helicity import IDENTITY, PartialWaves, inverse, product, scaled
from hpc_rse.kernels.orders import riccati_table
from hpc_rse.spectra.light import PlaneWave
from hpc_rse.spectra.near_field import NearField, completed, plane_of

SIGNS = np.array([1, -1])
VALUES_AT_ONCE = 200_000
"""So many orders times points are summed at a time, which takes about 100 MB."""
PIXELS = 241
"""A picture has so many points along each side."""
SEARCH_ANGLES = 720
"""The greatest field is sought at so many places around each interface, in each of two planes."""
SEARCH_RADII = 40
"""Within the sphere it is sought at so many radii, and at every eighth of those angles."""


class _Layer(NamedTuple):
    """α at a region's outer radius and β at its inner one, as [helicity, that of the incident wave, 1, order].

    `log_j` and `log_h` are those of the Riccati functions at these two radii, of one helicity or of both.
    """

    regular: Complexes
    log_j: Complexes
    outgoing: Complexes
    log_h: Complexes


def _layers(waves: PartialWaves) -> list[_Layer]:
    """Find S at each interface from the centre outwards, and then the amplitudes from the incident wave inwards."""
    regions, radii, l = waves.regions, waves.radii, waves.orders
    tops = [region.at(r) for region, r in zip(regions, radii, strict=False)]
    bottoms = [tops[0], *(region.at(r) for region, r in zip(regions[1:], radii, strict=True))]
    tops.append(bottoms[-1])
    inner, outer = [0 * IDENTITY + 0j], [0 * IDENTITY + 0j]
    for (below, region), (last, top), bottom in zip(pairwise(regions), pairwise(tops), bottoms[1:], strict=True):
        inner.append(region.mixing_of(bottom.f, bottom.g, below.slope_of(last.f, last.g, outer[-1])))
        outer.append(scaled(top.log_h - bottom.log_h, inner[-1], bottom.log_j - top.log_j))
    regular = IDENTITY * 1j**l * np.sqrt(4 * np.pi * (2 * l + 1)) * np.exp(tops[-1].log_j) / regions[-1].x
    layers = []
    for at in reversed(range(len(regions))):
        at_bottom = regular * np.exp(bottoms[at].log_j - tops[at].log_j)[:, None]
        outgoing = product(inner[at], at_bottom)
        layers.append(_Layer(regular, tops[at].log_j, outgoing, bottoms[at].log_h))
        if at:
            across = product(inverse(regions[at - 1].vectors), product(regions[at].vectors, at_bottom + outgoing))
            regular = product(inverse(IDENTITY + outer[at - 1]), across)
    return layers[::-1]


@dataclass(frozen=True)
class SphereNearField(NearField):
    """The field is summed in the wave's own frame, whose `_axes` are E, the normal to both, and the path."""

    wave: PlaneWave
    radii_nm: tuple[float, ...]
    _axes: Reals
    _waves: PartialWaves
    _layers: list[_Layer]

    error = 0.0

    @classmethod
    def of(cls, waves: PartialWaves, radii_nm: tuple[float, ...], wave: PlaneWave) -> SphereNearField:
        wave = completed(wave, np.eye(3), np.ones(3))
        electric, path = plane_of(wave)
        return cls(wave, radii_nm, np.array([electric, np.cross(path, electric), path]), waves, _layers(waves))

    def cross_section(self) -> CrossSection:
        """The plane is that of E and the wave's path."""
        x, radii = np.linspace(-WHOLE_VIEW, WHOLE_VIEW, PIXELS) * self.radii_nm[-1], outlined(self.radii_nm)
        return CrossSection(self, x, x, True, circles(radii), radii, "", Plane.through(np.zeros(3), *self._axes[::2]))

    def _regions(self, points: Reals) -> Indices:
        return np.searchsorted(outlined(self.radii_nm), np.linalg.norm(points, axis=1))

    def _search_points(self) -> Reals:
        around = np.exp(2j * np.pi * np.arange(SEARCH_ANGLES) / SEARCH_ANGLES)
        beside = np.outer(np.outer(outlined(self.radii_nm), [1 - 1e-9, 1 + 1e-9]), around)
        within = np.outer(np.arange(SEARCH_RADII) / SEARCH_RADII * self.radii_nm[-1], around[::8])
        places = np.r_[beside.ravel(), within.ravel()]
        return np.concatenate(
            [np.outer(places.real, way) + np.outer(places.imag, self._axes[2]) for way in self._axes[:2]]
        )

    def _values(self, points: Reals) -> Complexes:
        own, values = points @ self._axes.T / self.radii_nm[-1], np.empty((2, len(points), 3), complex)
        r = np.linalg.norm(own, axis=1)
        layers, circular = np.searchsorted(self._waves.radii, r), np.c_[[1, 1], 1j * SIGNS, [0, 0]]
        shares = circular.conj() @ self._axes @ np.array(self.wave.electric) / 2
        for layer in np.unique(layers).tolist():
            chosen = np.flatnonzero(layers == layer)
            chosen = chosen[np.argsort(r[chosen])]  # so that points of one radius share their Riccati functions
            for part in np.array_split(chosen, chosen.size * self._waves.count // VALUES_AT_ONCE + 1):
                values[:, part] = self._summed(layer, own[part], shares)
        medium, outside = self._waves.regions[-1], layers == len(self.radii_nm)
        phases = np.exp(1j * medium.x[:, 0] * own[outside, 2])
        values[:, outside] += np.einsum("fs,s,sp,sa->fpa", medium.vectors[:, :, 0, 0], shares, phases, circular)
        return np.asarray(values @ self._axes)

    def _summed(self, layer: int, points: Reals, shares: Complexes) -> Complexes:
        """Sum the partial waves in one region, without the incident wave, as [E or iH, point, axis]."""
        # The formulas divide by r and by sin θ, so the centre and the axis are taken from just beside them.
        r, (x, y, z) = np.linalg.norm(points, axis=1).clip(min=1e-9), points.T
        theta, phi = np.arctan2(np.hypot(x, y), z).clip(1e-7, np.pi - 1e-7), np.arctan2(y, x)
        _, distinct, copies = np.unique(np.log(r).round(13), return_index=True, return_inverse=True)
        region, l = self._waves.regions[layer], self._waves.orders[0]
        root, sine = np.sqrt(l * (l + 1.0)), np.sin(theta)
        value, slope = np.array(list(legendre(1, set(l.tolist()), theta))).transpose(1, 2, 0) / root
        angular = np.stack([value * root**2, slope, value / sine[:, None]], axis=-1) + 0j
        parts = np.zeros((2, 3, r.size), complex)
        for helicity, (plain, derived) in enumerate(self._radial(layer, r[distinct])):
            wavenumber = SIGNS[helicity] * region.x[helicity, 0, 0]
            for m, share, u, rate in zip(SIGNS, shares, plain, derived, strict=True):
                (outward, u_tau, u_pi), (_, w_tau, w_pi) = ((one[copies, None] @ angular)[:, 0].T for one in (u, rate))
                along, around = -1j * m * u_pi - w_tau / wavenumber, u_tau - 1j * m * w_pi / wavenumber
                field = (
                    np.array([-outward / (wavenumber * r), along, around]) * 1j * m * share * np.exp(1j * m * phi) / r
                )
                parts += np.multiply.outer(region.vectors[:, helicity, 0, 0], field)
        cosine, sp, cp = np.cos(theta), np.sin(phi), np.cos(phi)
        axes = np.array([[sine * cp, sine * sp, cosine], [cosine * cp, cosine * sp, -sine], [-sp, cp, 0 * sp]])
        return np.asarray(np.einsum("fsp,sap->fpa", parts, axes))

    def _radial(self, layer: int, r: Reals) -> Complexes:
        """Return α + β and its derivative, as [helicity, which, helicity of the incident wave, radius, order]."""
        waves, own, first = self._waves, self._layers[layer], np.ones(r.size, int)
        numbers = waves.regions[layer].x[:, 0, 0].tolist()
        tables = {x: riccati_table(first, waves.count, x * r) for x in set(numbers)}
        radial = np.zeros((2, 2, 2, r.size, waves.count), complex)
        for at, x in enumerate(numbers):
            f, log_j, g, log_h = tables[x]
            kinds = [(own.regular[at], f, log_j - own.log_j[-at])] if layer < len(self.radii_nm) else []
            kinds += [(own.outgoing[at], g, log_h - own.log_h[-at])] if layer else []
            for amplitudes, ratio, logarithm in kinds:
                u = amplitudes * np.exp(logarithm)
                radial[at] += u, u * (ratio / r[:, None])
        return radial
