"""The summary of a result, as the commands print it."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from hpc_rse.results.result import Result
from hpc_rse.results.tables import Table

# Column, heading and format. Those of the first kind are shown only if they vary.
_AXES = (
    ("polarization", "pol", "{}"),
    ("l", "l", "{}"),
    ("radius_nm", "R/nm", "{:.6g}"),
    ("basis_size", "N", "{}"),
    ("medium_eps_im", "Im eps_b", "{:.4g}"),
    ("medium_mu", "mu_b", "{:.6g}"),
    ("medium_pasteur", "pasteur", "{:.4g}"),
    ("medium_tellegen", "tellegen", "{:.4g}"),
    ("mode", "mode", "{}"),
)
_VALUES = (
    ("medium_eps", "eps_b", "{:.6g}"),
    ("method", "method", "{}"),
    ("energy_ev", "energy/eV", "{:.9f}"),
    ("wavelength_nm", "lambda/nm", "{:.9g}"),
    ("q", "Q", "{:.5g}"),
    ("error", "error", "{:.1e}"),
)


def print_summary(result: Result, path: Path, rows: int = 24, details: bool = False) -> None:
    shown = _sample(result.modes, rows)
    print_columns(_cells(result.modes, shown))
    left_out = f" ({shown.rows} shown; `hpc-rse export {path}` prints all)" if shown.rows < result.modes.rows else ""
    print(f"{result.modes.rows} values in {path}{left_out}")
    for (method,), fits in result.convergence.groups("method"):
        low, high = (f"{order:.2f}" for order in (fits["order"].min(), fits["order"].max()))
        print(f"order of convergence of {method}: {low if low == high else f'{low} to {high}'}")
    if details:
        print(
            f"basis: {result.basis.where(kind='resonant').rows} resonant states, counted in {result.tiles.rows} tiles"
        )
        print("run:", ", ".join(f"{key} {value}" for key, value in result.settings.items()))
        print("seconds:", ", ".join(f"{key} {value:.3g}" for key, value in result.timings.items()))
        for note in result.notes:
            print("note:", note)


def print_columns(columns: dict[str, list[str]]) -> None:
    """Aligned, and never wrapped or cut, so that a log keeps every digit."""
    widths = [max(map(len, [heading, *cells])) for heading, cells in columns.items()]
    for line in (list(columns), *zip(*columns.values(), strict=True)):
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def _sample(modes: Table, rows: int) -> Table:
    """Evenly spread scan points with all their methods, and as many of their first modes as fit."""
    if modes.rows <= rows:
        return modes
    points, methods = np.unique(modes["point"]), np.unique(modes["method"]).size
    labels = min(np.unique(modes["mode"]).size, max(rows // (methods * min(points.size, 3)), 1))
    wanted = min(max(rows // (methods * labels), 1), points.size)
    even = next((count for count in range(wanted, wanted // 2 + 1, -1) if (points.size - 1) % (count - 1) == 0), wanted)
    chosen = points[np.linspace(0, points.size - 1, even).round().astype(int)]
    return modes.take(np.isin(modes["point"], chosen) & (modes["mode"] < labels))


def _cells(modes: Table, shown: Table) -> dict[str, list[str]]:
    columns = [column for column in _AXES if np.unique(modes[column[0]]).size > 1] + list(_VALUES)
    cells = {
        heading: [
            "-" if isinstance(value, float) and math.isnan(value) else form.format(value)
            for value in shown[key].tolist()
        ]
        for key, heading, form in columns
    }
    cells["Q"] = [
        "unresolved" if q == "-" != energy else q for q, energy in zip(cells["Q"], cells["energy/eV"], strict=True)
    ]
    if (shown["status"] != "ok").any():
        cells["status"] = shown["status"].tolist()
    return cells
