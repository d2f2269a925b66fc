"""The data's own ε and slope at one mode, where a material is clear.

No pole model follows a loss of 1e-7, which decides a whispering-gallery Q. So the loss is read from the table. The
real part is the model's plus its interpolated residual, which passes through the data and is smooth between them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.materials.data import SAME_ENERGY, OpticalData
from hpc_rse.materials.model import Material, Term

CLEAR = 0.05
"""Below this Im ε/Re ε a material is clear. An absorbing fit, good to 2% of ε, could miss such a loss by half."""
NARROW = 50
"""The least Q for which a straight line through the data is better than an absorbing fit."""


def is_clear(eps: Any) -> Any:
    return abs(eps.imag) < CLEAR * eps.real


def uses_table(eps: Any, k: Any, absorbing: bool) -> Any:
    """Whether a mode at k takes the data's ε, and not that of a model that may be an absorbing fit."""
    return is_clear(eps) & ((not absorbing) | (2 * NARROW * abs(k.imag) < k.real))


@dataclass(frozen=True, eq=False)
class Tabulated:
    """At rising energies in eV: the data's Re ε minus the model's, their Im ε, and the slopes of both.

    Outside `loss_range` the data say nothing of loss, and there is none. Above the energy `needed_below`, the model
    is as good as the table.
    """

    energy: Reals
    residual: Reals
    loss: Reals
    slopes: Complexes
    loss_range: tuple[float, float]
    needed_below: float = np.inf

    @classmethod
    def of(cls, data: OpticalData, model: Material, low: float, high: float) -> Tabulated:
        """The loss is kept over all the data, and the residual keeps its last value beyond the range of the fit."""
        energy, own = data.every_sample(*data.range), data.every_sample(low, high, of_loss=False)
        on_rows = own[np.isin(own, data.real.points)]
        own = on_rows if on_rows.size > 1 else own
        residual = np.interp(-1 / energy, -1 / own, (data.permittivity(own) - model.permittivity(own)).real)
        with np.errstate(all="ignore"):  # a formula may have no value far from the range of the fit
            loss = np.nan_to_num(data.permittivity(energy).imag).clip(min=0)
        known = (data.imaginary.low, data.imaginary.high) if data.imaginary else (0.0, 0.0)
        return cls(energy, residual, loss, np.gradient(residual + 1j * loss, energy), known)

    def loss_at(self, energy: Any) -> Any:
        return np.where(self.knows_loss(energy), self._at(energy, self.loss), 0.0)

    def residual_at(self, energy: Any) -> Any:
        return self._at(energy, self.residual)

    def knows_loss(self, energy: Any) -> Any:
        return (energy >= self.loss_range[0] * (1 - SAME_ENERGY)) & (energy <= self.loss_range[1] * (1 + SAME_ENERGY))

    def _at(self, energy: Any, values: Any) -> Any:
        return np.interp(-1 / energy, -1 / self.energy, values)

    def tangent(self, material: Material, k: complex) -> Material:
        unit, poles = material.k_per_ev.real, material.terms
        real, energy, absorbing = complex(k.real), k.real / unit, any(term.pole.imag for term in poles)
        inside = self.energy[0] <= energy <= self.energy[-1]
        if (absorbing and not inside) or energy > self.needed_below:
            return material
        eps = complex(material.permittivity(real).real + self.residual_at(energy), self.loss_at(energy))
        if not uses_table(eps, k, absorbing):
            return material
        smooth = Material(0, terms=() if absorbing else poles)
        slope = inside * self._at(energy, self.slopes) / unit + (material.slope(real) - smooth.slope(real)).real
        # One distant pole stands for the straight line. Without loss here, the slope of the loss is none of its own.
        line = Term(-real * real * (slope if eps.imag else complex(slope.real)), 2 * real, 0)
        smooth = replace(smooth, terms=(*smooth.terms, line) if line.weight else smooth.terms)
        rest = smooth.permittivity(real)
        return replace(material, eps=eps - (rest if eps.imag else rest.real), terms=smooth.terms, measured=None)


def other_fits(material: Material, k: complex) -> list[Material]:
    """The same material by the other fits that hold at k, and by its own fit moved onto the data at the line's edges.

    There are none where the table takes the place of a fit.
    """
    data, energy = material.measured, k.real / material.k_per_ev.real
    if not (data and data.absorbs) or at_mode(material, k) is not material:
        return []
    models = [fit.model.rescaled(material.k_per_ev) for fit in data.others if fit.low <= energy <= fit.high]
    if data.table and data.low <= energy <= data.high:
        edges = np.clip(energy * (1 + np.array([-1, 1]) * k.imag / k.real), data.low, data.high)
        misses = data.table.residual_at(edges) + 1j * (data.table.loss_at(edges) - data.model.permittivity(edges).imag)
        models += [replace(material, eps=material.eps + complex(miss)) for miss in misses]
    return [replace(material, eps=model.eps, terms=model.terms, measured=None) for model in models]


def at_mode(material: Material, k: complex) -> Material:
    """A material with the data's own ε and slope at Re k; the very same one if it has no table, or is not clear."""
    table = material.measured and material.measured.table
    return table.tangent(material, k) if table and k.real > 0 else material
