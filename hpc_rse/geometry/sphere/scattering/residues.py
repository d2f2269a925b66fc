"""The residues of a sphere's extinction and of a dipole's decay rate, by the trapezoidal rule around each pole."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.geometry.sphere.scattering.dipole import Source, emission
from hpc_rse.geometry.sphere.scattering.helicity import PartialWaves
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material
from hpc_rse.materials.tabulated import at_mode
from hpc_rse.spectra.particle import Residues

CIRCLE = 1e-5 * np.exp(0.25j * np.pi * np.array([1, 3, 5, 7]))
"""In units of min(1, |kR|), or of the distance to a material's pole. Rounding costs five digits on so small a circle,
and the next pole adds the fourth power of the radius over its distance."""
SIGN = {"TE": 1, "TM": -1, "mixed": 0}
"""T₊₊ ± T₊₋ is the T of one polarization, which keeps a close pole of the other out."""


def residues(
    sphere: Sphere, media: Sequence[Material], kr: Complexes, helicity: float, source: Source | None
) -> Residues:
    """In kR, and with the extinction over πR². Each pole has the materials that it is a root of.

    Each also has its own medium, and those differ only in ε.
    """
    nearest = abs(kr[:, None] - [0j, *sphere.size_parameter.poles]).min(axis=1).clip(max=1)
    z, materials = kr[:, None] + nearest[:, None] * CIRCLE, (*sphere.materials, media[0])
    outside = [at_mode(medium, pole).permittivity(own) for medium, pole, own in zip(media, kr.tolist(), z, strict=True)]
    eps = np.array([*(_permittivity(material, kr, z).ravel() for material in sphere.materials), np.ravel(outside)])
    first, host = np.full(z.size, sphere.l), source.layer if source else -1
    waves = PartialWaves(materials, eps, sphere.radii, z.ravel(), first, 1, host)

    def residue(values: Complexes) -> Complexes:
        return np.asarray((values.reshape(z.shape) * (z - kr[:, None])).mean(axis=1))

    t, sign = waves.t_matrix, SIGN[sphere.polarization]
    radiated = abs(residue(t[0, 0] + (sign * t[0, 1] if sign else t[1, 1]))) / np.maximum(
        -kr.imag, np.finfo(float).tiny
    )
    decay = -1j * residue(emission(waves, source, sphere.polarization)[0]) if source else 0 * kr
    return Residues(residue(_forward(waves, sign, helicity)), decay, radiated)


def class_extinction(sphere: Sphere, media: Sequence[Material], z: Reals) -> Reals:
    """What this l and polarization add to the extinction over πR², by the materials' models. z is [medium, point]."""
    flat, outside = z.ravel() + 0j, [medium.permittivity(own + 0j) for medium, own in zip(media, z, strict=True)]
    eps = np.array([*(material.permittivity(flat) for material in sphere.materials), np.ravel(outside)])
    waves = PartialWaves((*sphere.materials, media[0]), eps, sphere.radii, flat, np.full(z.size, sphere.l), 1)
    return _forward(waves, SIGN[sphere.polarization], 0.0).real.reshape(z.shape)


def _forward(waves: PartialWaves, sign: int, helicity: float) -> Complexes:
    """As `PartialWaves.forward`, for one polarization or one light."""
    if sign:
        own = waves.t_matrix[0, 0] + sign * waves.t_matrix[0, 1]
        return np.asarray(-2 * (2 * waves.orders + 1) * own / waves.regions[-1].x[0] ** 2)
    plus, minus = waves.forward()
    return np.asarray(plus + minus + helicity * (plus - minus)) / 2


def _permittivity(material: Material, kr: Complexes, z: Complexes) -> Complexes:
    if material.measured and material.measured.table:
        return np.array([at_mode(material, pole).permittivity(own) for pole, own in zip(kr.tolist(), z, strict=True)])
    return np.asarray(material.permittivity(z))
