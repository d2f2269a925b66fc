"""The summary of a result, as the commands print it."""

from __future__ import annotations

from pathlib import Path

from hpc_rse.results.peak_summary import bright_modes, peak_cells, spectrum_cells
from hpc_rse.results.result import Result
from hpc_rse.results.summary import material_lines, mode_cells


def print_summary(result: Result, path: Path, rows: int = 24, details: bool = False) -> None:
    if result.modes.rows or not result.spectra.rows:
        _print_table(mode_cells(bright_modes(result), rows, details), result.modes.rows, "values", path, "")
    if result.peaks.rows:
        _print_table(peak_cells(result.peaks, rows), result.peaks.rows, "peaks", path, " --table peaks")
    if 0 < result.spectra.rows <= rows // 2:
        print_columns(spectrum_cells(result.spectra))
    if result.spectra.rows:
        print(f"{result.spectra.rows} rows of spectra in {path}; `hpc-rse export {path} --table spectra` prints them")
    for (method,), fits in result.convergence.groups("method"):
        low, high = (f"{order:.2f}" for order in (fits["order"].min(), fits["order"].max()))
        print(f"order of convergence of {method}: {low if low == high else f'{low} to {high}'}")
    if details:
        print(
            f"basis: {result.basis.where(kind='resonant').rows} resonant states, counted in {result.tiles.rows} tiles"
        )
        print("run:", ", ".join(f"{key} {value}" for key, value in result.settings.items() if key != "fingerprint"))
        print("seconds:", ", ".join(f"{key} {value:.3g}" for key, value in result.timings.items()))
        for line in material_lines(result):
            print(line)
        for note in result.notes:
            print("note:", note)


def _print_table(cells: dict[str, list[str]], total: int, noun: str, path: Path, option: str) -> None:
    print_columns(cells)
    shown = len(cells["n_b"])
    left_out = f" ({shown} shown; `hpc-rse export {path}{option}` prints all)" if shown < total else ""
    print(f"{total} {noun} in {path}{left_out}")


def print_columns(columns: dict[str, list[str]]) -> None:
    """Aligned, and never wrapped or cut, so that a log keeps every digit."""
    widths = [max(map(len, [heading, *cells])) for heading, cells in columns.items()]
    for line in (list(columns), *zip(*columns.values(), strict=True)):
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
