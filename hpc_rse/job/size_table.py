"""A table of measured sizes, such as ImageJ writes for an electron micrograph: a row for each particle."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpc_rse import units
from hpc_rse.arrays import Reals
from hpc_rse.errors import InputError
from hpc_rse.job.cuvette_spec import EnsembleSection
from hpc_rse.results.columns import RATIO
from hpc_rse.text.headings import is_length, plain
from hpc_rse.text.summary_rows import summary_rows
from hpc_rse.text.table import Column, Table, tables_in
from hpc_rse.text.workbook import read_sheets

OF_RODS = (("length", "diameter"), ("length", "width"), ("major", "minor"), ("feret", "minferet"))
"""The headings of an elongated particle's length and width, in order of preference."""
OF_DISCS = ("diameter", "radius", "size", "area", "feret", "length")
"""The headings that give the width of a particle that looks round. ImageJ calls a line's measure its length."""
COUNTS = ("count", "counts", "frequency")
"""With such a column, each row stands for so many particles."""
FARTHEST = 2.0
"""Sizes whose median is off the job's by more than this factor are taken to be in another unit, such as pixels."""


class SizeTable(NamedTuple):
    """The particles' `sizes` by the job's names, in nm, with the `counts` of each row. `source` says what was read."""

    sizes: dict[str, Reals]
    counts: Reals
    source: str

    @classmethod
    def read(cls, ensemble: EnsembleSection, nominal: Mapping[str, float]) -> SizeTable:
        """Read the ensemble's file for a resonator with these sizes."""
        assert ensemble.file is not None
        path, own = ensemble.file, {plain(name) for name in (*nominal, *ensemble.columns.values())}
        known = {*own, *OF_DISCS, *(name for pair in OF_RODS for name in pair)}
        table, *more = tables_in(_only_sheet(path, known), path.name, lambda row: bool(known & set(map(_name, row))), 1)
        if any(other.columns != table.columns for other in more):
            raise InputError(f"{path.name}: the headings change above line {more[0].rows[0][0].number}; keep one table")
        table.rows += [row for other in more for row in other.rows]
        names = list(map(_name, table.columns))
        chosen = _chosen(table.columns, ensemble.columns, nominal, path)
        places = [*chosen.values(), *[at for at, name in enumerate(names) if name in COUNTS][:1]]
        values = table.numbers(places)
        numeric = sorted(table.rows[0][1].numbers)  # ImageJ numbers the rows before it labels them
        others = np.hstack([table.numbers([at]) for at in numeric])  # an unused column may have its digits grouped
        is_summary = summary_rows(table, places, values) | summary_rows(table, numeric, others)
        is_particle = ~is_summary & ~np.isnan(values).all(axis=1)
        if (
            is_bad := is_particle & ~(np.isfinite(values).all(axis=1) & (values[:, : len(chosen)] > 0).all(axis=1))
        ).any():
            raise InputError(
                f"{path.name}, {table.rows[is_bad.argmax()][0]} lacks a positive size; mend it or remove it"
            )
        values = values[is_particle]
        for place in places[len(chosen) :]:
            _require_ungrouped(table, place)
        counts = values[:, -1] if len(places) > len(chosen) else np.ones(len(values))
        if not counts.sum() > 0 or (counts < 0).any():
            raise InputError(f"{path.name} counts no particles, or fewer than none")
        pairs = zip(chosen.items(), values.T, strict=False)
        sizes = {size: _as_size(size, table.columns[at], column, ensemble.unit) for (size, at), column in pairs}
        for size, column in sizes.items():
            if not 1 / FARTHEST < np.median(column) / nominal[size] < FARTHEST:
                raise InputError(
                    f"{path.name}: its median {size} is {np.median(column):.3g} nm, and the job's is {nominal[size]:g} "
                    "nm. Give the table's ensemble.unit or its columns, or correct the job"
                )
        read = " and ".join(
            f"the {size} from {table.columns[at].heading or 'its column'}" for size, at in chosen.items()
        )
        return cls(sizes, counts, f"{path.name}: {counts.sum():g} particles, with {read}")


def _only_sheet(path: Path, known: set[str]) -> str:
    """Return a text file, or the one sheet of a workbook that has numbers and, if several do, a heading of sizes."""
    sheets = {name: text for name, text in read_sheets(path).items() if not name or re.search(r"\d", text)}
    headed = {name: text for name, text in sheets.items() if any(heading in plain(text) for heading in known)}
    if len(sheets := headed or sheets) != 1:
        raise InputError(f"{path.name} must have one sheet of sizes, and has {', '.join(sheets) or 'none'}")
    return next(iter(sheets.values()))


def _require_ungrouped(table: Table, place: int) -> None:
    """Refuse a count such as 1,200 among whole numbers, which would pass for 1.2."""
    cells = [(line, "".join(cut.cells[place : place + 1])) for line, cut in table.rows if place in cut.numbers]
    marked = [(line, cell) for line, cell in cells if not cell.isdigit()]
    if 0 < len(marked) < len(cells) and all(re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) for _, cell in marked):
        raise InputError(f"{table.source}, {marked[0][0]} has the count {marked[0][1]}; write it with no grouping")


def _name(column: Column) -> str:
    """Return a heading in lower case, without its unit."""
    return " ".join(word for word in plain(column.heading).split() if not _is_unit(word, column))


def _is_unit(word: str, column: Column) -> bool:
    return word.rstrip("^2") in ("px", "pixels", "nm", "um", "μm", plain(column.unit or ""))


def _chosen(
    columns: list[Column], named: Mapping[str, str], nominal: Mapping[str, float], path: Path
) -> dict[str, int]:
    """Return the column of each size: the one that the job names, or else the one whose heading says so."""
    places = {name: at for at, one in enumerate(columns) for name in (_name(one), plain(one.heading), str(at + 1))}
    widths = [size for size in nominal if size in ("diameter", "radius", "side")]
    if named:
        choices = [{size: plain(heading) for size, heading in named.items()}]
    elif widths and nominal.get("length", 0) > nominal[widths[0]]:
        choices = [{"length": long, widths[0]: short} for long, short in OF_RODS] + [{"length": "length"}]
    else:
        choices = [{size: size for size in nominal if size in places and size != "length"}]
        choices += [{size: heading} for size in widths for heading in (*OF_DISCS, *["1"] * (len(columns) == 1))]
    for choice in choices:
        if choice and places.keys() >= set(choice.values()):
            return {size: places[heading] for size, heading in choice.items()}
    raise InputError(
        f'{path.name}: name the column of each size, as in ensemble.columns = {{ "{next(iter(nominal))}" = "Feret" }}. '
        f"Its headings are {', '.join(one.heading or str(at + 1) for at, one in enumerate(columns))}"
    )


def _as_size(size: str, column: Column, values: Reals, unit: str | None) -> Reals:
    """Convert a column to a size in nm. An area is that of a disc, or of a square for a cube's side."""
    name, own = _name(column), column.unit if is_length(column.unit) else None
    if name == "area":
        values = np.sqrt(values if size == "side" else 4 * values / np.pi)
    factor = units.unit_of(own or unit or "nm")[1] if size != RATIO else 1.0
    return np.asarray(values * factor * (1 + name.endswith("radius")) / (1 + size.endswith("radius")))
