"""From what the methods and searches return to the rows of a result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.basis.modes import ABOVE_TOLERANCE, OK, UNRESOLVED, Modes
from hpc_rse.basis.states import KINDS, RESONANT, States
from hpc_rse.materials.model import Material
from hpc_rse.results.columns import DIMENSIONS
from hpc_rse.results.result import Result
from hpc_rse.results.tables import Table
from hpc_rse.roots.search import TileRecord
from hpc_rse.run.scan import System
from hpc_rse.units import wavelength

ROW_ORDER = ("point", "mode")


def mode_rows(system: System, method: str, modes: Modes, media: Sequence[Material], extra: Mapping[str, Any]) -> Result:
    """`media`, in eV, are what `modes.medium` indexes, and `extra` are further columns."""
    energy = modes.kr / system.kr_per_ev
    resolved = np.isin(modes.status, (OK, ABOVE_TOLERANCE)) & ~(abs(modes.kr.imag) < modes.imag_error * abs(modes.kr))
    width = np.where(resolved, 0.0 - 2 * energy.imag, np.nan)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):  # no width, or no frequency
        q, vacuum_wavelength = energy.real / width, wavelength(energy.real + 0.0)
        width_nm, sensitivity = vacuum_wavelength / q, -vacuum_wavelength * modes.dkr_dn.real / modes.kr.real
        sensitivity[modes.status == UNRESOLVED] = np.nan
        merit = abs(sensitivity) / width_nm
    columns = {
        "method": method,
        **system.columns,
        **_medium_columns(media, modes, energy.real),
        "basis_size": modes.basis_size,
        **extra,
        "mode": modes.number,
        "status": modes.status,
        "kr": modes.kr,
        "error": modes.error,
        "kr_extrapolated": modes.extrapolated,
        "energy_ev": energy.real,
        "wavelength_nm": vacuum_wavelength,
        "linewidth_ev": width,
        "linewidth_nm": width_nm,
        "q": q,
        "sensitivity_nm_per_riu": sensitivity,
        "figure_of_merit": merit,
    }
    coefficients = [
        Table("coefficients", {**terms._asdict(), "mode_row": row, "kind": np.array(KINDS)[terms.kind]})
        for row, terms in modes.coefficients.items()
    ]
    tables = {"modes": Table("modes", columns), "coefficients": Table.stacked("coefficients", coefficients)}
    return Result(tables, notes=[f"{system}: {note}" for note in modes.notes])


def _medium_columns(media: Sequence[Material], modes: Modes, energy: Reals) -> dict[str, Any]:
    constants = np.array([(m.eps, m.mu, m.pasteur, m.tellegen) for m in media], complex)
    eps, mu, pasteur, tellegen = constants[modes.medium].T.copy()
    for index, medium in enumerate(media):
        if medium.dispersive:
            with np.errstate(divide="ignore", invalid="ignore"):
                eps[modes.medium == index] = medium.permittivity(energy[modes.medium == index])
    return {
        "medium_eps": eps.real,
        "medium_eps_im": eps.imag,
        "medium_n": np.sqrt(eps * mu - tellegen**2).real,
        "medium_mu": mu.real,
        "medium_mu_im": mu.imag,
        "medium_pasteur": pasteur.real,
        "medium_tellegen": tellegen.real,
    }


def basis_rows(system: System, states: States, residuals: Any) -> Table:
    residual = np.full(len(states), np.nan)
    residual[states.kind == RESONANT] = residuals
    columns = {"kind": np.array(KINDS)[states.kind], "kr": states.kr, "x_squared": states.x_squared}
    return Table("basis", {**system.columns, **columns, "residual": residual})


def tile_rows(system: System, records: Sequence[TileRecord]) -> Table:
    corners = np.array([record.tile for record in records], complex).reshape(-1, 3).T
    counts = {"counted": [record.counted for record in records], "found": [record.found for record in records]}
    return Table("tiles", {**system.columns, **dict(zip(("low", "high", "anchor"), corners, strict=True)), **counts})


def combined(parts: Sequence[Result]) -> Result:
    """One result, with the modes in order of scan point and mode, and otherwise as given."""
    # A basis that grew to a tolerance comes with several parts; the largest holds the others.
    longest = {
        part.basis["system"][0]: part for part in sorted(parts, key=lambda part: part.basis.rows) if part.basis.rows
    }
    kept = set(map(id, longest.values()))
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
