"""A table of measured wavelengths: a row for each measurement, and a column for each mode."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpc_rse import units
from hpc_rse.cells import Line, lines_of, number
from hpc_rse.errors import InputError
from hpc_rse.materials.text_table import unit_in
from hpc_rse.textfile import read_text

PEAK_HEADING = re.compile("peak|resonance", re.IGNORECASE)


class Measurement(NamedTuple):
    """One row of measured wavelengths.

    `others` are the row's remaining cells, such as a time, by heading. A missing wavelength is NaN.
    """

    wavelengths: list[float]
    others: dict[str, str]


def in_nm(name: str, given: Any) -> list[float]:
    """From the argument with that name: a number in nm, a text such as "0.53 um", or a sequence of those."""
    try:
        values = np.atleast_1d(np.asarray(given, object)).tolist()
        return [units.length(one) if isinstance(one, str) and number(one) is None else float(one) for one in values]
    except (TypeError, ValueError):
        raise InputError(f"{name}: give numbers in nm, not {reprlib.repr(given)}") from None


def read_series(path: Path, labels: Sequence[str], unit: str | None) -> list[Measurement]:
    """`labels` are those of the modes, in the order that the columns must have."""
    modes = len(labels)
    lines = lines_of(read_text(path), path.name, columns=modes)
    headings, chosen, body = _layout(lines, modes, path)
    factors = []
    for column, label in zip(chosen, labels, strict=True):
        named = re.search(r"(?<![A-Z])T[EM](?![A-Z])", headings[column].upper())
        if named and not label.startswith(named[0]):
            raise InputError(f"{path.name}: put the columns in the order of the job's modes: {'; '.join(labels)}")
        own = unit_in(headings[column]) or unit
        try:
            kind, factor = units.unit_of(own or "")
        except ValueError:
            kind = ""
        if kind != "length":
            raise InputError(
                f'{path.name} gives no unit for its wavelengths; head them like "wavelength (nm)", or pass --unit'
            )
        factors.append(factor)
    series = []
    for line in body:
        cells = line.cells + [""] * (len(headings) - len(line.cells))
        values = [number(cells[column]) for column in chosen]
        if None in values or len(cells) > len(headings):
            raise InputError(
                f"{path.name}, line {line.number}: {line.text.strip()[:60]!r} does not hold {modes} wavelengths"
            )
        others = {
            heading: cell for at, (heading, cell) in enumerate(zip(headings, cells, strict=True)) if at not in chosen
        }
        series.append(
            Measurement([(value or 0.0) * factor for value, factor in zip(values, factors, strict=True)], others)
        )
    return series


def _layout(lines: list[Line], modes: int, path: Path) -> tuple[list[str], list[int], list[Line]]:
    """The headings, the columns of the wavelengths, and the rows."""
    first = next(
        (
            at
            for at, line in enumerate(lines)
            if line.numbers >= modes and (line.values or (len(line.cells) > modes and at))
        ),
        None,
    )
    if first is None:
        raise InputError(f"{path.name} holds no rows of {modes} wavelengths")
    width, above = (
        len(lines[first].cells),
        next((own for own in lines[:first][::-1] if re.search(r"[^\W\d]", own.text)), None),
    )
    # A row that ends in the heading's separator has more cells, which are only empty.
    last = lines[first].text.rstrip(" ")[-1]
    is_single = width == 1 and not (above and last in ",;\t" and last in above.text)
    headings = [] if above is None else [above.text.strip()] if is_single else above.cells
    if len(headings) < width:
        headings = [""] * width
    named = [at for at, heading in enumerate(headings) if _is_wavelength(heading)]
    named = named or [at for at, heading in enumerate(headings) if PEAK_HEADING.search(heading)]
    chosen = list(range(modes)) if len(headings) == modes else named
    if len(chosen) != modes:
        raise InputError(
            f'{path.name} must have {modes} columns headed like "wavelength (nm)", one for each mode, not {len(chosen)}'
        )
    return (
        headings,
        chosen,
        [
            line
            for line in lines[first:]
            if line.numbers and line.cells != headings and not line.text.lstrip().startswith("#")
        ],
    )


def _is_wavelength(heading: str) -> bool:
    unit = unit_in(heading)
    return bool(re.search(r"wavel|lambda|λ", heading.lower())) or (
        unit is not None and units.unit_of(unit)[0] == "length"
    )
