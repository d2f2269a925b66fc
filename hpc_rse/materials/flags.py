"""Flags on the modes that a fitted material cannot support."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hpc_rse.arrays import Array, Complexes
from hpc_rse.materials.measured import Measured

BESIDE_POLE = 1.5
"""A mode is flagged if a fitted pole lies within this many times its own distance from the real axis."""
LOSS_MISS = 0.5
"""A mode is flagged if the fit's loss and the data's differ by this share of the smaller; Q would be as far off."""


def flags(measured: Mapping[str, Measured], complex_energy: Complexes) -> Array:
    """Where a mode lies outside a material's data, where the fit misses the loss by half, or beside a fitted pole.

    Data fix ε on the real axis. A mode that is nearer to a pole of the fit than to that axis belongs to the fit.
    """
    energy = complex_energy.real
    text = np.full(energy.size, "", object)
    for role, data in measured.items():
        outside = (energy < data.low * (1 - 1e-9)) | (energy > data.high * (1 + 1e-9))
        if role != "basis.medium":
            text[outside] += f"outside the range of {role}; "
            apart = abs(complex_energy[:, None] - [pole for pole in data.model.residues if pole.real]).min(
                axis=1, initial=np.inf
            )
            text[~outside & (apart < BESIDE_POLE * abs(complex_energy.imag))] += f"beside a fitted pole of {role}; "
        if role != "basis.medium" and data.energy.size and any(term.pole.imag for term in data.model.terms):
            within = np.nan_to_num(energy, nan=data.low).clip(data.low, data.high)
            loss, fitted = np.interp(within, data.energy, data.eps.imag), data.model.permittivity(within).imag
            misses = abs(fitted - loss) > LOSS_MISS * np.minimum(fitted, loss)
            text[~outside & misses] += f"loss of {role} poorly fitted; "
    return np.char.rstrip(text.astype(str), "; ")
