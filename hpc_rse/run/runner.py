"""Running a checked job on all ranks, from the claim on its output to its result."""

from __future__ import annotations

import importlib.metadata
import logging
import os
import platform
import time
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from hpc_rse.basis.resonator import SavedStates
from hpc_rse.errors import InputError, Interrupted, RseError
from hpc_rse.geometry.costs import Costs
from hpc_rse.geometry.protocol import Impossible
from hpc_rse.linalg.shared_factors import can_use_mumps
from hpc_rse.parallel import petsc
from hpc_rse.parallel.machine import cores_of_rank, memory_of_rank
from hpc_rse.parallel.team import Team
from hpc_rse.results import file, hdf5
from hpc_rse.results import writing as writing
from hpc_rse.results.result import Result
from hpc_rse.run import basis_file, crashes
from hpc_rse.run.assembly import assembled, with_saved
from hpc_rse.run.checked_job import CheckedJob, Fit
from hpc_rse.run.compiling import compile_kernels
from hpc_rse.run.failures import attempt
from hpc_rse.run.following import Follower
from hpc_rse.run.layout import Layout, Piece, choose_layout, pieces_of
from hpc_rse.run.scheduler import Scheduler
from hpc_rse.run.stopping import Stopper
from hpc_rse.run.study import Study
from hpc_rse.run.workspace import Manifest, Part, Workspace
from hpc_rse.units import HBAR_C

log = logging.getLogger(__name__)


def run_job(
    checked: CheckedJob,
    output: Path | None,
    force: bool,
    part: Part | None,
    petsc_options: Sequence[str],
    stopper: Stopper,
    team: Team,
) -> Result | None:
    """The result, with each rank's own shared rows; or None for a part of an array, which only saves its pieces."""
    started = time.perf_counter()
    with _claimed(checked.manifest, output, force, part, team) as (workspace, manifest, finished):
        if workspace and manifest is None:
            return file.load(workspace.output, team)
        assert manifest is not None
        wanted = _wanted(manifest, finished, part)
        pieces = [piece for pieces in wanted.values() for piece in pieces]
        resources = team.size, min(team.gather(cores_of_rank(team))), memory_of_rank(team)

        def lay_out(costs: list[Costs]) -> Layout:
            return choose_layout(checked.scan, costs, pieces, *resources, bool(petsc_options))

        checked = _runnable(checked, workspace, lay_out, wanted, team)
        layout = lay_out(checked.costs)
        log.info("%s", layout)
        if (asked := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdigit() and resources[1] < int(asked):
            log.info("a rank has %s CPUs from SLURM, but may use %d; see the launcher's binding", asked, resources[1])
        if finished and not part:
            log.info("resuming: %d of %d pieces are already done", len(finished), manifest.pieces)
        for warning in (*manifest.warnings, *checked.advice()) if team.leads else ():
            log.warning("%s", warning)
        if layout.backend == "petsc":
            petsc.libraries(petsc_options)
        compile_kernels(checked.scan.geometry.kernel_samples(), team)
        scheduler = Scheduler(checked, layout, workspace, stopper, _stamp(layout, team))
        watch = crashes.watching(workspace.folder, team) if workspace and checked.scan.has_several_systems else None
        with watch or nullcontext(), threadpool_limits(layout.threads):  # for BLAS and OpenMP; a kernel uses one thread
            scheduler.work(wanted, team)
        if any(number not in scheduler.systems for number in wanted) or any(
            p.number not in scheduler.pieces for p in pieces
        ):
            done = len(finished) + len(scheduler.pieces)
            saved = f"{done} of {manifest.pieces} pieces are saved; the same command carries on"
            raise Interrupted(f"stopped, as {max(team.gather(stopper.reason))}" + (f": {saved}" if workspace else ""))
        if part:
            return None
        if len(scheduler.errors) == manifest.pieces:  # then the fault is the job's, and there is nothing to keep
            if workspace:
                team.by_leader(workspace.discard_work)
            raise scheduler.errors[0]
        result = _result(scheduler, manifest, team)
        result.timings = team.broadcast({**result.timings, "total": time.perf_counter() - started})
        if workspace:
            if team.size > 1 and not hdf5.is_parallel():
                log.info("h5py is built without MPI, so one rank writes the result")
            writing.save(result, workspace.output, workspace.folder, team, hdf5.is_parallel())
            team.by_leader(workspace.remove)
        return result


def save_basis(checked: CheckedJob, output: Path, force: bool, team: Team) -> None:
    team.by_leader(lambda: writing.require_free(output, force))
    scan, searches = checked.scan, list[SavedStates]()
    if any(costs.unknowns for costs in checked.costs) and can_use_mumps(scan.job.run.backend):
        petsc.libraries()
    compile_kernels(scan.geometry.kernel_samples(), team)
    if not scan.geometry.resonators:
        raise InputError("basis: a spectrum, or a window over every class, has no basis to save")
    follower, errors = Follower(scan, None, team), []
    for number, system in enumerate(scan.geometry.resonators):
        study = attempt(partial(Study, scan, number, team, partial(follower.followed, number)), scan, number, team)
        if isinstance(study, RseError):
            errors.append(study)
            follower.pass_over(number)
            log.warning("%s", scan.failure_note(number, study))
            if not (isinstance(system, Impossible) or system.has_complete_basis):  # the file must know the size
                medium = scan.geometry.basis_medium.rescaled(system.radius_nm / HBAR_C)
                searches += filter(None, [system.states(medium).saved()])
        elif not study.saved_states():
            raise InputError(
                'solve.methods: these need no basis; add "rse", or leave only "exact" with a basis.size'
                if not scan.job.needs_basis
                else "this resonator has no search for a basis, and so nothing to save"
            )
        else:
            searches += study.saved_states()
        system.release()
    if len(errors) == len(scan.geometry.resonators):
        raise errors[0]
    basis_file.write(searches, output, team)


def _runnable(
    checked: CheckedJob,
    workspace: Workspace | None,
    lay_out: Callable[[list[Costs]], Layout],
    wanted: Container[int],
    team: Team,
) -> CheckedJob:
    """Refuse the systems that earlier runs have given up or crashed in, and those that this one cannot hold."""
    scan, known = checked.scan, set(checked.scan.refusals)
    if workspace:
        refusals = team.by_leader(workspace.refusals)
        for number, causes in team.by_leader(partial(crashes.causes, workspace.folder)).items():
            cause = " and ".join(dict.fromkeys(causes))
            if len(causes) >= crashes.CRASHES:
                refusals[number] = InputError(
                    f"{len(causes)} runs crashed in it ({cause}); solve it in a job of its own"
                )
            elif team.leads and number in wanted:
                log.warning("a run crashed in %s (%s); it is tried once more", scan.systems[number], cause)
        checked = checked.without(Fit(refusals, {}))
    checked = checked.without(team.by_leader(partial(checked.fitted, lay_out)))
    for number in sorted(set(scan.refusals) - known) if team.leads else ():
        if number in wanted:
            log.warning("%s", scan.failure_note(number, scan.refusals[number]))
    return checked


@contextmanager
def _claimed(
    wanted: Manifest, output: Path | None, force: bool, part: Part | None, team: Team
) -> Iterator[tuple[Workspace | None, Manifest | None, set[int]]]:
    """The locked workspace, its manifest and its finished pieces. No manifest means that the result is complete."""
    if output is None:
        yield None, wanted, set()
        return
    workspace = Workspace(output)
    with ExitStack() as lock:

        def claim() -> tuple[Manifest | None, set[int]]:
            writing.require_free(output, force or workspace.folder.exists())
            lock.enter_context(workspace.locked(part))
            lock.enter_context(_tidy(workspace, part))
            found = workspace.manifest()
            if not (force or part) and found and _is_result_of(output, wanted):
                workspace.remove()  # a run was killed between naming its result and clearing up
                return None, set()
            writing.require_free(output, force)
            if part and part.number and not wanted.continues(found):
                raise InputError(f"{workspace.folder} does not hold this job's basis; run --part 0/{part.total} first")
            return workspace.begin(wanted, force), workspace.finished()

        yield workspace, *team.by_leader(claim)


@contextmanager
def _tidy(workspace: Workspace, part: Part | None) -> Iterator[None]:
    """A job that turns out to be wrong leaves no folder behind, unless there is finished work in it."""
    try:
        yield
    except InputError:
        if not (part and part.number) and not workspace.has_work():
            workspace.remove()
        raise


def _is_result_of(output: Path, manifest: Manifest) -> bool:
    with suppress(InputError):
        return file.settings_of(output).get("fingerprint") == manifest.fingerprint
    return False


def _wanted(manifest: Manifest, finished: set[int], part: Part | None) -> dict[int, list[Piece]]:
    if part and not part.number:
        return {number: [] for number in range(manifest.systems)}
    wanted: dict[int, list[Piece]] = {}
    for piece in pieces_of(manifest.systems, manifest.media, manifest.pieces_per_system):
        if piece.number not in finished and (not part or part.holds(piece.number, manifest.pieces)):
            wanted.setdefault(piece.system, []).append(piece)
    return wanted


def _result(scheduler: Scheduler, manifest: Manifest, team: Team) -> Result:
    systems, pieces, workspace = scheduler.systems, scheduler.pieces, scheduler.workspace
    if workspace:
        systems, pieces = with_saved(workspace, manifest, systems, pieces, team)
    result = assembled(manifest, systems, pieces)
    for note in result.notes[len(manifest.warnings) :] if team.leads else ():
        log.warning("%s", note)
    return replace(result, versions=scheduler.stamp.versions, settings={**result.settings, **scheduler.stamp.settings})


def _stamp(layout: Layout, team: Team) -> Result:
    versions = {name: importlib.metadata.version(name) for name in ("hpc-rse", "numpy", "scipy", "numba")}
    versions |= {"python": platform.python_version(), **hdf5.versions(), **team.versions()}
    versions |= petsc.versions() if layout.backend == "petsc" else {}
    settings = {name: str(getattr(layout, name)) for name in ("backend", "operator", "ranks", "groups", "threads")}
    return Result({}, versions=team.broadcast(versions), settings=settings)
