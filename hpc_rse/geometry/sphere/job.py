"""The [resonator] section: a uniform, layered or graded sphere, or a file of modes."""

from __future__ import annotations

import math
from itertools import accumulate, product
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from hpc_rse import units
from hpc_rse.arrays import Complexes, Reals
from hpc_rse.cells import lines_of
from hpc_rse.errors import InputError
from hpc_rse.job.material_spec import OneMaterial
from hpc_rse.job.values import FilePath, LengthAxis, Section, Unit, listed, number, whole_between
from hpc_rse.limits import MOST_LAYERS
from hpc_rse.materials.text_table import unit_in
from hpc_rse.textfile import read_text


class Sized(Section):
    radius: LengthAxis = ()
    diameter: LengthAxis = ()

    @property
    def radii(self) -> tuple[float, ...]:
        return self.radius or tuple(diameter / 2 for diameter in self.diameter)


class Layer(Sized):
    thickness: LengthAxis = ()
    material: OneMaterial = Field(description="the material, such as { eps = 4 }")

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if sum(map(bool, (self.radius, self.diameter, self.thickness))) != 1:
            raise ValueError('give one of radius, diameter and thickness, such as thickness = "10 nm"')
        return self


def _radius_or_zero(value: object) -> float:
    return 0.0 if value == 0 or str(value).split()[:1] == ["0"] else units.length(value)


class Profile(Section):
    """n against r, linear between the points. The last r is the sphere's radius."""

    r: Annotated[tuple[float, ...], PlainValidator(listed(_radius_or_zero, unique=False))] = ()
    n: Annotated[tuple[complex, ...], PlainValidator(listed(number, unique=False))] = ()
    file: FilePath | None = None
    unit: Unit | None = None
    layers: Annotated[int, PlainValidator(whole_between(2, MOST_LAYERS))] = 16

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        if bool(self.file) == bool(self.r) or len(self.r) != len(self.n):
            raise ValueError("give either file, or the lists r and n, of equal length")
        return self

    def table(self) -> tuple[Reals, Complexes]:
        """r in nm, increasing, and ε."""
        r, n = self._read() if self.file else (np.array(self.r), np.array(self.n))
        r, n = np.unique(np.array([r, n]), axis=1)
        if (
            r.size < 2
            or not np.isfinite(r + n).all()
            or (np.diff(r.real) == 0).any()
            or min(r.real[0], *n.real, *n.imag) < 0
            or not n.all()
        ):
            raise InputError("resonator.profile: it needs two or more radii, each with one positive index and no gain")
        return r.real, n**2

    def _read(self) -> tuple[Reals, Complexes]:
        assert self.file is not None
        lines = lines_of(read_text(self.file), self.file.name)
        first = next((at for at, line in enumerate(lines) if line.values and len(line.values) > 1), len(lines))
        body = [line for line in lines[first:] if line.values or line.cells[0][:1].isdigit()]
        wrong = next(
            (line for line in body if not line.values or len(line.values) != len(body[0].cells) or len(line.cells) > 3),
            None,
        )
        if wrong or not body:
            raise InputError(
                f"resonator.profile: each row of {self.file.name} needs r, n and perhaps k"
                + (f"; see line {wrong.number}" if wrong else "")
            )
        unit = next(
            (found for line in reversed(lines[max(first - 2, 0) : first]) if (found := unit_in(line.text))), self.unit
        )
        if not unit or units.unit_of(unit)[0] != "length":
            raise InputError(f'resonator.profile: {self.file.name} does not give the unit of r; add unit = "nm"')
        r, n, *k = np.array([line.values for line in body]).T
        return r * units.unit_of(unit)[1], n + 1j * (k[0] if k else 0)


class ResonatorSection(Sized):
    material: OneMaterial | None = None
    layers: list[Layer] = Field(default_factory=list, max_length=MOST_LAYERS)
    profile: Profile | None = None
    modes: FilePath | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.material, self.layers, self.profile, self.modes))) != 1:
            raise ValueError("give one of material, such as material = { eps = 4 }, layers, profile and modes")
        if self.material and bool(self.radius) == bool(self.diameter):
            raise ValueError('give either radius or diameter, such as radius = "200 nm"')
        if self.radii and not self.material:
            raise ValueError("layers, profile and modes carry their own size; drop radius")
        return self

    @property
    def shapes(self) -> int:
        return math.prod(len(layer.radii or layer.thickness) for layer in self.layers) * max(len(self.radii), 1)

    def layer_radii(self) -> list[tuple[float, ...]]:
        """The outer radius of each layer, in nm, for every combination of the scanned sizes."""
        if not self.layers:
            return [(radius,) for radius in self.radii]
        shapes = []
        for sizes in product(*(layer.radii or layer.thickness for layer in self.layers)):
            steps = zip(sizes, self.layers, strict=True)
            radii = list(accumulate(steps, lambda below, step: step[0] + below * bool(step[1].thickness), initial=0.0))
            if (np.diff(radii) <= 1e-9 * np.array(radii[1:])).any():
                raise InputError(
                    f"resonator.layers: the radii {radii[1:]} nm must grow; list the layers from the core outwards"
                )
            shapes.append(tuple(radii[1:]))
        return shapes
