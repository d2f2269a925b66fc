"""What is unknown about a material's permittivity. Published tables of one metal differ far more than each scatters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.materials.data import Hints, OpticalData
from hpc_rse.materials.measured import read_data
from hpc_rse.materials.model import Material
from hpc_rse.materials.named import FOLDER
from hpc_rse.materials.poles import sellmeier
from hpc_rse.materials.rows import Rows
from hpc_rse.units import wavelength

COMPARED_NM = np.linspace(400, 700, 13)
"""Metals are told apart at these wavelengths, where gold and copper have their interband edges."""
SAME_METAL = 0.25
"""A table whose ε is within this mean share of a named metal's is one of that metal."""
SAME_TABLE = 0.005
"""Within this mean share it is the very same table."""
POINTS = 1000
"""A change of ε is kept at so many energies, which are far closer than any table's features."""
SODIUM_EV = 2.104
"""An index that is given as one number is usually that at the sodium line."""
RESONANCE_EV = 12.0
"""The dispersion of a clear material comes from a resonance at about this energy."""
USUAL_STRENGTH = 0.9
"""A clear material's ultraviolet resonance has a Sellmeier strength of about this times (ε - 1)²."""


class Doubt(NamedTuple):
    """One independent standard error of the material from this `source`, as a `change` of ε at some rising energies."""

    source: str
    energy: Reals
    change: Complexes
    is_table: bool


DISPERSION = Doubt("", np.empty(0), np.empty(0, complex), False)
"""Real materials are dispersive. One standard error of this doubt gives every constant one the usual dispersion."""


def doubts_about(materials: Iterable[Material]) -> list[Doubt]:
    """List the differences from a metal's other published tables, which add up to their root mean square.

    Every table is also doubted by its scatter about its fit: in Re ε and, if it absorbs, in Im ε.
    """
    doubts = list[Doubt]()
    for source, material in {one.measured.source: one for one in materials if one.measured}.items():
        data = material.measured
        if not (data and data.rows):
            continue
        energy = np.geomspace(data.rows.energy[0], data.rows.energy[-1], POINTS)
        for rows in (tables := _tables_like(data.rows.data) if material.plasma_squared else []):
            shared = energy.clip(*rows.data.range).clip(*data.rows.data.range)
            change = (rows.permittivity(shared) - data.rows.data.permittivity(shared)) / math.sqrt(len(tables))
            doubts.append(Doubt(source, energy, change, True))
        scatter = data.median_error * abs(data.rows.permittivity(energy)) + 0j
        if data.median_error:
            doubts += [Doubt(source, energy, part * scatter, False) for part in (1, 1j)[: 1 + data.absorbs]]
    return doubts


def doubted(material: Material, doubts: Sequence[Doubt], amounts: Iterable[float]) -> Material:
    """Return the material off by so many standard errors of each of its doubts."""
    data = material.measured
    source = data.source if data else None if material.terms else DISPERSION.source
    own = [(doubt, amount) for doubt, amount in zip(doubts, amounts, strict=True) if doubt.source == source and amount]
    if own and not data:
        return _dispersive(material, own[0][1])
    if not (data and data.rows and own):
        return material
    shift = own[0][0].energy, np.sum([amount * doubt.change for doubt, amount in own], axis=0)
    return replace(material, measured=replace(data, rows=replace(data.rows, shift=shift)))


def _dispersive(constant: Material, amount: float) -> Material:
    """Return a constant material with so many times the usual dispersion, and with its own ε at the sodium line."""
    terms = tuple(sellmeier(amount * USUAL_STRENGTH * max(constant.eps.real - 1, 0) ** 2, RESONANCE_EV))
    return replace(constant, eps=constant.eps - Material(0, terms=terms).permittivity(SODIUM_EV + 0j), terms=terms)


def _tables_like(data: OpticalData) -> list[Rows]:
    """Return the other tables of the metal that these data are of, if it is one that has any."""
    energy = wavelength(COMPARED_NM)
    energy = energy[(energy >= data.range[0]) & (energy <= data.range[1])]
    energy = energy if energy.size else np.array([np.clip(wavelength(COMPARED_NM[-1]), *data.range)])

    def distance(rows: Rows) -> float:
        return float(np.mean(abs(rows.permittivity(energy.clip(*rows.data.range)) / data.permittivity(energy) - 1)))

    nearest = min((folder.name for folder in (FOLDER / "tables/others").iterdir()), key=lambda one: distance(_own(one)))
    if distance(_own(nearest)) > SAME_METAL:
        return []
    return [rows for rows in (_own(nearest), *_others(nearest)) if distance(rows) > SAME_TABLE]


@cache
def _own(metal: str) -> Rows:
    return Rows.of(read_data(FOLDER / f"tables/{metal}.csv", Hints()))


@cache
def _others(metal: str) -> list[Rows]:
    return [Rows.of(read_data(path, Hints())) for path in sorted((FOLDER / "tables/others" / metal).glob("*.csv"))]
