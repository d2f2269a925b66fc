"""What a material's data can and cannot support, for each mode."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.materials.data import SAME_ENERGY
from hpc_rse.materials.fit_states import BESIDE_POLE, FitStates, pole_distance
from hpc_rse.materials.measured import Measured
from hpc_rse.materials.model import Material
from hpc_rse.materials.real_axis import FAR_OUTSIDE, known_range
from hpc_rse.materials.rows import is_clear
from hpc_rse.materials.tabulated import is_narrow, table_share

BESIDE_A_POLE = "beside a fitted pole"
LOSS_MISS = 0.5
"""A mode is flagged if the fit's loss and the data's differ by this share of the smaller; Q would be as far off."""
POOR_FIT = "poor fit"
WIDTH_MISS = 0.2
"""A mode so flagged has the status `POOR_FIT` if that miss can change its linewidth by this share."""
EPS_MISS = 0.1
"""The same for ε as a whole: several times the scatter of a good table."""
NO_LOSS = 1e-14
"""An Im ε this small is the rounding of a sum of real poles."""
RADIATIVE_Q = 1e4
"""From this Q on, even the absorption of clear water or plastic can matter."""


def flags(materials: Mapping[str, Material], complex_energy: Complexes, by_tables: bool, of_fit: FitStates) -> Array:
    """The reasons to distrust each mode, given the materials, in eV, by role, and whether the method reads tables."""
    inner = [material for role, material in materials.items() if role != "medium"]
    energy, distance = complex_energy.real, pole_distance(inner, complex_energy)
    text = np.full(energy.size, "", object)
    for role, material in materials.items():
        if data := material.measured:
            outside = _outside(material, complex_energy, by_tables, 1 + SAME_ENERGY)
            own = np.where(outside, np.nan, pole_distance([material], complex_energy))
            nearest = (own <= distance) & (role != "medium")
            beside = own < BESIDE_POLE if role == "medium" else nearest & of_fit.beside
            text[outside] += f"outside the range of {role}; "
            text[nearest & of_fit.made] += f"made by the fit of {role}; "
            text[beside] += f"{BESIDE_A_POLE} of {role}; "
            whole, loss = _misses(data, complex_energy, by_tables)
            text[~outside & whole] += f"{role} poorly fitted; "
            text[~outside & loss & ~whole] += f"loss of {role} poorly fitted; "
    lacking, absorbed = _lacking(materials, energy), _absorbed(materials, energy)
    narrow = (lacking != "") & (energy > 2 * RADIATIVE_Q * abs(complex_energy.imag))
    text[narrow] += np.where(absorbed, "Q is an upper bound: ", "Q is radiative only: ").astype(object)[narrow]
    text[narrow] += lacking[narrow]
    return np.char.rstrip(text.astype(str), "; ")


def extrapolated(materials: Mapping[str, Material], complex_energy: Complexes, by_tables: bool) -> Array:
    """Which modes lie so far outside a material's data, or outside its fit, that their values mean little."""
    return np.any([_outside(one, complex_energy, by_tables, FAR_OUTSIDE) for one in materials.values()], axis=0)


def poorly_fitted(materials: Mapping[str, Material], complex_energy: Complexes, by_tables: bool) -> Array:
    """Which modes have a Q that rests on a fit's miss of the loss.

    A change δε moves a mode at E by about E δε/(2ε + E ε') if it lies wholly in a dielectric, and by δε/ε' in a metal.
    """
    poor = np.zeros(complex_energy.size, bool)
    for material in materials.values():
        if (data := material.measured) and data.absorbs and data.table:
            energy = np.nan_to_num(complex_energy.real, nan=data.low).clip(data.low, data.high)
            eps, slope = data.model.permittivity(energy + 0j), data.model.slope(energy + 0j)
            move = abs(eps.imag - data.table.loss_at(energy)) / (2 * eps.real.clip(min=0) / energy + abs(slope))
            is_flagged = _misses(data, complex_energy, by_tables)[1] & (energy == complex_energy.real)
            poor |= is_flagged & (move > WIDTH_MISS * abs(complex_energy.imag))
    return poor


def _outside(material: Material, complex_energy: Complexes, by_tables: bool, factor: float) -> Array:
    """Which modes lie beyond the model's range by that factor. A narrow one that reads a table has the table's."""
    data, energy = material.measured, complex_energy.real
    if data is None:
        return np.zeros(energy.size, bool)
    low, high = np.full(energy.size, data.low), np.full(energy.size, data.high)
    if by_tables and data.table:
        eps = data.table.rows.permittivity(np.nan_to_num(energy).clip(*data.table.rows.energy[[0, -1]]))
        reads = is_narrow(complex_energy) & is_clear(eps)
        low[reads], high[reads] = known_range(material)
    return (energy < low / factor) | (energy > high * factor)


def losses(materials: Mapping[str, Material], energy: Reals) -> Array:
    """Which losses the Q of a mode at each energy includes."""
    kinds = np.where(_absorbed(materials, energy), "radiation and absorption; ", "radiative only; ").astype(object)
    return np.where(np.isnan(energy), "", np.char.rstrip((kinds + _lacking(materials, energy)).astype(str), "; "))


def _lacking(materials: Mapping[str, Material], energy: Reals) -> Array:
    """For each energy, the materials whose data say nothing of loss there."""
    roles = np.full(energy.size, "", object)
    for role, material in materials.items():
        if (data := material.measured) and (data.table or not data.absorbs):
            silent = ~data.table.knows_loss(energy) if data.table else np.full(energy.size, True)
            silent &= data.table.covers(energy) if data.table and data.absorbs else True
            roles[silent] += np.where(roles == "", f"no loss data for {role}", f" and {role}").astype(object)[silent]
    return roles


def _absorbed(materials: Mapping[str, Material], energy: Reals) -> Array:
    return np.asarray(np.any([_absorbs(material, energy) for material in materials.values()], axis=0))


def _absorbs(material: Material, energy: Reals) -> Array:
    data = material.measured
    if data and data.table:
        by_fit = data.absorbs & ~data.table.covers(energy)
        return np.asarray(by_fit | (data.table.loss_at(energy) + material.mu.imag > 0))
    return np.full(energy.size, any(v.imag for v in (material.eps, material.mu, *(t.pole for t in material.terms))))


def _misses(data: Measured, complex_energy: Complexes, by_tables: bool) -> tuple[Array, Array]:
    """Where the model that a mode was computed with misses the data's ε, and where their loss."""
    energy = complex_energy.real
    if data.table is None:
        return np.zeros(energy.size, bool), np.zeros(energy.size, bool)
    within = np.nan_to_num(energy, nan=data.low).clip(data.low, data.high)
    fitted = data.model.permittivity(within + 0j)
    eps = fitted.real + data.table.residual_at(within) + 1j * data.table.loss_at(within)
    by_model = ~(by_tables & (table_share(eps, complex_energy, data.absorbs) > 0))
    loss_missed = abs(fitted.imag - eps.imag) > np.maximum(LOSS_MISS * np.minimum(fitted.imag, eps.imag), NO_LOSS)
    return by_model & (abs(fitted - eps) > EPS_MISS * abs(eps)), by_model & loss_missed
