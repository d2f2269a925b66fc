"""The commands around a run on a cluster."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from hpc_rse.cli.compute import Force, JobFile, Output, finish, result_path
from hpc_rse.cli.inspect import ResultFile
from hpc_rse.errors import InputError, Interrupted
from hpc_rse.run.entry import checking

Ranks = Annotated[int | None, typer.Option("--ranks", "-n", min=1, help="MPI ranks.  [default: a sensible number]")]


def plan(job: JobFile, ranks: Ranks = None) -> None:
    """Print the tasks, size, memory and rough time of a job, without computing it."""
    with checking(job) as checked:
        from hpc_rse.cluster.plan import Plan

        print(*Plan(checked).lines(ranks), sep="\n")


def submit(
    job: JobFile,
    output: Output = None,
    ranks: Ranks = None,
    array: Annotated[int | None, typer.Option(min=1, help="Split the scan over this many array tasks.")] = None,
    profile: Annotated[Path | None, typer.Option(help="A site's TOML file with a [slurm] table.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only print the scripts.")] = False,
    force: Force = False,
) -> None:
    """Write an sbatch script for a job, and submit it."""
    output = result_path(job, output)
    with checking(job, output) as checked:
        from hpc_rse.cluster import slurm
        from hpc_rse.cluster.plan import Plan
        from hpc_rse.results.writing import require_free
        from hpc_rse.run.workspace import Workspace

        settings = slurm.site_settings(checked.scan.job.slurm, profile, {"ranks": ranks, "array": array})
        scripts = slurm.scripts_for(Plan(checked), settings, job, output, force)
        if dry_run:
            print(*(script.text for script in scripts), sep="\n", end="")
            return
        require_free(output, force)
        if Workspace(output).is_in_use():
            raise InputError(f"another run is working on {output}; wait for it, or choose another output")
        for script, number in zip(scripts, slurm.submit(scripts), strict=True):
            print(f"submitted {script.path} as job {number}")
        print(f"follow it with: hpc-rse status {output}")


def status(result: ResultFile) -> None:
    """Show what is done, missing or failed. The exit status is 0 if the result is complete, and 75 if not yet."""
    from hpc_rse.run import assembly

    found = assembly.status(result)
    print(*found.lines, sep="\n")
    raise typer.Exit(0 if found.complete else Interrupted.status)


def merge(result: ResultFile, force: Force = False) -> None:
    """Join the finished pieces in RESULT.h5.parts into RESULT.h5."""
    from hpc_rse.run import assembly

    finish(assembly.merge(result, force), result, quiet=False)


def doctor() -> None:
    """Check the parallel stack, and say how to mend it."""
    from hpc_rse.cluster.doctor import findings

    sound = True
    for subject, good, text in findings():
        print(f"{'ok' if good else 'FAULT':6}{subject}: {text}", flush=True)
        sound &= good
    if not sound:
        print("Jobs still run alone, on SciPy, without any of these.")
        raise typer.Exit(1)
