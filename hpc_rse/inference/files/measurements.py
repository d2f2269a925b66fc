"""A table of measured wavelengths: a row for each measurement, and a column for each mode."""

from __future__ import annotations

import logging
import re
import reprlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import compress, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpc_rse import units
from hpc_rse.errors import InputError
from hpc_rse.materials.air import vacuum_wavelength
from hpc_rse.text.cells import number
from hpc_rse.text.file import read_text
from hpc_rse.text.headings import ABOUT_ANOTHER, is_length, plain, quantity_of
from hpc_rse.text.summary_rows import summary_rows
from hpc_rse.text.table import Column, Table, tables_in

log = logging.getLogger(__name__)

PEAK_HEADING = re.compile("peak|resonance", re.IGNORECASE)
WAVELENGTH_HEADING = re.compile(r"wavel|lambda|λ|\bwl\b", re.IGNORECASE)
_POLARIZATION = re.compile(r"(?<![A-Z])T[EM](?![A-Z])")
_OTHER = re.compile(r"\b(time|date|temperature|radius|diameter|size|thickness|length|position|excitation|pump)\b")


class Measurement(NamedTuple):
    """One row of measured wavelengths.

    `others` are the row's remaining cells, such as a time, by heading. A missing wavelength is NaN.
    """

    wavelengths: list[float]
    others: dict[str, str]


def in_nm(name: str, given: object) -> list[float]:
    """Return the argument with that name in nm, from a number in nm, a text such as "0.53 um", or a sequence."""
    try:
        values = np.atleast_1d(np.asarray(given, object)).tolist()
        return [units.length(one) if isinstance(one, str) and number(one) is None else float(one) for one in values]
    except (TypeError, ValueError):
        raise InputError(f"{name}: give numbers in nm, not {reprlib.repr(given)}") from None


def in_vacuum(wavelengths_nm: Sequence[float], measured_in_air: bool) -> list[float]:
    """Return the wavelengths in vacuum, converted if they were measured in standard air."""
    return [float(vacuum_wavelength(one)) if measured_in_air else one for one in wavelengths_nm]


def seconds_of(others: Mapping[str, object]) -> float:
    """Return the time among a row's other cells, in seconds unless its heading says minutes or hours; else NaN."""
    for heading, cell in others.items():
        if (words := set(plain(heading).split())) & {"time", "t"} and (value := number(str(cell))) is not None:
            return value * (60 if words & {"min", "minutes"} else 3600 if words & {"h", "hours"} else 1)
    return np.nan


def read_series(
    path: Path, labels: Sequence[str], unit: str | None, columns: str | None = None, encoding: str | None = None
) -> list[Measurement]:
    """Read a wavelength for each mode's label. `columns` names theirs by heading or number, with commas between."""
    modes, series = len(labels), []

    def understands(own: list[Column]) -> bool:
        return len(_named(own, columns) if columns else list(filter(_is_wavelength, own))) >= modes

    tables = tables_in(read_text(path, encoding), path.name, understands, modes)
    for table in tables:
        if table.columns != tables[0].columns:
            raise InputError(f"{path.name}: the headings change above line {table.rows[0][0].number}; keep one table")
        chosen = _chosen(table, modes, columns)
        _require_order([table.columns[at] for at in chosen], labels, path)
        factors = [_in_nm(table.columns[at], unit, path) for at in chosen]
        summary = summary_rows(table, chosen, table.numbers(chosen))
        for line, _ in compress(table.rows, summary):
            log.warning("%s, %s sums up other rows, and is left out", path.name, line)
        table.rows = list(compress(table.rows, ~summary))
        values, names = table.numbers(chosen) * factors, _names(table)
        if np.isinf(values).any():
            raise InputError(f"{table.fault(int(np.isinf(values).any(axis=1).argmax()))}; leave a missing value blank")
        for own, (_, cut) in zip(values.tolist(), table.rows, strict=True):
            cells = enumerate(zip_longest(names, cut.cells, fillvalue=""))
            series.append(Measurement(own, {name: cell for at, (name, cell) in cells if at not in chosen}))
        for note in table.notes(range(len(names))):
            log.warning("%s", note)
    return series


def _is_other(column: Column) -> bool:
    """Return whether a column holds a width, an error or a size, which are lengths too."""
    text = plain(column.heading)
    return quantity_of(column.heading) == ABOUT_ANOTHER or bool(_OTHER.search(text) and not PEAK_HEADING.search(text))


def _is_wavelength(column: Column) -> bool:
    says_so = WAVELENGTH_HEADING.search(plain(column.heading)) or PEAK_HEADING.search(column.heading)
    return bool(says_so or is_length(column.unit)) and not _is_other(column)


def _named(columns: list[Column], names: str) -> list[int]:
    found = (places_named([one.text for one in columns], name) for name in names.split(","))
    return [places[0] for places in found if len(places) == 1]


def places_named(headings: list[str], name: str) -> list[int]:
    """Return the indices of the columns with that heading or number from 1, or else whose headings contain it."""
    wanted, lower = name.strip().lower(), [heading.lower() for heading in headings]
    whole = [at for at, heading in enumerate(lower) if wanted in (heading, str(at + 1))]
    return whole or [at for at, heading in enumerate(lower) if wanted in heading]


def _chosen(table: Table, modes: int, names: str | None) -> list[int]:
    """Return the columns of the wavelengths. Without names, the first rule that leaves one for each mode decides."""
    columns = table.columns
    likely = [at for at, one in enumerate(columns) if _is_wavelength(one)]
    lengths = [at for at in likely if is_length(columns[at].unit)]
    rules = (
        likely,
        lengths,
        [at for at in likely if WAVELENGTH_HEADING.search(plain(columns[at].heading))] if not lengths else [],
        [at for at in lengths if PEAK_HEADING.search(columns[at].heading)],
        [] if any(map(_is_other, columns)) else list(range(len(columns))),
    )
    for chosen in [_named(columns, names)] if names else rules:
        if len(set(chosen)) == len(chosen) == modes:
            return chosen
    listed = ", ".join(f"{at + 1} ({one.heading or 'no heading'})" for at, one in enumerate(columns))
    raise InputError(
        f"{table.source}: the job has {modes} mode{'s' * (modes > 1)}, and needs a column of wavelengths for each. "
        f"Choose {'them, with commas between,' if modes > 1 else 'it'} by --column, from {listed}"
    )


def _require_order(columns: list[Column], labels: Sequence[str], path: Path) -> None:
    for column, label in zip(columns, labels, strict=True):
        if (named := _POLARIZATION.search(column.heading.upper())) and label and not label.startswith(named[0]):
            raise InputError(f"{path.name}: put the columns in the order of the job's modes: {'; '.join(labels)}")


def _in_nm(column: Column, unit: str | None, path: Path) -> float:
    """Return the column's unit in nm."""
    with suppress(ValueError):
        if is_length(own := column.unit or unit):
            return units.unit_of(own)[1]
    raise InputError(f'{path.name} gives no unit for its wavelengths; head them like "wavelength (nm)", or pass --unit')


def _names(table: Table) -> list[str]:
    """Return a distinct name for each column, so that none is lost."""
    names = [one.heading for one in table.columns]
    return [own if own and own not in names[:at] else f"{own or 'column'} {at + 1}" for at, own in enumerate(names)]
