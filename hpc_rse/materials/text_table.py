"""CSV and text tables of n, k or ε against wavelength, energy or frequency."""

from __future__ import annotations

from collections import defaultdict

from hpc_rse import units
from hpc_rse.errors import InputError
from hpc_rse.materials.data import Hints, OpticalData
from hpc_rse.materials.entries import Entries, combine
from hpc_rse.materials.layouts import as_table, is_imd
from hpc_rse.options import or_flag
from hpc_rse.text.headings import ABOUT_ANOTHER, is_spectral, quantity_of
from hpc_rse.text.table import Column, Table, tables_in

COLUMN_CHOICES = {"n,k": ["n", "k"], "n": ["n"], "k": ["k"], "eps": ["eps1", "eps2"]}
QUANTITIES = ("n", "k", "eps1", "eps2")


def read_table(text: str, hints: Hints, source: str) -> OpticalData:
    tables, notes = tables_in(as_table(text, source), source, _is_understood), []
    if not hints.unit and [[one.text.lower() for one in own.columns] for own in tables] == [["wl", "n"], ["wl", "k"]]:
        notes.append("this has the layout that refractiveindex.info exports, so wl is read in µm")
        tables[0].columns[0] = Column("wl", "um")
    if is_imd(text, source) and not (hints.unit or _is_understood(tables[0].columns)) and len(tables[0].columns) == 3:
        notes.append("this has the layout of IMD, so its columns are read as Å, n and k")
        tables[0].columns = [Column("wavelength", "Å"), Column("n"), Column("k")]
    gathered, first_unit = defaultdict[str, list[Entries]](list), None
    for table in tables:
        if table is not tables[0] and not _is_understood(table.columns):
            notes.append(f"{source}: the table at line {table.rows[0][0].number} holds no n, k or ε, and is ignored")
            continue
        axis = 0 if hints.columns else _axis_of(table.columns)
        places = places_of(table, axis, hints.columns, '"wavelength (nm), n, k"', list(COLUMN_CHOICES))
        unit = _unit(table.columns[axis].unit or first_unit, hints, source)
        first_unit = first_unit or unit
        along, *columns = table.numbers([axis, *places.values()]).T
        for name, values in zip(places, columns, strict=True):
            gathered[name].append(Entries.of(table, along, unit, values))
        notes += table.notes([axis, *places.values()])
    return combine({name: Entries.joined(own) for name, own in gathered.items()}, hints, source, notes=tuple(notes))


def places_of(table: Table, axis: int, stated: str | None, example: str, choices: list[str]) -> dict[str, int]:
    """The columns of n, k, eps1 and eps2: by their headings, or as `stated` for those after the first.

    A column that is not understood, and could be the missing half of a pair, is asked about.
    """
    width = len(table.columns)
    if stated:
        names = COLUMN_CHOICES[stated]
        if width <= len(names) and not (stated == "eps" and width == 2):
            raise InputError(f'{table.source} has {width} columns, but columns = "{stated}" describes {len(names) + 1}')
        return dict(zip(names, range(1, width), strict=False))
    names = [ABOUT_ANOTHER if at == axis else quantity_of(one.heading) for at, one in enumerate(table.columns)]
    known = [name for name in names if name in QUANTITIES]
    could_be_half = len(known) == 1 and width == 3 and "" in names and table.has_numbers(names.index(""))
    if not known or len(set(known)) < len(known) or could_be_half:
        raise InputError(
            f"{table.source} does not say what each column holds; head them like {example}, or add the key columns"
            f"{or_flag('columns') * ('k' in choices)} "
            f"for those after the first: " + ", ".join(map('"{}"'.format, choices))
        )
    wanted = QUANTITIES[:2] if "n" in known or "eps1" not in known else QUANTITIES[2:]
    return {name: names.index(name) for name in known if name in wanted or len(known) == 1}


def _is_understood(columns: list[Column]) -> bool:
    return any(is_spectral(one.text) for one in columns) and any(
        quantity_of(one.heading) in QUANTITIES for one in columns
    )


def _axis_of(columns: list[Column]) -> int:
    """The first that has a unit."""
    axes = [at for at, one in enumerate(columns) if is_spectral(one.text)]
    return next((at for at in axes if columns[at].unit), axes[0] if axes else 0)


def _unit(own: str | None, hints: Hints, source: str) -> str:
    if own and hints.unit and units.unit_of(own) != units.unit_of(hints.unit):
        raise InputError(f"{source} gives its unit as {own}, but the key unit says {hints.unit}; drop the key")
    if not (unit := own or hints.unit):
        raise InputError(
            f'{source} does not give the unit of its first column; add the key unit{or_flag("unit")}, as in unit = "nm"'
        )
    return unit
