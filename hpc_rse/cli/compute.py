"""The commands that compute."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from hpc_rse import api
from hpc_rse.cli.terminal import print_summary, reporting
from hpc_rse.errors import ConvergenceError
from hpc_rse.parallel.launch import world

JobFile = Annotated[Path, typer.Argument(metavar="JOB.toml", help="The job file.", show_default=False)]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="The result file.  [default: JOB.h5]")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is there.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]


def result_path(job: Path, output: Path | None) -> Path:
    return output or Path(f"{job.stem}.h5")


def run(
    context: typer.Context, job: JobFile, output: Output = None, force: Force = False, quiet: Quiet = False
) -> None:
    """Compute a job, alone or under mpirun or srun. PETSc's options, such as -eps_monitor, pass through."""
    output = result_path(job, output)
    with reporting(world().leads, quiet):
        result = api.run(job, output, force=force, petsc_options=context.obj)
    if world().leads and not quiet:
        print_summary(result, output)
    if result.failures:
        raise ConvergenceError(f"{result.failures} of {result.modes.rows} values failed, and are marked so in {output}")
