"""A material's permittivity at real frequencies, where its own data need no fit. Energies are in eV."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.materials.data import SAME_ENERGY, OpticalData
from hpc_rse.materials.model import Material

LOW_LOSS = 1e-3
"""Below this Im ε/Re ε, a line can be narrower than the shift between two ways of interpolating a table. So there a
spectrum interpolates as the modes do."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Data at rising energies: the complex index, or with `is_index` false ε. Both are linear in the wavelength.

    With `smooth`, they follow a cubic through the rows instead. `change` is added to ε, as a share of |ε|, and
    `offset` as it is.
    """

    energy: Reals
    values: Complexes
    is_index: bool = True
    smooth: bool = False
    change: complex = 0j
    offset: float = 0.0

    @classmethod
    def of(cls, data: OpticalData) -> Rows:
        energy = data.every_sample(*data.range)
        with np.errstate(all="ignore"):  # a formula may have no value far from the range of the fit
            eps = data.permittivity(energy)
        known = np.isfinite(eps)
        eps = eps.real[known] + 1j * eps.imag[known].clip(min=0)
        return cls(energy[known], np.sqrt(eps) if data.is_index else eps, data.is_index)

    def permittivity(self, energy: Reals) -> Complexes:
        if self.smooth:
            from scipy.interpolate import Akima1DInterpolator  # slow to import, and seldom needed

            real, imaginary = (
                Akima1DInterpolator(-1 / self.energy, part, method="makima")(-1 / energy)
                for part in (self.values.real, self.values.imag)
            )
            values = real + 1j * imaginary.clip(min=0)
        else:
            values = np.interp(-1 / energy, -1 / self.energy, self.values)
        return np.asarray(values**2 if self.is_index else values)


def on_real_axis(material: Material, energy: Reals) -> Complexes:
    """ε from the material's table if it has one. Beyond the table, its model carries on from the last row."""
    data = material.measured
    if not (data and data.rows):
        return np.asarray(material.permittivity(energy + 0j))
    inside = energy.clip(*data.rows.energy[[0, -1]])
    eps = data.rows.permittivity(inside)
    if data.table:
        low_loss = (eps.imag < LOW_LOSS * eps.real) & (inside >= data.low) & (inside <= data.high)
        if (at := inside[low_loss]).size:
            real = material.permittivity(at + 0j).real + data.table.residual_at(at)
            eps[low_loss] = real + 1j * data.table.loss_at(at)
    if (beyond := inside != energy).any():
        eps[beyond] += material.permittivity(energy[beyond] + 0j) - material.permittivity(inside[beyond] + 0j)
        eps.imag[beyond] = eps.imag[beyond].clip(min=0)
    return eps + data.rows.offset + (data.rows.change * abs(eps) if data.rows.change else 0)


def raised_by(material: Material, change: float) -> Material:
    """With that added to ε on the real axis."""
    data = material.measured
    if not (data and data.rows):
        return replace(material, eps=material.eps + change)
    return replace(material, measured=replace(data, rows=replace(data.rows, offset=change)))


def known_range(material: Material) -> tuple[float, float]:
    """That of its table, or of its formula."""
    data = material.measured
    if data is None:
        return 0.0, np.inf
    low, high = data.rows.energy[[0, -1]] if data.rows else (data.low, data.high)
    return float(low) * (1 - SAME_ENERGY), float(high) * (1 + SAME_ENERGY)


def is_known_at(material: Material, energy: Reals) -> Array:
    low, high = known_range(material)
    return (energy >= low) & (energy <= high)


def smoothed(material: Material) -> Material:
    """With a cubic through the rows of an absorbing table, whose corners a peak would otherwise cling to."""
    data = material.measured
    if not (data and data.rows and data.absorbs and data.rows.energy.size > 2) or data.rows.smooth:
        return material
    return replace(material, measured=replace(data, rows=replace(data.rows, smooth=True)))


def variants(material: Material) -> list[Material]:
    """The material with Re ε raised by one standard error of its data, taken to be their scatter about the fit.

    For an absorbing one also that with Im ε raised, that with a smooth table, and the fit itself.
    """
    data = material.measured
    if not (data and data.rows and data.median_error):
        return []
    changes = data.median_error * np.array([1, 1j][: 1 + data.absorbs], complex)
    off = [replace(material, measured=replace(data, rows=replace(data.rows, change=one))) for one in changes.tolist()]
    return off + ([smoothed(material), replace(material, measured=None)] if data.absorbs else [])
