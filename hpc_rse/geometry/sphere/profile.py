"""A graded sphere: its index against the radius, from a job or a file, and the layers that stand for it."""

from __future__ import annotations

from typing import Annotated, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from hpc_rse import units
from hpc_rse.arrays import Complexes, Reals
from hpc_rse.cells import lines_of
from hpc_rse.errors import InputError
from hpc_rse.job.values import FilePath, Section, Unit, listed, number, whole_between
from hpc_rse.limits import MOST_LAYERS
from hpc_rse.materials.model import Material
from hpc_rse.materials.text_table import unit_in
from hpc_rse.textfile import read_text


def _radius_or_zero(value: object) -> float:
    return 0.0 if value == 0 or str(value).split()[:1] == ["0"] else units.length(value)


class Profile(Section):
    """resonator.profile: n against r, linear between the points. The last r is the sphere's radius."""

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

    def in_layers(self, count: int) -> tuple[tuple[float, ...], tuple[Material, ...]]:
        """As so many layers of equal width: their outer radii in nm, and the material at the middle of each."""
        r, eps = self._table()
        edges = np.linspace(0, r[-1], count + 1)
        middle = np.interp((edges[1:] + edges[:-1]) / 2, r, np.sqrt(eps)) ** 2
        return tuple(edges[1:].tolist()), tuple(map(Material, middle.tolist()))

    def _table(self) -> tuple[Reals, Complexes]:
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
