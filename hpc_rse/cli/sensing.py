"""The commands for designing a sensor: materials, pictures, and the inverse problem."""

from __future__ import annotations

import json
import math
import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from hpc_rse import api, units
from hpc_rse.cli.compute import Force, JobFile, Output
from hpc_rse.cli.inspect import ResultFile
from hpc_rse.errors import ConvergenceError, InputError

Text = str | None


def _parsed(option: str, parse: Any, text: str) -> Any:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def material(
    source: Annotated[
        str, typer.Argument(metavar="FILE", help="A file, a common name, or a page like main/Au/Johnson.")
    ],
    at: Annotated[Text, typer.Option(help='A wavelength or energy to give n and k at, such as "600 nm".')] = None,
    span: Annotated[tuple[str, str] | None, typer.Option("--range", help="The two ends of the fit.")] = None,
    unit: Annotated[Text, typer.Option(help="The unit of the first column, if the file has none.")] = None,
    columns: Annotated[Text, typer.Option(help="What the other columns hold: n,k or n or k or eps.")] = None,
    n: Annotated[float | None, typer.Option("--n", help="The index, for a file of k alone.")] = None,
    loss: Annotated[Text, typer.Option(help="negative, if the file writes loss that way.")] = None,
    max_pairs: Annotated[int | None, typer.Option(help="The most pairs of poles.  [default: 4]")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw the fit into this PNG, SVG or PDF file.")] = None,
    force: Force = False,
) -> None:
    """Show a material's data, and the pole model that a job would fit to it."""
    from hpc_rse.job.reading import material_from
    from hpc_rse.materials.report import report_on
    from hpc_rse.results.rows import material_records

    keys = {
        "range": span and list(span),
        "unit": unit,
        "columns": columns,
        "n": n,
        "loss": loss,
        "max_pairs": max_pairs,
    }
    energy = _parsed("--at", units.photon_energy, at).real if at else None
    spec = material_from(source, {key: value for key, value in keys.items() if value is not None})
    measured = spec.measured([energy] if energy else [])
    assert measured is not None
    found = report_on(measured, spec.data(), energy)
    print(json.dumps(found.record) if as_json else "\n".join(found.lines))
    if plot:
        api.plot(
            material_records({"the material": measured.model}, {"the material": measured}), "fits", plot, force=force
        )


def plot(
    result: ResultFile,
    output: Output = None,
    kind: Annotated[
        Text, typer.Option(help="scan, convergence, spectrum, field or fits.  [default: by the result]")
    ] = None,
    row: Annotated[int | None, typer.Option(help="For a field: the mode's row in `export`, from 0.")] = None,
    force: Force = False,
) -> None:
    """Draw a result as PNG, SVG or PDF."""
    output = output or Path(f"{result.stem}{'-' + kind if kind else ''}.png")
    api.plot(api.load(result), kind, output, row=row, force=force)
    print(f"wrote {output}")


def report(result: ResultFile, output: Output = None, force: Force = False) -> None:
    """Write one self-contained HTML page about a result."""
    from hpc_rse.pictures.choosing import write_report

    output = output or Path(f"{result.stem}.html")
    write_report(api.load(result), result.name, output, force)
    print(f"wrote {output}")


def infer(
    job: JobFile,
    wavelengths: Annotated[
        list[str] | None, typer.Argument(help='One for each mode of the job, like "780.12 nm".')
    ] = None,
    series: Annotated[Path | None, typer.Option(help="A CSV file with a row for each measurement.")] = None,
    uncertainty: Annotated[str, typer.Option(help="The standard uncertainty of each wavelength.")] = "0.01 nm",
    radius_range: Annotated[
        float, typer.Option(min=0, max=0.5, help="How far the radius may be off; 0 fixes it.")
    ] = 0.05,
    unit: Annotated[Text, typer.Option(help="The unit of a series that has none.")] = None,
) -> None:
    """Find the medium's index, and from two or more modes the radius, from measured wavelengths. Prints CSV."""
    from hpc_rse.observables.inference import InverseModel
    from hpc_rse.observables.measurements import Measurement, read_series
    from hpc_rse.results.export import write_rows

    if bool(wavelengths) == bool(series):
        raise InputError('give either the wavelengths, such as "780.12 nm", or --series FILE')
    given = [_parsed("wavelength", units.length, text) for text in wavelengths or ()]
    model = InverseModel(job, radius_range, _parsed("--uncertainty", units.length, uncertainty))
    rows, missed = [], 0
    for count, (measured, others) in enumerate(
        read_series(series, model.labels, unit) if series else [Measurement(given, {})]
    ):
        known = bool(np.isfinite(measured).all())
        solutions = model.solve(measured) if known else []
        status = "missing" if not known else ("no solution", "ok", "several solutions")[min(len(solutions), 2)]
        missed += status != "ok"
        blank = dict.fromkeys(api.Inference.__annotations__, math.nan)
        rows += [{**others, "row": count, "status": status, **values} for values in map(vars, solutions)]
        rows += [] if solutions else [{**others, "row": count, "status": status, **blank}]
    write_rows(rows, sys.stdout)
    ranges = (
        f"{label}: {low:.7g} to {high:.7g} nm"
        for label, (low, high) in zip(model.labels, model.reachable(), strict=True)
    )
    searched = "for n from {:g} to {:g}".format(*model.index_range)
    print(f"with an uncertainty of {uncertainty}; {searched} the modes reach", *ranges, sep="\n  ", file=sys.stderr)
    if missed:
        raise ConvergenceError(
            f"{missed} of the measurements have no solution in range, or several; see the column status"
        )


def import_comsol(
    description: Annotated[
        Path, typer.Argument(metavar="DESCRIPTION.toml", help="The conventions, materials and exports.")
    ],
    output: Output = None,
    force: Force = False,
) -> None:
    """Convert fields that COMSOL exported as text into a file of modes for resonator.modes."""
    from hpc_rse.geometry.converters import CONVERTERS

    output = output or Path(f"{description.stem}-modes.h5")
    print(f"wrote {CONVERTERS['comsol'](description, output, force)} modes to {output}")
