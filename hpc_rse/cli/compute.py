"""The commands that compute."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

import typer

from hpc_rse.cli.progress import reporting
from hpc_rse.cli.terminal import print_summary
from hpc_rse.errors import ConvergenceError, InputError
from hpc_rse.parallel.launch import world
from hpc_rse.results.result import Result
from hpc_rse.run import entry

JobFile = Annotated[Path, typer.Argument(metavar="JOB.toml", help="The job file.", show_default=False)]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="The file to write.  [default: named after the input]")
]
Force = Annotated[bool, typer.Option("--force", help="Replace what is there.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]


def result_path(job: Path, output: Path | None) -> Path:
    return output or Path(f"{job.stem}.h5")


def run(
    context: typer.Context,
    job: JobFile,
    output: Output = None,
    force: Force = False,
    quiet: Quiet = False,
    time_limit: Annotated[float | None, typer.Option(min=1e-3, help="Save and stop before so many seconds.")] = None,
    part: Annotated[
        str | None, typer.Option(metavar="I/N", help="Compute share I of N, for `merge`; 0/N is the basis.")
    ] = None,
) -> None:
    """Compute a job, alone or under mpirun or srun. After a stop, the same command carries on.

    PETSc's options, such as -eps_monitor and -log_view, pass through.
    """
    output = result_path(job, output)
    with reporting(quiet):
        result = entry.run(
            job, output, force, context.obj, time_limit, _share(part) if part else None, owns_process=True
        )
    if result:
        finish(result, output, quiet)


def optimize(job: JobFile, output: Output = None, force: Force = False, quiet: Quiet = False) -> None:
    """Find the sizes that meet the aim of a job's [optimize] section. After a stop, the same command carries on."""
    world()  # which h5py loads depends on the launcher
    from hpc_rse.optimization import entry

    output = result_path(job, output)
    with reporting(quiet):
        result = entry.optimize(job, output, force)
    finish(result, output, quiet)
    if any(note.startswith(entry.MISSED) for note in result.notes):
        raise ConvergenceError(f"the wavelength was not reached; {output} holds the nearest design")


def basis(job: JobFile, output: Output = None, force: Force = False, quiet: Quiet = False) -> None:
    """Search for a job's basis and save it, for other jobs to name as basis.file."""
    output = output or Path(f"{job.stem}-basis.h5")
    with reporting(quiet), entry.checking(job, output) as checked:
        from hpc_rse.run.runner import save_basis

        save_basis(checked, output, force, world())
    if world().leads and not quiet:
        print(f'wrote {output}; use it with file = "{output.name}" under [basis]')


def finish(result: Result, output: Path, quiet: bool) -> None:
    if world().leads and not quiet:
        print_summary(result, output)
    if result.failures:
        values = result.modes.rows + result.spectra.rows
        raise ConvergenceError(f"{result.failures} of {values} values failed, and are marked so in {output}")


def _share(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/([1-9]\d*)", text)
    if not match or int(match[1]) > int(match[2]):
        raise InputError(f"--part: {text!r} must be like 3/8, with the first number from 0 to the second")
    return int(match[1]), int(match[2])
