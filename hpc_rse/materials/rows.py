"""A material's table of data, alone and beside its pole model. Energies are in eV."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.materials.data import FORMULA_SAMPLES, Curve, OpticalData
from hpc_rse.materials.poles import PoleModel

CLEAR = 0.05
"""Below this Im ε/Re ε a material is clear. An absorbing fit, good to 2% of ε, could miss such a loss by half."""


def is_clear(eps: Any) -> Any:
    return abs(eps.imag) < CLEAR * eps.real


@dataclass(frozen=True, eq=False)
class Rows:
    """A material's data, all as tables, which modes and spectra read alike. `energy` are the places of the rows.

    `added` is what a metal's surface damping adds to ε. Spectra also add `change`, as a share of |ε|, and a
    `shift` of ε that is given at some energies.
    """

    data: OpticalData
    energy: Reals
    change: complex = 0j
    added: PoleModel = field(default=PoleModel(0))
    shift: tuple[Reals, Complexes] | None = None

    @classmethod
    def of(cls, data: OpticalData) -> Rows:
        if data.real.points.size:
            return cls(data, data.every_sample(*data.range))
        points = np.geomspace(*data.range, FORMULA_SAMPLES)
        with np.errstate(all="ignore"):  # a formula may have no value far from the range of the fit
            values = data.real.at(points)
        real = Curve.tabulated(points[np.isfinite(values)], values[np.isfinite(values)])
        data = replace(data, real=replace(real, points=real.points[[0, -1]]))
        return cls(data, data.every_sample(*data.range))

    def permittivity(self, energy: Reals) -> Complexes:
        """ε at energies within the table. A loss that scatters below zero counts as none."""
        eps = self.data.permittivity(energy)
        return np.asarray(eps.real + 1j * eps.imag.clip(min=0) + self.added.dispersion(energy))[()]

    def slope(self, energy: Reals) -> Complexes:
        """dε/dE at energies within the table."""
        real, loss = self.data.real, self.data.imaginary
        assert real.slope is not None
        value, slope = real.at(energy) + 0j, real.slope(energy) + 0j
        if loss and loss.slope:
            value, slope = np.array([value, slope]) + 1j * loss.covers(energy) * [loss.at(energy), loss.slope(energy)]
        return np.asarray((2 * value * slope if self.data.is_index else slope) + self.added.slope(energy))


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A material's rows beside its model, at energies in eV."""

    rows: Rows
    model: PoleModel

    def loss_at(self, energy: Any) -> Any:
        """The data's Im ε, which is 0 where they give n alone. Beyond the table it keeps its last value."""
        return self.rows.permittivity(self._within(energy)).imag

    def residual_at(self, energy: Any) -> Any:
        """The data's Re ε minus the model's. Beyond the table it keeps its last value."""
        energy = self._within(energy)
        return (self.rows.permittivity(energy) - self.model.permittivity(energy)).real

    def knows_loss(self, energy: Any) -> Any:
        loss = self.rows.data.imaginary
        return loss.covers(self._within(energy)) if loss else np.zeros(np.shape(energy), bool)

    def covers(self, energy: Any) -> Any:
        return self._within(energy) == energy

    def _within(self, energy: Any) -> Any:
        return np.clip(energy, self.rows.energy[0], self.rows.energy[-1])

    def residual_slope(self, energy: float) -> complex:
        """The derivative of the residual, plus i times that of the loss."""
        if not self.covers(energy):
            return 0j
        return complex(self.rows.slope(np.array([energy]))[0] - self.model.slope(complex(energy)).real)
