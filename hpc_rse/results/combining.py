"""Joining the parts of a result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.results.columns import DIMENSIONS
from hpc_rse.results.result import Result
from hpc_rse.results.tables import Table

ROW_ORDER = ("point", "mode")


def combined(parts: Sequence[Result]) -> Result:
    """One result, with the modes in order of scan point and mode, and otherwise as given."""
    # A basis that grew to a tolerance comes with several parts; the largest holds the others.
    longest = {
        part.basis["system"][0]: part for part in sorted(parts, key=lambda part: part.basis.rows) if part.basis.rows
    }
    kept = {*map(id, longest.values()), *(id(part) for part in parts if part.tiles.rows and not part.basis.rows)}
    tables = {
        name: Table.stacked(name, [p.tables[name] for p in parts if name not in ("basis", "tiles") or id(p) in kept])
        for name in DIMENSIONS
    }
    order = np.lexsort([tables["modes"][key] for key in reversed(ROW_ORDER)])
    starts = np.cumsum([0, *(part.modes.rows for part in parts)])[:-1]
    shift = np.repeat(starts, [part.coefficients.rows for part in parts])
    moved = np.argsort(order)[tables["coefficients"]["mode_row"] + shift]
    for name in ("basis", "tiles"):
        tables[name] = (
            tables[name].take(np.argsort(tables[name]["system"], kind="stable")) if len(kept) > 1 else tables[name]
        )
    tables["modes"] = tables["modes"].take(order)
    for name in ("spectra", "peaks", "residues"):
        if (np.diff(tables[name]["point"]) < 0).any():
            tables[name] = tables[name].take(np.argsort(tables[name]["point"], kind="stable"))
    coefficients = Table("coefficients", {**tables["coefficients"], "mode_row": moved})
    tables["coefficients"] = coefficients.take(np.argsort(moved, kind="stable"))
    timings: dict[str, float] = {}
    for part in parts:
        timings.update({name: timings.get(name, 0.0) + seconds for name, seconds in part.timings.items()})
    materials = {role: record for part in parts for role, record in part.materials.items()}
    return Result(
        tables,
        timings=timings,
        materials=materials,
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
    )
