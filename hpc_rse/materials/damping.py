"""Kreibig's surface damping: the free electrons of a small piece of metal also collide with its surface.

The Drude term's damping γ grows by A ħ v_F / L, where L = 3V/S for a piece of volume V and surface S. For a ball, L is
its radius. Materials are in eV here, and lengths in nm.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TypeVar

from scipy import constants

from hpc_rse.materials.measured import Measured
from hpc_rse.materials.model import Material
from hpc_rse.materials.poles import PoleModel, Term, merged
from hpc_rse.materials.rows import Tabulated
from hpc_rse.units import HBAR_C

USUAL_DAMPING = 1.0
"""Kreibig's A is about this for a particle with ligands."""

Model = TypeVar("Model", bound=PoleModel)


def with_surface_damping(material: Material, kreibig: float) -> Material:
    """Give a metal this A, which `confined` then applies. A material with no Drude term stays as it is."""
    return replace(material, surface_damping=kreibig) if material.plasma_squared else material


def confined(material: Material, length_nm: float) -> Material:
    """Return the material in a piece with this L, whatever piece it was in before."""
    if not (material.surface_damping or material.surface_rate):
        return material
    rate = material.surface_damping * HBAR_C * fermi_velocity(material) / constants.c / length_nm
    if not (more := rate - material.surface_rate):
        return material
    data = material.measured and _damped_data(material.measured, more)
    return replace(_damped(material, more), surface_rate=rate, measured=data)


def fermi_velocity(metal: Material) -> float:
    """Return v_F in m/s: the metal's own if it is known, or else that of free electrons with its plasma frequency."""
    omega_squared = metal.plasma_squared * (constants.e / constants.hbar) ** 2
    density = constants.epsilon_0 * constants.m_e * omega_squared / constants.e**2
    return metal.fermi_velocity or constants.hbar * math.cbrt(3 * math.pi**2 * density) / constants.m_e


def _damped(model: Model, more: float) -> Model:
    terms = (term._replace(pole=term.pole - 1j * more) if term.power else term for term in model.terms)
    return replace(model, terms=tuple(terms))


def _damped_data(data: Measured, more: float) -> Measured:
    """Damp every fit, and add to the table what that changes in the main one."""
    model, rows = _damped(data.model, more), data.rows
    if rows:
        undone = (Term(-weight, pole, power) for weight, pole, power in data.model.terms)
        rows = replace(rows, added=PoleModel(0, terms=merged([*rows.added.terms, *undone, *model.terms])))
    others = tuple(fit._replace(model=_damped(fit.model, more)) for fit in data.others)
    table = Tabulated(rows, model) if rows and data.table else None
    return replace(data, model=model, rows=rows, others=others, table=table)
