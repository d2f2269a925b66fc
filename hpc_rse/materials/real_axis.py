"""A material's permittivity at real frequencies, where its own data need no fit. Energies are in eV."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.materials.data import SAME_ENERGY
from hpc_rse.materials.model import Material

FAR_OUTSIDE = 1.05
"""A value this factor in energy beyond the data is not trusted. That is about one step of a metal's table."""
EXTRAPOLATED = "extrapolated"
"""The status of such a value."""


def on_real_axis(material: Material, energy: Reals) -> Complexes:
    """ε from the material's table if it has one. Beyond the table, its model carries on from the last row."""
    data = material.measured
    if not (data and data.rows):
        return np.asarray(material.permittivity(energy + 0j))
    inside = energy.clip(*data.rows.energy[[0, -1]])
    eps = data.rows.permittivity(inside)
    if (beyond := inside != energy).any():
        eps[beyond] += material.permittivity(energy[beyond] + 0j) - material.permittivity(inside[beyond] + 0j)
        eps.imag[beyond] = eps.imag[beyond].clip(min=0)
    if data.rows.shift:
        eps = eps + np.interp(energy, *data.rows.shift)
        eps.imag = eps.imag.clip(min=0)
    return eps + (data.rows.change * abs(eps) if data.rows.change else 0)


def denser(material: Material, share: float) -> Material:
    """Return the material with ε raised by about this share of itself."""
    data = material.measured
    if data and data.rows:
        return replace(material, measured=replace(data, rows=replace(data.rows, change=share)))
    return replace(material, eps=material.eps + share * abs(material.eps))


def known_range(material: Material) -> tuple[float, float]:
    """The energies between which its table or its model holds."""
    data = material.measured
    if data is None:
        return 0.0, np.inf
    ends = [data.low, data.high, *(data.rows.energy[[0, -1]] if data.rows else ())]
    return float(min(ends)) * (1 - SAME_ENERGY), float(max(ends)) * (1 + SAME_ENERGY)


def is_known_at(material: Material, energy: Reals) -> Array:
    low, high = known_range(material)
    return (energy >= low) & (energy <= high)


def is_far_outside(material: Material, energy: Reals) -> Array:
    """Whether a value at each energy would rest on extrapolation, and not on the material's data."""
    low, high = known_range(material)
    return np.asarray((energy < low / FAR_OUTSIDE) | (energy > high * FAR_OUTSIDE))


def variants(material: Material) -> list[Material]:
    """The material with Re ε raised by one standard error of its data, taken to be their scatter about the fit.

    For an absorbing one also that with Im ε raised, and the fit itself.
    """
    data = material.measured
    if not (data and data.rows and data.median_error):
        return []
    changes = data.median_error * np.array([1, 1j][: 1 + data.absorbs], complex)
    off = [replace(material, measured=replace(data, rows=replace(data.rows, change=one))) for one in changes.tolist()]
    return off + ([replace(material, measured=None)] if data.absorbs else [])
