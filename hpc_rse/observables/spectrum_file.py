"""A spectrometer's text file: a column of wavelengths, and one or more of signals."""

from __future__ import annotations

import logging
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpc_rse import units
from hpc_rse.arrays import Reals
from hpc_rse.cells import Line, lines_of, number, split
from hpc_rse.errors import InputError
from hpc_rse.materials.text_table import unit_in
from hpc_rse.observables.measurements import PEAK_HEADING
from hpc_rse.textfile import read_text

log = logging.getLogger(__name__)

FEWEST_POINTS = 12
"""A fit has up to six unknowns, and needs as many points again to estimate the noise."""
HEADING_LINES = 3
"""A heading may have a row of units, and a rule, between it and the numbers."""
IN_NM = (150, 3400)
"""The range of UV-visible and near-infrared spectrometers. In no other usual unit would a spectrum lie within it."""
_WAVELENGTH = re.compile("wavel|lambda|λ", re.IGNORECASE)
_EXTINCTION = re.compile(r"absorbance|extinction|\babs\b", re.IGNORECASE)
_SERIES = "a table of measured peaks goes with --series"
_JCAMP_UNITS = re.compile(r"#*([XY])UNITS\W+([\w/]+)", re.IGNORECASE)
_TRANSMITTANCE = re.compile(r"transmi|% ?t\b|^t( ?[(\[]?%|$)", re.IGNORECASE)


class MeasuredSpectrum(NamedTuple):
    """A signal in any unit, at rising vacuum wavelengths."""

    wavelength_nm: Reals
    signal: Reals

    @classmethod
    def of(cls, wavelength_nm: Any, signal: Any) -> MeasuredSpectrum:
        """In any order. Points without a finite value are left out."""
        try:
            x, y = np.asarray(wavelength_nm, float), np.asarray(signal, float)
        except (TypeError, ValueError):
            raise InputError("a spectrum's wavelengths, in nm, and its signals must be arrays of numbers") from None
        if x.shape != y.shape or x.ndim != 1 or (x <= 0).any():
            raise InputError("a spectrum needs one value of the signal for each wavelength, and those must be positive")
        order = np.argsort(x, kind="stable")
        order = order[np.isfinite(x + y)[order]]
        return cls(x[order], y[order]).between(0, np.inf)

    def between(self, low: float, high: float) -> MeasuredSpectrum:
        kept = (self.wavelength_nm >= low) & (self.wavelength_nm <= high)
        if np.unique(self.wavelength_nm[kept]).size < FEWEST_POINTS:
            where = f" between {low:.5g} and {high:.5g} nm, where the job has a spectrum; check its unit" * (low > 0)
            raise InputError(f"the measured spectrum has fewer than {FEWEST_POINTS} points{where}")
        return MeasuredSpectrum(self.wavelength_nm[kept], self.signal[kept])


def read_spectrum(path: Path, unit: str | None = None, column: str | None = None) -> MeasuredSpectrum:
    """`column` is the signal's heading, or its place from 1. A transmittance is turned into an absorbance."""
    headings, rows = _table(lines_of(read_text(path), path.name), path.name)
    axes = [at for at, heading in enumerate(headings) if _unit_of(heading) or _WAVELENGTH.search(heading)] or [0]
    if PEAK_HEADING.search(headings[axes[0]]) or (len(headings) == 2 and "time" in headings[0].lower()):
        raise InputError(f"{path.name} seems to hold no spectrum; {_SERIES}")
    chosen = _signal_column(headings, rows, axes, column, path.name)
    axis = max((at for at in axes if at < chosen), default=axes[0])  # each sample may have wavelengths of its own
    kind, factor = _axis_unit(headings[axis], rows[:, axis], unit, path.name)
    x, signal = rows[:, axis] * factor, rows[:, chosen]
    with np.errstate(divide="ignore", invalid="ignore"):  # such points are left out
        signal = -np.log10(signal) if _TRANSMITTANCE.search(headings[chosen]) else signal
        return MeasuredSpectrum.of(x if kind == "length" else units.wavelength(x), signal)


def _axis_unit(heading: str, values: Reals, given: str | None, source: str) -> tuple[str, float]:
    own = _unit_of(heading)
    if not (own or given):
        if ((values < IN_NM[0]) | (values > IN_NM[1])).any():
            raise InputError(
                f'{source} gives no unit for its wavelengths; head them like "wavelength (nm)", or pass --unit'
            )
        log.warning("%s gives no unit for its wavelengths, so they are taken to be in nm; --unit sets another", source)
    try:
        found = {units.unit_of(name) for name in (own, given) if name} or {units.unit_of("nm")}
    except ValueError as error:
        raise InputError(f"--unit: {error}") from None
    if len(found) > 1:
        raise InputError(f"{source} gives its unit as {own}, but --unit says {given}; drop that")
    return found.pop()


def _unit_of(heading: str) -> str | None:
    """That of a heading which is a wavelength's or an energy's. In "Abs at 600 nm" or "40 nm gold" it is not."""
    return None if re.search(r"\d\s*[nuµμ]m\b", heading) else unit_in(heading)


def _table(lines: list[Line], source: str) -> tuple[list[str], Reals]:
    """The headings and the numbers of the one long run of rows. Instruments write their settings around it."""
    runs: list[list[int]] = [[]]
    for at, line in enumerate(lines):
        if _continues(line, lines[runs[-1][-1]]) if runs[-1] else _starts(line, lines[at + 1 : at + 2]):
            runs[-1].append(at)
        elif runs[-1] and not line.text.lstrip().startswith("#"):
            runs.append([])
    long = [run for run in runs if len(run) >= FEWEST_POINTS]
    if not long:
        raise InputError(
            f"{source} holds no table of {FEWEST_POINTS} or more rows with a wavelength and a signal; {_SERIES}"
        )
    run = long[0]
    broken = [other for other in runs if other and other is not run and (other in long or other[0] == run[-1] + 2)]
    if broken:
        line = lines[run[-1] + 1]
        raise InputError(f"{source}, line {line.number}: {line.text.strip()[:60]!r} interrupts the table; remove it")
    width = Counter(len(lines[at].cells) for at in run).most_common(1)[0][0]
    rows = np.full((len(run), width), np.nan)
    for row, line in zip(rows, (lines[at] for at in run), strict=True):
        if len(line.cells) > width:
            raise InputError(f"{source}, line {line.number}: it has {len(line.cells)} values for {width} columns")
        row[: len(line.cells)] = np.array(list(map(number, line.cells)), float)
    stated = {found[1].upper(): found[2] for line in lines[: run[0]] if (found := _JCAMP_UNITS.match(line.text))}
    if width == 2 and stated:
        return [stated.get("X", "").lower().replace("nanometers", "nm"), stated.get("Y", "")], rows
    return _headings(lines[max(run[0] - HEADING_LINES, 0) : run[0]], width), rows


def _starts(line: Line, following: list[Line]) -> bool:
    """A row may hold text too, such as a sample's name, if the next has it in the same cells."""
    kinds = [[number(cell) is None for cell in one.cells] for one in (line, *following)]
    return len(line.cells) > 1 if line.values else line.numbers > 1 and kinds[0] == kinds[-1]


def _continues(line: Line, last: Line) -> bool:
    """An instrument writes a word in place of a value that is out of its range."""
    return bool(line.values or (line.numbers and len(line.cells) == len(last.cells) and ":" not in line.cells[0][-1:]))


def _headings(above: list[Line], width: int) -> list[str]:
    """The lines just above the numbers that have a cell for each column, joined column by column."""
    found: list[list[str]] = []
    for line in reversed(above):
        text = line.text.lstrip("#/! \t").strip()
        cuts = (split(text), re.split(r" {2,}", text), re.sub(r",? +(?=[(\[])", "", text).split())
        cells = next((cells for cells in cuts if len(cells) == width), None)
        if (
            cells
            and not any(number(cell) is not None and cell.strip("- ") for cell in cells[:1])
            and ":" not in cells[0]
        ):
            found.insert(0, cells)
        elif found:
            break
    return [" ".join(cells[at] for cells in found[-2:]).strip() for at in range(width)]


def _signal_column(headings: list[str], rows: Reals, axes: list[int], column: str | None, source: str) -> int:
    """Unless one is named, the only one that holds numbers and is no count of rows, or else the only absorbance."""
    useless = (np.diff(rows, axis=0) == 1).all(axis=0) | np.isnan(rows).all(axis=0)
    others = [at for at in range(len(headings)) if at not in axes and not useless[at]]
    if column is None and len(absorbances := [at for at in others if _EXTINCTION.search(headings[at])]) == 1:
        return absorbances[0]
    if column is not None:
        wanted = column.strip().lower()
        others = [at for at in others if wanted in (headings[at].lower(), str(at + 1))] or [
            at for at in others if wanted in headings[at].lower()
        ]
    if len(others) != 1:
        listed = ", ".join(
            f"{at + 1} ({heading or 'no heading'})" for at, heading in enumerate(headings) if at not in axes
        )
        raise InputError(f"{source}: choose the signal with --column, from {listed or 'none: it has only wavelengths'}")
    return others[0]
