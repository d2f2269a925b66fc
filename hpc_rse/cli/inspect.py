"""The commands that read a result or an example."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from hpc_rse import api
from hpc_rse.cli.compute import Force
from hpc_rse.cli.terminal import print_summary
from hpc_rse.errors import InputError
from hpc_rse.parallel import heartbeat
from hpc_rse.results.columns import DIMENSIONS
from hpc_rse.results.export import write_csv

TABLES = (*(name for name in DIMENSIONS if name != "drawings"), "terms")
ResultFile = Annotated[Path, typer.Argument(metavar="RESULT.h5", help="A result file.", show_default=False)]


def export(
    result: ResultFile,
    basis: Annotated[bool, typer.Option("--basis", help="The basis states, as --table basis.")] = False,
    table: Annotated[str, typer.Option(help=f"One of {', '.join(TABLES)}.")] = "modes",
    tmatrix: Annotated[bool, typer.Option("--tmatrix", help="Write a spectrum's T-matrix as a .tmat.h5 file.")] = False,
    vtk: Annotated[bool, typer.Option("--vtk", help="Write a mode's field as a .vtu file, for ParaView.")] = False,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="That file.  [default: by RESULT]")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The same as FILE.")] = None,
    point: Annotated[int | None, typer.Option(help="The T-matrix's scan point.  [default: the first]")] = None,
    row: Annotated[int | None, typer.Option(help="The field's row in the table of modes, from 0.")] = None,
    force: Force = False,
) -> None:
    """Print a table of a result as CSV, at full precision, or write its T-matrix or a field."""
    if table not in TABLES:
        raise InputError(f"--table: {table!r} must be one of {', '.join(TABLES)}")
    if ((file or output) and not (tmatrix or vtk)) or (point is not None and not tmatrix):
        raise InputError("a file goes with --tmatrix or --vtk, and --point with --tmatrix; save a table with > FILE")
    if (tmatrix and vtk) or (row is not None and not vtk):
        raise InputError("--row goes with --vtk, and --vtk without --tmatrix")
    loaded = api.load(result)
    if vtk:
        from hpc_rse.observables.fields import write_vtk

        output = output or file or Path(f"{result.stem}.vtu")
        print(f"wrote {output}: {write_vtk(loaded, row, output, force)}")
    elif tmatrix:
        from hpc_rse.observables.t_matrices import write_t_matrix

        output = output or file or Path(f"{result.stem}.tmat.h5")
        print(f"wrote {output}: {write_t_matrix(loaded, point, output, force)}")
    else:
        if table == "modes" and loaded.spectra.rows and not (basis or loaded.modes.rows):
            print("this result has no modes; --table spectra prints its spectrum", file=sys.stderr)
        chosen = loaded.terms if table == "terms" else loaded.tables["basis" if basis else table]
        heartbeat.mute()  # a pager may hold up the output
        write_csv(chosen, sys.stdout)


def show(result: ResultFile, rows: Annotated[int, typer.Option(min=1, help="The most modes to list.")] = 24) -> None:
    """Summarise a result."""
    loaded = api.load(result)
    heartbeat.mute()  # a pager may hold up the output
    print_summary(loaded, result, rows, details=True)


def init(
    example: Annotated[str | None, typer.Argument(help="The example's name. Without one, they are listed.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The job file.  [default: EXAMPLE.toml]")
    ] = None,
    force: Force = False,
) -> None:
    """Write a commented job, to edit, from one of the examples."""
    if example is None:
        for name, path in api.examples().items():
            print(f"{name:32} {path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")
        return
    from hpc_rse.results.writing import require_free

    source = api.example(example)
    output = output or Path(source.name)
    require_free(output, force)
    output.write_bytes(source.read_bytes())
    print(f"wrote {output}; run it with: hpc-rse run {output}")
