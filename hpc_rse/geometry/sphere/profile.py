"""A graded sphere: its index against the radius, from a job or a file, and the layers that stand for it."""

from __future__ import annotations

import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from hpc_rse import units
from hpc_rse.arrays import Complexes, Reals
from hpc_rse.errors import InputError
from hpc_rse.job.values import FilePath, Section, Unit, listed, number, one_of, whole_between
from hpc_rse.limits import MOST_LAYERS
from hpc_rse.materials.columns import places_of
from hpc_rse.materials.model import Material
from hpc_rse.text.file import read_text
from hpc_rse.text.headings import is_length, plain, quantity_of
from hpc_rse.text.table import Column, tables_in

WANTED = "one positive index, with no gain; for a step in the index, use resonator.layers"
COLUMNS = ["n", "n,k", "eps"]
_RADIUS = re.compile(r"(r|rho|ρ|x|radius|(radial )?(position|coordinate|distance( from( the)? cent(er|re))?))?")
_DIAMETER = re.compile(r"diameter|diam|dia|2 ?r")


def _radius_or_zero(value: object) -> float:
    return 0.0 if value == 0 or str(value).split()[:1] == ["0"] else units.length(value)


class Points(NamedTuple):
    """r in nm, the index there, and notes on what a file has beside them."""

    r: Reals
    n: Complexes
    notes: tuple[str, ...] = ()


def _radii_in(column: Column) -> float:
    """How many radii the column's values are, or 0 if it holds no radius."""
    text = re.sub(r"\b(in )?([nuμ]?m|microns?|å)$", "", plain(column.heading).replace("/", " ")).strip()
    return 2 if _DIAMETER.fullmatch(text) else 1 if column.heading and _RADIUS.fullmatch(text) else 0


def _is_understood(columns: list[Column]) -> bool:
    return any(map(_radii_in, columns)) and any(quantity_of(one.heading) in ("n", "eps1") for one in columns)


def read_profile(path: Path, unit: str | None, columns: str | None) -> Points:
    """Without headings, the columns are r, n and perhaps k."""
    table, *more = tables_in(read_text(path), path.name, _is_understood)
    if more:
        raise InputError(f"{path.name}: a second table begins at line {more[0].rows[0][0].number}; keep one")
    axes, is_named = [at for at, one in enumerate(table.columns) if _radii_in(one)], table.is_headed and not columns
    if is_named and not axes:
        raise InputError(f'{path.name} has no column of radii; head one like "r (nm)" or "diameter (nm)"')
    axis = axes[0] if is_named else 0
    stated = columns if table.is_headed or columns else {2: "n", 3: "n,k"}.get(len(table.columns))
    places, own = places_of(table, axis, stated, '"r (nm), n, k"', COLUMNS), table.columns[axis].unit or unit
    if not places.keys() & {"n", "eps1"}:
        raise InputError(f"{path.name} has no column of n or of eps")
    if own is None or not is_length(own):
        raise InputError(f'{path.name} does not give a unit of length for r; add unit = "nm", or head it "r (nm)"')
    rows = table.numbers([axis, *places.values()])
    if not np.isfinite(rows).all():
        raise InputError(table.fault(int(np.isfinite(rows).all(axis=1).argmin())))
    value = rows[:, 1:] @ [1j if name in ("k", "eps2") else 1 for name in places] + 0j
    r, n = rows[:, 0] / max(_radii_in(table.columns[axis]), 1), np.sqrt(value) if "eps1" in places else value
    _, first, of_row = np.unique(r, return_index=True, return_inverse=True)
    if (wrong := (r < 0) | (n.real < 0) | (n.imag < 0) | (n == 0) | (n != n[first][of_row])).any():
        line = table.rows[int(wrong.argmax())][0]
        raise InputError(f"{path.name}, {line}: each radius from 0 up needs {WANTED}")
    notes = table.notes([axis, *places.values()])
    if unit and units.unit_of(unit) != units.unit_of(own):
        notes.append(f"{path.name} gives its unit as {own}, so the key unit is ignored")
    return Points(r * units.unit_of(own)[1], n, tuple(notes))


class Profile(Section):
    """resonator.profile: n against r, linear between the points. The last r is the sphere's radius."""

    r: Annotated[tuple[float, ...], PlainValidator(listed(_radius_or_zero, unique=False))] = ()
    n: Annotated[tuple[complex, ...], PlainValidator(listed(number, unique=False))] = ()
    file: FilePath | None = None
    unit: Unit | None = None
    columns: Annotated[str, PlainValidator(lambda text: one_of(*COLUMNS)(str(text).replace(" ", "")))] | None = None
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
        r, n = np.unique(np.array(self.points[:2]), axis=1)
        if (
            r.size < 2
            or not np.isfinite(r + n).all()
            or (np.diff(r.real) == 0).any()
            or min(r.real[0], *n.real, *n.imag) < 0
            or not n.all()
        ):
            raise InputError("resonator.profile: it needs two or more radii, each with one positive index and no gain")
        return r.real, n**2

    @cached_property
    def points(self) -> Points:
        if self.file is None:
            return Points(np.array(self.r), np.array(self.n))
        try:
            return read_profile(self.file, self.unit, self.columns)
        except InputError as error:
            raise InputError(f"resonator.profile: {error}") from None
