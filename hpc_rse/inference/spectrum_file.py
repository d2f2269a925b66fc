"""A spectrometer's text file: a column of wavelengths, and one or more of signals."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpc_rse import units
from hpc_rse.arrays import Array, Reals
from hpc_rse.errors import InputError
from hpc_rse.inference.measurements import PEAK_HEADING, WAVELENGTH_HEADING, places_named
from hpc_rse.materials.air import vacuum_wavelength
from hpc_rse.text.file import read_text
from hpc_rse.text.headings import unit_in
from hpc_rse.text.table import Table, runs_in

log = logging.getLogger(__name__)

FEWEST_POINTS = 12
"""A fit has up to six unknowns, and needs as many points again to estimate the noise."""
IN_NM = (150, 3400)
"""The range of UV-visible and near-infrared spectrometers. In no other usual unit would a spectrum lie within it."""
_EXTINCTION = re.compile(r"absorbance|extinction|\babs\b", re.IGNORECASE)
_SERIES = "a table of measured peaks goes with --series"
_JCAMP_UNITS = re.compile(r"(?m)^#*([XY])UNITS\W+([\w/]+)", re.IGNORECASE)
_TRANSMITTANCE = re.compile(r"transmi|% ?t\b|^t( ?[(\[]?%|$)", re.IGNORECASE)


class MeasuredSpectrum(NamedTuple):
    """A signal in any unit, at rising vacuum wavelengths. It `is_absorbance` if it is known to be one."""

    wavelength_nm: Reals
    signal: Reals
    is_absorbance: bool = False

    @classmethod
    def of(cls, wavelength_nm: object, signal: object) -> MeasuredSpectrum:
        """Make a spectrum from points in any order. Points without a finite value are left out."""
        try:
            x, y = np.asarray(wavelength_nm, float), np.asarray(signal, float)
        except (TypeError, ValueError):
            raise InputError("a spectrum's wavelengths, in nm, and its signals must be arrays of numbers") from None
        if x.shape != y.shape or x.ndim != 1 or (x <= 0).any():
            raise InputError("a spectrum needs one value of the signal for each wavelength, and those must be positive")
        order = np.argsort(x, kind="stable")
        order = order[np.isfinite(x + y)[order]]
        return cls(x[order], y[order]).between(0, np.inf)

    def in_vacuum(self, measured_in_air: bool) -> MeasuredSpectrum:
        """The spectrum with its wavelengths converted, if they are those in standard air."""
        return self._replace(wavelength_nm=vacuum_wavelength(self.wavelength_nm)) if measured_in_air else self

    def between(self, low: float, high: float) -> MeasuredSpectrum:
        kept = (self.wavelength_nm >= low) & (self.wavelength_nm <= high)
        if np.unique(self.wavelength_nm[kept]).size < FEWEST_POINTS:
            where = f" between {low:.5g} and {high:.5g} nm, where the job has a spectrum; check its unit" * (low > 0)
            raise InputError(f"the measured spectrum has fewer than {FEWEST_POINTS} points{where}")
        return self.take(kept)

    def take(self, rows: Array) -> MeasuredSpectrum:
        return self._replace(wavelength_nm=self.wavelength_nm[rows], signal=self.signal[rows])


class Choices(NamedTuple):
    """What the user says of a file. Each always wins over what the file says.

    `column` names a sample and `axis` the wavelengths, by heading or number. `signal` is the kind of its values.
    """

    unit: str | None = None
    column: str | None = None
    axis: str | None = None
    signal: str | None = None
    encoding: str | None = None


class Reading(NamedTuple):
    """One of several spectra, with its time in `seconds` if that is known. Without a spectrum it has a `fault`."""

    name: str
    spectrum: MeasuredSpectrum | None
    seconds: float = math.nan
    fault: str = ""

    @property
    def whole(self) -> MeasuredSpectrum:
        """The spectrum, unless it could not be read."""
        if self.spectrum is None:
            raise InputError(self.fault)
        return self.spectrum


def read_spectra(paths: Sequence[Path], choices: Choices, one_each: bool) -> list[Reading]:
    """Read the files, and those in any folder: the chosen sample of each if `one_each`, and else all."""
    return [Reading(path.name, read_spectrum(path, choices)) for path in paths]


def read_spectrum(path: Path, choices: Choices) -> MeasuredSpectrum:
    """Read the signal that `column` names by heading or number from 1. A transmittance becomes an absorbance."""
    unit, column = choices.unit, choices.column
    table = _only_table(text := read_text(path), path.name)
    headings, rows = _headings(table, text), table.numbers(range(len(table.columns)))
    rows[np.isinf(rows)] = np.nan  # an instrument writes a word in place of a value that is out of its range
    axes = [at for at, heading in enumerate(headings) if _unit_of(heading) or WAVELENGTH_HEADING.search(heading)] or [0]
    if PEAK_HEADING.search(headings[axes[0]]) or (len(headings) == 2 and "time" in headings[0].lower()):
        raise InputError(f"{path.name} seems to hold no spectrum; {_SERIES}")
    chosen = _signal_column(headings, _samples(table, axes), rows, axes, column, path.name)
    axis = max((at for at in axes if at < chosen), default=axes[0])  # each sample may have wavelengths of its own
    kind, factor = _axis_unit(headings[axis], rows[:, axis], unit, path.name)
    x, signal = rows[:, axis] * factor, rows[:, chosen]
    with np.errstate(divide="ignore", invalid="ignore"):  # such points are left out
        signal = _as_absorbance(signal, headings[chosen], table.columns[chosen].text)
        return MeasuredSpectrum.of(x if kind == "length" else units.wavelength(x), signal)


def _as_absorbance(signal: Reals, heading: str, without_name: str) -> Reals:
    """A transmittance in decibels, or as a logarithm or a loss, needs at most its sign changed."""
    is_transmittance = _TRANSMITTANCE.search(heading) or _TRANSMITTANCE.search(without_name)
    if not is_transmittance or re.search(r"loss|- ?(log|ln)", heading, re.IGNORECASE):
        return signal
    return -signal if re.search(r"\b(dB|log|ln)", heading) else -np.log10(signal)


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
    """Return the unit of a column of wavelengths or energies. "Abs at 600 nm" and "40 nm gold" head no such column."""
    return None if re.search(r"\d\s*[nuµμ]m\b", heading) else unit_in(heading)


def _only_table(text: str, source: str) -> Table:
    """Return the one long run of rows. Instruments write their settings around it."""
    runs = runs_in(text, source, lambda _: False)
    long = [at for at, run in enumerate(runs) if len(run.rows) >= FEWEST_POINTS]
    if not long:
        raise InputError(
            f"{source} holds no table of {FEWEST_POINTS} or more rows with a wavelength and a signal. "
            f"If the wavelengths run along a row, transpose it; {_SERIES}"
        )
    table = runs[long[0]]
    for before, run in pairwise(runs[max(long[0] - 1, 0) :]):
        is_alike = before.rows[-1][1].numbers == run.rows[0][1].numbers and not before.rows[-1][1].words
        is_cut = len(run.skipped) == 1 and is_alike and table in (before, run)
        if is_cut or (run is not table and len(run.rows) >= FEWEST_POINTS):
            raise InputError(f"{source}, {[*run.skipped, run.rows[0][0]][0]} interrupts the table; remove it")
    for row, (_, cut) in enumerate(table.rows):
        if len(cut.cells) > len(table.columns):
            raise InputError(table.fault(row))
    return table


def _headings(table: Table, text: str) -> list[str]:
    """Return the headings, with a sample's name from the line above. JCAMP-DX states the units among its settings."""
    stated = {axis.upper(): unit for axis, unit in _JCAMP_UNITS.findall(text)}
    if len(table.columns) == 2 and stated:
        return [stated.get("X", "").lower(), stated.get("Y", "")]
    return [f"{one.over} {one.text}".strip() for one in table.columns]


def _samples(table: Table, axes: list[int]) -> list[str]:
    """Return the sample's name for each column. A Cary writes it over the wavelengths that begin each sample."""
    names = [one.name for one in table.columns]
    return [name or names[at - 1] * (axes[0] == 0 and at - 1 in axes) for at, name in enumerate(names)]


def _signal_column(
    headings: list[str], samples: list[str], rows: Reals, axes: list[int], column: str | None, source: str
) -> int:
    """Return the named column, or the only absorbance, or the only column of numbers that is no count of rows."""
    useless = (np.diff(rows, axis=0) == 1).all(axis=0) | np.isnan(rows).all(axis=0)
    others = [at for at in range(len(headings)) if at not in axes and not useless[at]]
    if column is None and len(absorbances := [at for at in others if _EXTINCTION.search(headings[at])]) == 1:
        return absorbances[0]
    if column is not None:
        named = [[at for at in places_named(names, column) if at in others] for names in (headings, samples)]
        others = named[0] or named[1]
    if len(others) != 1:
        listed = ", ".join(
            f"{at + 1} ({heading or 'no heading'})" for at, heading in enumerate(headings) if at not in axes
        )
        raise InputError(f"{source}: choose the signal with --column, from {listed or 'none: it has only wavelengths'}")
    return others[0]
