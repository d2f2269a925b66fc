"""What is unknown about a material's permittivity. Published tables of one metal differ far more than each scatters."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from hpc_rse.materials.data import Hints, OpticalData
from hpc_rse.materials.measured import read_data
from hpc_rse.materials.model import Material
from hpc_rse.materials.named import FOLDER
from hpc_rse.materials.real_axis import variants
from hpc_rse.materials.rows import Rows
from hpc_rse.units import wavelength

COMPARED_NM = np.linspace(400, 700, 13)
"""Metals are told apart at these wavelengths, where gold and copper have their interband edges."""
SAME_METAL = 0.25
"""A table whose ε is within this mean share of a named metal's is one of that metal."""
SAME_TABLE = 0.005
"""Within this mean share it is the very same table."""


class Doubt(NamedTuple):
    """Another reading of the material from this `source`: by another table, or as one of its `variants`.

    What it changes in a result, times its `weight`, is an independent standard error.
    """

    source: str
    weight: float
    other: Rows | int

    def applied(self, material: Material) -> Material:
        data = material.measured
        if not (data and data.rows and data.source == self.source):
            return material
        if isinstance(self.other, int):
            return variants(material)[self.other]
        return replace(material, measured=replace(data, rows=replace(self.other, added=data.rows.added)))

    @property
    def is_table(self) -> bool:
        return isinstance(self.other, Rows)


def doubts_about(materials: Iterable[Material]) -> list[Doubt]:
    """List the other published tables of each metal, whose changes add up to their root mean square.

    Any other material from data is read in the ways of `variants`.
    """
    doubts = list[Doubt]()
    for source, material in {one.measured.source: one for one in materials if one.measured}.items():
        assert material.measured is not None
        rows = material.measured.rows
        tables = _tables_like(rows.data) if rows and material.plasma_squared else []
        doubts += [Doubt(source, 1 / math.sqrt(len(tables)), table) for table in tables]
        doubts += [] if tables else [Doubt(source, 1.0, at) for at in range(len(variants(material)))]
    return doubts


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
