"""Running a job on all ranks, from its text to its result."""

from __future__ import annotations

import importlib.metadata
import logging
import os
import platform
import time
from collections.abc import Sequence
from pathlib import Path

from hpc_rse.batch import output as outputs
from hpc_rse.batch.checks import check
from hpc_rse.batch.orders import convergence_rows
from hpc_rse.batch.reading import JobSource, JobText
from hpc_rse.batch.rows import combined
from hpc_rse.batch.scan import Scan
from hpc_rse.batch.study import Study
from hpc_rse.parallel.launch import world
from hpc_rse.parallel.machine import threads
from hpc_rse.parallel.team import Team
from hpc_rse.results import hdf5
from hpc_rse.results.result import Result
from hpc_rse.solvers import petsc
from hpc_rse.solvers.scipy_solver import ScipySolver
from hpc_rse.solvers.slepc_solver import SlepcSolver

log = logging.getLogger(__name__)


def run_job(job: JobSource, output: Path | None, force: bool, petsc_options: Sequence[str]) -> Result:
    started, team = time.perf_counter(), world()
    text = team.by_leader(lambda: JobText.of(job))
    scan = Scan(text.parse())
    warnings = check(scan)
    if output:
        team.by_leader(lambda: outputs.require_free(output, force))
    backend = scan.job.run.backend
    if backend == "auto":
        backend = "petsc" if team.size > 1 or petsc_options else "scipy"
    if backend == "petsc":
        petsc.libraries(petsc_options)
    solver = (SlepcSolver if backend == "petsc" else ScipySolver)(team, scan.job.run.operator)
    parts = []
    with threads(1):
        for number in range(len(scan.systems)):
            study = Study(scan, number)
            parts.append(study.prepare(team))
            parts += [study.compute(piece, solver) for piece in scan.pieces if piece.system == number]
    result = combined([Result({}, notes=warnings), *parts])
    result.tables["convergence"] = convergence_rows(result.modes, len(scan.media), scan.extents)
    for note in result.notes if team.leads else ():
        log.warning("%s", note)
    result.job, result.versions = text.text, versions(team, backend)
    result.settings = {"ranks": str(team.size), "backend": backend}
    result.timings = team.broadcast({**result.timings, "total": time.perf_counter() - started})
    if output:
        outputs.save(result, output, output.with_name(f"{output.name}.{team.broadcast(os.getpid())}.draft"), team)
    return result


def versions(team: Team, backend: str) -> dict[str, str]:
    found = {name: importlib.metadata.version(name) for name in ("hpc-rse", "numpy", "scipy", "numba")}
    found |= {"python": platform.python_version(), **hdf5.versions(), **team.versions()}
    return team.broadcast(found | (petsc.versions() if backend == "petsc" else {}))
