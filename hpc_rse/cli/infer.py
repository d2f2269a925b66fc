"""The command for the inverse problem."""

from __future__ import annotations

import dataclasses
import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from hpc_rse import units
from hpc_rse.cli.compute import JobFile
from hpc_rse.cli.progress import reporting
from hpc_rse.cli.sensing import InAir, Text, parsed
from hpc_rse.errors import ConvergenceError, InputError
from hpc_rse.inference.answer import ON_EDGE, UNDETERMINED, Inference
from hpc_rse.limits import WIDEST_RADIUS_RANGE
from hpc_rse.materials.air import air_index
from hpc_rse.parallel.launch import launched_as
from hpc_rse.results.export import write_rows

if TYPE_CHECKING:
    from hpc_rse.inference.inverse import InverseModel

Row = dict[str, object]
NO_SOLUTION = "no solution"
CURES = {
    NO_SOLUTION: "With no solution, check the job's sizes and medium.n. A microsphere's lines must have the "
    'polarizations of those listed above, in that order; with l = "auto" they may have any orders l',
    ON_EDGE: "On the edge, widen the job's medium.n or --radius-range, or correct its size",
    UNDETERMINED: "The sizes' uncertainty alone spans the whole range of the index. Measure the same particle in a "
    "known medium and give --reference, or state a smaller uncertainty with --radius-range; 0 says that they are exact",
}


def infer(
    job: JobFile,
    wavelengths: Annotated[
        list[str] | None, typer.Argument(help='One for each mode of the job, like "780.12 nm"; or a spectrum.')
    ] = None,
    series: Annotated[Path | None, typer.Option(help="A CSV file with a row for each measurement.")] = None,
    uncertainty: Annotated[str, typer.Option(help="The standard uncertainty of each wavelength.")] = "0.01 nm",
    radius_range: Annotated[
        float, typer.Option(min=0, max=WIDEST_RADIUS_RANGE, help="Each size's relative uncertainty; 0 if known.")
    ] = 0.05,
    unit: Annotated[Text, typer.Option(help="The unit of a file's wavelengths, if it has none.")] = None,
    measured: Annotated[
        Text, typer.Option(help="extinction-peak, scattering-peak or resonance.  [default: the job's infer.measured]")
    ] = None,
    spectrum: Annotated[Path | None, typer.Option(help="A spectrometer's file, to fit as a whole.")] = None,
    column: Annotated[
        Text, typer.Option(help="By heading or number: a spectrum's signal, or a series' column for each mode.")
    ] = None,
    encoding: Annotated[Text, typer.Option(help="That of a series, such as cp1251, if it is not Unicode.")] = None,
    reference: Annotated[
        list[str] | None, typer.Option(help="The same in a known medium: a spectrum's file, or once each wavelength.")
    ] = None,
    reference_column: Annotated[Text, typer.Option(help="The reference's column, by default in the same file.")] = None,
    reference_n: Annotated[float | None, typer.Option(help="The index of that known medium.")] = None,
    in_air: InAir = False,
) -> None:
    """Find the medium's index, and perhaps the radius, from measured wavelengths or a spectrum. Prints CSV."""
    from hpc_rse.inference.inverse import InverseModel, from_spectrum
    from hpc_rse.inference.measurements import Measurement, in_vacuum, read_series
    from hpc_rse.inference.sensor import Sensor
    from hpc_rse.inference.solving import Calibration
    from hpc_rse.inference.spectrum_file import read_spectrum

    if wavelengths and len(wavelengths) == 1 and not spectrum and _names_a_file(wavelengths[0]):
        spectrum = Path(wavelengths.pop())
    if sum(map(bool, (wavelengths, series, spectrum))) != 1:
        raise InputError('give either the wavelengths, such as "780.12 nm", or --series FILE, or --spectrum FILE')
    if reference_column and not spectrum:
        raise InputError("--reference-column goes with a spectrum's file")
    if reference_column and not reference:
        reference = [str(spectrum)]
    if bool(reference) != (reference_n is not None):
        raise InputError("a reference needs both --reference and --reference-n, the index of its medium")
    if spectrum:
        if len(reference or ()) > 1:
            raise InputError("--reference: for a spectrum, give one file")
        data = read_spectrum(spectrum, unit, column).in_vacuum(in_air)
        known = (
            (read_spectrum(Path(reference[0]), unit, reference_column or column).in_vacuum(in_air), reference_n or 0)
            if reference
            else None
        )
        sensor = Sensor(job, data.wavelength_nm[[0, -1]].tolist())
        with reporting(quiet=False):  # a large sphere takes minutes
            solutions = from_spectrum(sensor, data, radius_range, measured, known)
        return _finish([_rows({}, 0, solutions, sensor.size_names)])
    given = in_vacuum([parsed("wavelength", units.length, text) for text in wavelengths or ()], in_air)
    references = in_vacuum([parsed("--reference", units.length, text) for text in reference or ()], in_air)
    sensor = Sensor(job, given or references)
    labels = [label for _, _, label in sensor.lines] or [""] * max(len(references), 1)
    rows = read_series(series, labels, unit, column, encoding) if series else []
    measurements = [Measurement(in_vacuum(values, in_air), others) for values, others in rows] or [
        Measurement(given, {})
    ]
    whole = [one.wavelengths for one in measurements if np.isfinite(one.wavelengths).all()]
    error, calibration = parsed("--uncertainty", units.length, uncertainty), Calibration(references, reference_n or 0)
    example = np.median(whole, axis=0).tolist() if whole else []
    model = InverseModel(sensor, radius_range, error, measured, example, calibration if reference else None)
    answers = [
        _rows(others, count, model.solve(values) if np.isfinite(values).all() else None, sensor.size_names)
        for count, (values, others) in enumerate(measurements)
    ]
    return _finish(answers, _reach(model, uncertainty, sensor.index_range, in_air))


def _names_a_file(text: str) -> bool:
    return Path(text).is_file() or Path(text).suffix[1:].isalpha()


def _rows(others: Mapping[str, str], count: int, solutions: Sequence[Inference] | None, sizes: list[str]) -> list[Row]:
    """One for each solution, or a blank one. `solutions` is None for a measurement that is missing.

    The columns of the radius come under each of the names in `sizes`. The user's `others` come first.
    """
    blank = {field.name: math.nan for field in dataclasses.fields(Inference)}
    status = "missing" if solutions is None else solutions[0].status if solutions else NO_SOLUTION
    every = [
        {key.replace("radius", size): own[key] for size in sizes for key in own}
        for own in [*map(vars, solutions or ())] or [blank]
    ]
    kept = dict(zip(_apart(list(others), ["row", *every[0]]), others.values(), strict=True))
    return [{**kept, "row": count, "status": status, **own} | {"status": status} for own in every]


def _apart(headings: list[str], taken: list[str]) -> list[str]:
    """The headings of a series' own columns, with a prefix on any that the answer uses too."""
    names: list[str] = []
    for heading in headings:
        name = heading
        while name in (*taken, *names) or (name != heading and name in headings):
            name = f"input_{name}"
        names.append(name)
    return names


def _reach(model: InverseModel, uncertainty: str, index_range: tuple[float, float], in_air: bool) -> str:
    ends = np.array(model.reachable())
    reached = zip(model.labels, (ends / air_index(ends) if in_air else ends).tolist(), strict=True)
    lines = [
        f"{label}: " + (f"{low:.7g} to {high:.7g} nm" if low == low else "no peak") for label, (low, high) in reached
    ]
    what = f"{model.measured.replace('-', ' ')}s"
    searched = "For n from {:g} to {:g}".format(*index_range)
    return "\n  ".join([f"The uncertainty of a wavelength is {uncertainty}. {searched}, the {what} reach", *lines])


def _finish(answers: list[list[Row]], remark: str = "") -> None:
    if launched_as()[1] == 0:
        write_rows([row for rows in answers for row in rows], sys.stdout)
        if remark:
            print(remark, file=sys.stderr)
    statuses = [rows[0]["status"] for rows in answers]
    if missed := sum(status != "ok" for status in statuses):
        raise ConvergenceError(
            f"{missed} of the measurements have no solution in range, several, or a doubtful one; see their status"
            + "".join(f". {cure}" for status, cure in CURES.items() if status in statuses)
        )
