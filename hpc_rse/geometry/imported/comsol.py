"""From COMSOL's text export of fields, and a short description, to a file of imported modes."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Annotated

import numpy as np
import tomli_w
from pydantic import Field, PlainValidator

from hpc_rse import units
from hpc_rse.arrays import Array, Reals
from hpc_rse.errors import InputError
from hpc_rse.geometry.imported import mode_file
from hpc_rse.geometry.imported.comsol_export import Export
from hpc_rse.job.material_spec import OneMaterial
from hpc_rse.job.reading import validated
from hpc_rse.job.values import Energy, FilePath, Number, Section, listed, whole_between
from hpc_rse.parallel.team import ALONE
from hpc_rse.results import hdf5
from hpc_rse.results.writing import require_free, write_whole
from hpc_rse.text.file import read_text

EVEN_GRID = 1e-3
"""How much the steps of a regular grid may differ, relatively, since its coordinates are printed to few digits."""


class _Mode(Section):
    """One [[modes]] table of a description."""

    file: FilePath = Field(description="the exported text file")
    frequency: Energy = Field(description='the eigenfrequency as the solver gives it, such as "212.2+104.7i THz"')
    norm: Number = Field(description="the value of the normalisation integral for the exported fields")


class _Region(Section):
    """One [[regions]] table of a description."""

    material: OneMaterial = Field(description="the material, as in a job")
    domains: Annotated[tuple[int, ...], PlainValidator(listed(whole_between(1, 10**9)))] = ()


class _Description(mode_file.Declarations):
    """The TOML file that says what the exports hold."""

    medium: OneMaterial = Field(description="the medium that the modes were computed in")
    weights: str = Field(description='the exported expression that holds the quadrature weights, or "grid"')
    regions: list[_Region] = Field(min_length=1, description="a [[regions]] table for each material of the resonator")
    modes: list[_Mode] = Field(min_length=1, description="a [[modes]] table for each mode")


def _quadrature(export: Export, spec: _Description) -> tuple[Reals, Reals, Array]:
    """The coordinates, weight and region of each row. The region is -1 outside the resonator."""
    try:
        if export.length_unit and units.unit_of(export.length_unit) != units.unit_of(spec.length_unit):
            raise ValueError
    except ValueError:
        raise InputError(f"length_unit: {export.source} is in {export.length_unit}, not {spec.length_unit}") from None
    points = np.column_stack([export.in_powers_of(spec.length_unit, at, 1) for at in range(3)])
    if spec.weights == "grid":
        steps = [np.diff(np.unique(axis)) for axis in points.T]
        if not all(step.size and np.ptp(step) < EVEN_GRID * step.mean() for step in steps):
            raise InputError(
                f"weights: the points of {export.source} are not a regular grid; name the column of weights instead"
            )
        weights = np.full(len(points), np.prod([step.mean() for step in steps]))
    else:
        weights = export.in_powers_of(spec.length_unit, export.place_of(spec.weights), 3)
    region = np.where(np.isnan(export.real("Ex")), -1, 0)
    if len(spec.regions) > 1 or spec.regions[0].domains:
        if not all(own.domains for own in spec.regions):
            raise InputError("regions: with several, each needs its domains, and the export the expression dom")
        inside = [np.isin(export.real("dom"), own.domains) & (region == 0) for own in spec.regions]
        region = np.select(inside, list(range(len(inside))), -1)
    elif export.has("dom") and np.unique(export.real("dom")[region == 0]).size > 1:
        raise InputError(f"regions: {export.source} spans several domains; list those of the resonator under domains")
    return points, weights, region


def convert(description: Path, output: Path, force: bool) -> int:
    """Write the file, one export in memory at a time, and return the number of modes."""
    text = read_text(description)
    spec, raw = validated(_Description, text, description.absolute().parent), tomllib.loads(text)
    require_free(output, force)

    def write(draft: Path) -> None:
        with hdf5.create(draft, ALONE, in_memory=False) as file:
            file.attrs.update({key: getattr(spec, key) for key in mode_file.Declarations.model_fields})
            materials = tomli_w.dumps({"medium": raw["medium"], "regions": [own["material"] for own in raw["regions"]]})
            file.attrs.update(format=mode_file.FORMAT, format_version=1, frequency_unit="eV", materials=materials)
            file.update({key: np.array([getattr(mode, key) for mode in spec.modes]) for key in ("frequency", "norm")})
            for path in dict.fromkeys(mode.file for mode in spec.modes):
                export, numbers = Export.read(path), [at for at, mode in enumerate(spec.modes) if mode.file == path]
                points, weights, region = _quadrature(export, spec)
                inside = region >= 0
                if "points" not in file:
                    file.update(points=points[inside], weights=weights[inside], region=region[inside])
                    for name in ("E", "H") if export.has("Hx") else ("E",):
                        file.create_dataset(name, (len(spec.modes), inside.sum(), 3), complex)
                if not np.array_equal(file["points"][()], points[inside]):
                    raise InputError(f"{path.name} is not on the same points as {spec.modes[0].file.name}")
                for name in (name for name in "EH" if name in file):
                    columns = [export.field(name + axis, spec.field_units == "SI") for axis in "xyz"]
                    if {len(found) for found in columns} != {len(numbers)}:
                        raise InputError(
                            f"{path.name} needs {name}x, {name}y and {name}z for its {len(numbers)} [[modes]]"
                        )
                    for number, triple in zip(numbers, zip(*columns, strict=True), strict=True):
                        file[name][number] = np.column_stack(triple)[inside]
        try:
            mode_file.read_head(draft)
        except InputError as error:
            raise InputError(str(error).replace(str(draft), description.name)) from None

    write_whole(output, write)
    return len(spec.modes)
