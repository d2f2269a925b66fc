"""Dealing pieces to groups of ranks, which compute and save them."""

from __future__ import annotations

import gc
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from hpc_rse.errors import RseError
from hpc_rse.linalg.mumps import free_unused
from hpc_rse.linalg.scipy_solver import ScipySolver
from hpc_rse.linalg.slepc_solver import SlepcSolver
from hpc_rse.linalg.solver import Solver
from hpc_rse.methods.common.checkpoints import Paused
from hpc_rse.parallel.team import Team, deal
from hpc_rse.results.combining import combined
from hpc_rse.results.result import Result
from hpc_rse.results.shared import without_shared_rows
from hpc_rse.results.tables import Table
from hpc_rse.run import basis_file
from hpc_rse.run.batch import Batch, BatchStudy, batches_of
from hpc_rse.run.checked_job import CheckedJob
from hpc_rse.run.failures import attempt, failed_rows
from hpc_rse.run.following import Follower
from hpc_rse.run.layout import Layout, Piece
from hpc_rse.run.particle_study import ParticleStudy
from hpc_rse.run.slice_files import SliceFiles
from hpc_rse.run.stopping import Stopper
from hpc_rse.run.study import Study, materials_of
from hpc_rse.run.workspace import Workspace

log = logging.getLogger(__name__)

AnyStudy = Study | BatchStudy | ParticleStudy


@dataclass
class Scheduler:
    """The part of a run that computes: it deals the work out, and keeps the finished `systems` and `pieces`.

    `stamp` carries the versions and settings that each part is saved with. `errors` are those of failed pieces.
    """

    checked: CheckedJob
    layout: Layout
    workspace: Workspace | None
    stopper: Stopper
    stamp: Result
    systems: dict[int, Result] = field(default_factory=dict)
    pieces: dict[int, Result] = field(default_factory=dict)
    errors: dict[int, RseError] = field(default_factory=dict)
    _longest_piece: float = 0.0
    _empty: dict[tuple[str, ...], Table] = field(default_factory=dict)

    def work(self, wanted: dict[int, list[Piece]], team: Team) -> None:
        """Prepare these systems and compute their pieces, unless told to stop. Afterwards every rank holds them all,
        with the rows of the long tables that it computed.

        With enough systems each group has its own. Otherwise all ranks search for each basis, and then part.
        """
        groups, total = self.layout.groups, sum(map(len, wanted.values()))
        colour = team.rank * groups // team.size
        group = team.split(colour)
        solver = (SlepcSolver if self.layout.backend == "petsc" else ScipySolver)(self.checked.scan.job.run.operator)
        batches = batches_of(self.checked.scan, wanted)
        if len(wanted) >= groups:
            units = batches if len(batches) >= groups else [[number] for number in wanted]
            owners = deal([sum(self._seconds(number, wanted[number]) for number in unit) for unit in units], groups)
            dealt = {number for unit, owner in zip(units, owners, strict=True) if owner == colour for number in unit}
            batches = [[number for number in batch if number in dealt] for batch in batches]
            own = {number: wanted[number] for batch in batches for number in batch}
            searchers = group
        else:
            own = defaultdict(list, {number: [] for number in wanted})
            for piece in [piece for pieces in wanted.values() for piece in pieces][colour::groups]:
                own[piece.system].append(piece)
            searchers, batches = team, [[number] for number in wanted]
        share, follower = max(sum(map(len, own.values())), 1), Follower(self.checked.scan, self.workspace, searchers)
        with _freeing(group) as free:
            every = (Batch(self.checked.scan, numbers, follower, searchers) for numbers in batches)
            for batch, number in ((one, at) for one in every for at in one.numbers):
                if self.stopper.due(searchers, self._longest_piece):
                    break
                study = self._prepare(number, batch)
                if not isinstance(study, RseError):
                    study.regroup(group)
                for piece in own[number]:
                    if self.stopper.due(group, self._longest_piece):
                        break
                    if not self._compute(study, piece, follower, solver, group):
                        break
                    count = round(total * len(self.pieces) / share)
                    log.info("%d of %d pieces are done", count, total, extra={"progress": (count, total)})
                del study
                self.checked.scan.systems[number].release()
                free()
        self.errors = {number: error for part in team.gather(self.errors) for number, error in part.items()}
        for done in (self.systems, self.pieces) if groups > 1 else ():
            told = done if (searchers if done is self.systems else group).leads else {}
            for part in team.gather({number: without_shared_rows(result) for number, result in told.items()}):
                done.update({number: result for number, result in part.items() if number not in done})

    def _lean(self, part: Result) -> Result:
        """Let a part share its empty tables with the others. They would be most of what a long scan holds."""
        for name, table in part.tables.items():
            if not table.all_rows:
                part.tables[name] = self._empty.setdefault((name, *table.geometry_columns), table)
        return part

    def _seconds(self, number: int, pieces: list[Piece]) -> float:
        costs = self.checked.costs[number]
        return costs.basis_seconds + costs.seconds(sum(len(piece.media) for piece in pieces))

    def _prepare(self, number: int, batch: Batch) -> AnyStudy | RseError:
        """Return the system's study, or the error for which all its points fail."""
        scan, workspace, follower, team = self.checked.scan, self.workspace, batch.follower, batch.team
        paths = (workspace.search_path(number), workspace.system_path(number)) if workspace else ()
        exists = team.by_leader(lambda: [path.exists() for path in paths])
        if workspace and number in scan.refusals:
            team.by_leader(partial(workspace.refuse, number, scan.refusals[number]))
        is_particle = number >= len(scan.geometry.resonators)
        study = attempt(
            lambda: ParticleStudy(scan, number, team) if is_particle else batch.study(number), scan, number, team
        )
        if isinstance(study, RseError):
            follower.pass_over(number)
            parts = [Result(scan.geometry.tables(number, None)), *([] if number else [materials_of(scan)])]
            record, searches = combined(parts), []
        else:
            record, searches = study.record, study.saved_states() if paths and not exists[0] else []
        fingerprint = self.checked.manifest.fingerprint
        if workspace and paths and not exists[1]:
            workspace.save(paths[1], record, fingerprint, team)
        elif workspace and paths and exists[0] and isinstance(study, Study) and study.picks_by_search:
            # The search was not repeated, so only the saved record knows what it passed over.
            record.tables["runners_up"] = team.by_leader(lambda: workspace.load(paths[1], fingerprint).runners_up)
        if paths and searches:
            basis_file.write(searches, paths[0], team)
        self.systems[number] = self._lean(record)
        return study

    def _compute(
        self, study: AnyStudy | RseError, piece: Piece, follower: Follower, solver: Solver, group: Team
    ) -> bool:
        """Whether the piece was finished, with its values or with rows that say why it has none."""
        started, workspace, scan = time.perf_counter(), self.workspace, self.checked.scan
        slices = SliceFiles(workspace, piece.number, self.stopper)
        try:
            result = (
                study
                if isinstance(study, RseError)
                else attempt(partial(study.compute, piece.media, solver, group, slices), scan, piece.system, group)
            )
        except Paused:
            return False
        if isinstance(result, RseError):
            self.errors[piece.number] = result
            modes = [one.columns for one in follower.trail(piece.system).modes]
            result = failed_rows(scan, piece.system, piece.media, str(result), modes)
        self.pieces[piece.number] = self._lean(result)
        result.versions, result.settings = self.stamp.versions, self.stamp.settings
        if workspace:
            workspace.save(workspace.piece_path(piece.number), result, self.checked.manifest.fingerprint, group)
            group.by_leader(lambda: workspace.remove_slices(piece.number))
        self._longest_piece = max(self._longest_piece, time.perf_counter() - started)
        return True


@contextmanager
def _freeing(group: Team) -> Iterator[Callable[[], None]]:
    """Yield a function that frees all that a finished system has left, which the ranks of the group call together.

    Python finds cycles by the count of objects and not by their size, so factors in one would stay for many sizes.
    Whatever is older than the system is frozen, which takes the search for cycles from 0.1 s to a millisecond.
    """

    def free() -> None:
        free_unused(group)
        gc.freeze()

    gc.freeze()
    try:
        yield free
    finally:
        gc.unfreeze()
