"""The HDF5 file of imported modes: what it must declare, and reading its head."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, ValidationError

from hpc_rse import units
from hpc_rse.arrays import Complexes
from hpc_rse.errors import InputError
from hpc_rse.geometry.imported.modes import Conventions, ImportedModes
from hpc_rse.job.faults import explained
from hpc_rse.job.material_spec import OneMaterial
from hpc_rse.job.reading import validated
from hpc_rse.job.values import Section, Unit, one_of
from hpc_rse.materials.model import Material
from hpc_rse.results import hdf5

FORMAT, FORMAT_VERSION = "hpc-rse modes", 1


class Declarations(Section):
    """The conventions that a user must state, since a wrong guess would give a plausible wrong number."""

    time_convention: Annotated[str, PlainValidator(one_of("exp(-iwt)", "exp(+iwt)"))] = Field(
        description='"exp(-iwt)" or "exp(+iwt)"; COMSOL uses the second'
    )
    normalization: Annotated[str, PlainValidator(one_of("energy", "electric"))] = Field(
        description='"energy" or "electric": which integral each mode\'s norm is'
    )
    field_units: Annotated[str, PlainValidator(one_of("SI", "gaussian"))] = Field(
        description='"SI" for V/m and A/m, or "gaussian" for E and H in one unit'
    )
    length_unit: Unit = Field(description='the unit of length of the weights, such as "nm"')


class _Attributes(Declarations):
    """The root attributes of a file of modes."""

    frequency_unit: Unit = Field(description='the unit of the frequencies, such as "THz", "rad/s" or "eV"')
    materials: str = Field(description='TOML text such as "medium = { eps = 1 }\\nregions = [{ eps = 4 }]"')


class _Materials(Section):
    """The TOML in its attribute `materials`."""

    medium: OneMaterial = Field(description="the medium that the modes were computed in")
    regions: list[OneMaterial] = Field(min_length=1, description="the material of each region")


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    with hdf5.reading(path, FORMAT, FORMAT_VERSION, "hpc-rse import-comsol") as file:
        yield file


def read_head(path: Path) -> tuple[ImportedModes, tuple[Material, ...], Material]:
    """The modes, without their fields, and the materials and the medium as functions of energy in eV."""
    with opened(path) as file:
        given = {key: file.attrs[key] for key in _Attributes.model_fields if key in file.attrs}
        try:
            declared = _Attributes.model_validate(
                {k: v.decode() if isinstance(v, bytes) else v for k, v in given.items()}
            )
            specs = validated(_Materials, declared.materials, path.parent)
        except (ValidationError, InputError) as error:
            reason = explained(error, _Attributes) if isinstance(error, ValidationError) else f"materials: {error}"
            raise InputError(f"{path}, attribute {reason}") from None
        frequency, norms = _checked_arrays(file, path, len(specs.regions))
        has_magnetic_field = "H" in file
    (length_kind, length_nm), (kind, factor) = map(units.unit_of, (declared.length_unit, declared.frequency_unit))
    if (length_kind, kind) != ("length", "energy"):
        raise InputError(f"{path}: length_unit must be a length, and frequency_unit a frequency or an energy")
    if any(spec.is_measured for spec in (specs.medium, *specs.regions)) or specs.medium.materials()[0].dispersive:
        raise InputError(f"{path}: materials must be the pole models that the solver used, and the medium constant")
    conjugate = "+" in declared.time_convention
    energy = factor * (frequency.conj() if conjugate else frequency)
    if (energy.imag > 0).any():
        raise InputError(
            f"{path}: mode {energy.imag.argmax()} would grow in time with "
            f"time_convention = {declared.time_convention}; "
            f"most likely the solver uses {'exp(-iwt)' if conjugate else 'exp(+iwt), as COMSOL does'}"
        )
    materials, medium = tuple(spec.materials()[0] for spec in specs.regions), specs.medium.materials()[0]
    if not all(material.isotropic for material in (*materials, medium)):
        raise InputError(f"{path}: imported modes must be of isotropic materials")
    scale = length_nm / units.HBAR_C
    conventions = Conventions(conjugate, declared.field_units == "SI", declared.normalization == "electric", length_nm)
    scaled = tuple(material.rescaled(scale) for material in materials)
    return (
        ImportedModes(path, energy * scale, norms, scaled, medium, conventions, has_magnetic_field),
        materials,
        medium,
    )


def _checked_arrays(file: Any, path: Path, regions: int) -> tuple[Complexes, Complexes]:
    for name in ("frequency", "norm", "weights", "E", *(["region"] if regions > 1 else [])):
        if name not in file:
            raise InputError(f"{path} lacks the dataset {name}")
    modes, points = file["frequency"].size, file["weights"].size
    shapes = {
        "frequency": (modes,),
        "norm": (modes,),
        "weights": (points,),
        "region": (points,),
        "E": (modes, points, 3),
        "H": (modes, points, 3),
    }
    for name, shape in shapes.items():
        kinds = "iu" if name == "region" else "iuf" if name == "weights" else "iufc"
        if name in file and (file[name].shape != shape or file[name].dtype.kind not in kinds or 0 in shape):
            raise InputError(
                f"{path}: {name} must hold numbers in the shape {shape}, not {file[name].dtype} in {file[name].shape}"
            )
    if "region" in file and not np.isin(file["region"][()], np.arange(regions)).all():
        raise InputError(f"{path}: region must number the {regions} materials from 0")
    frequency, norms = (file[name][()].astype(complex) for name in ("frequency", "norm"))
    if not (
        np.isfinite(frequency + norms).all()
        and norms.all()
        and frequency.any()
        and np.isfinite(file["weights"][()]).all()
    ):
        raise InputError(f"{path}: frequency, norm and weights must be finite, and no norm zero")
    return frequency, norms
