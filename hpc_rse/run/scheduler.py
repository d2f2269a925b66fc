"""Dealing pieces to groups of ranks, which compute and save them."""

from __future__ import annotations

import logging
import time
from collections import defaultdict
from dataclasses import dataclass, field

from hpc_rse.linalg.scipy_solver import ScipySolver
from hpc_rse.linalg.slepc_solver import SlepcSolver
from hpc_rse.linalg.solver import Solver
from hpc_rse.parallel.team import Team, deal
from hpc_rse.results.result import Result
from hpc_rse.run import basis_file
from hpc_rse.run.checked_job import CheckedJob
from hpc_rse.run.layout import Layout, Piece
from hpc_rse.run.particle_study import ParticleStudy
from hpc_rse.run.stopping import Stopper
from hpc_rse.run.study import Study
from hpc_rse.run.workspace import Workspace

log = logging.getLogger(__name__)


@dataclass
class Scheduler:
    """The part of a run that computes: it deals the work out, and keeps the finished `systems` and `pieces`.

    `stamp` carries the versions and settings that each part is saved with.
    """

    checked: CheckedJob
    layout: Layout
    workspace: Workspace | None
    stopper: Stopper
    stamp: Result
    systems: dict[int, Result] = field(default_factory=dict)
    pieces: dict[int, Result] = field(default_factory=dict)
    _longest_piece: float = 0.0

    def work(self, wanted: dict[int, list[Piece]], team: Team) -> None:
        """Prepare these systems and compute their pieces, unless told to stop. Afterwards every rank holds them all.

        With enough systems each group has its own. Otherwise all ranks search for each basis, and then part.
        """
        groups, total = self.layout.groups, sum(map(len, wanted.values()))
        colour = team.rank * groups // team.size
        group = team.split(colour)
        solver = (SlepcSolver if self.layout.backend == "petsc" else ScipySolver)(
            group, self.checked.scan.job.run.operator
        )
        if len(wanted) >= groups:
            owners = deal([self._seconds(number, pieces) for number, pieces in wanted.items()], groups)
            own = {
                number: pieces
                for (number, pieces), owner in zip(wanted.items(), owners, strict=True)
                if owner == colour
            }
            searchers = group
        else:
            own = defaultdict(list, {number: [] for number in wanted})
            for piece in [piece for pieces in wanted.values() for piece in pieces][colour::groups]:
                own[piece.system].append(piece)
            searchers = team
        share = max(sum(map(len, own.values())), 1)
        for number, pieces in own.items():
            if self.stopper.due(searchers, self._longest_piece):
                break
            study = self._prepare(number, searchers)
            for piece in pieces:
                if self.stopper.due(group, self._longest_piece):
                    break
                self._compute(study, piece, solver)
                done = round(total * len(self.pieces) / share)
                log.info("%d of %d pieces are done", done, total, extra={"progress": (done, total)})
        ours = (self.systems if searchers.leads else {}), self.pieces
        parts = team.gather(ours if group.leads else ({}, {})) if groups > 1 else []
        for systems, pieces_done in parts:
            self.systems.update(systems)
            self.pieces.update(pieces_done)

    def _seconds(self, number: int, pieces: list[Piece]) -> float:
        costs = self.checked.costs[number]
        return costs.basis_seconds + costs.seconds(sum(len(piece.media) for piece in pieces))

    def _prepare(self, number: int, team: Team) -> Study | ParticleStudy:
        scan, workspace, saved = self.checked.scan, self.workspace, self.checked.scan.job.basis.file
        if workspace and team.broadcast(workspace.search_path(number).exists()):
            saved = workspace.search_path(number)
        is_particle = number >= len(scan.geometry.resonators)
        study = ParticleStudy(scan, number) if is_particle else Study(scan, number, team, saved)
        self.systems[number] = study.record

        def save(workspace: Workspace) -> None:
            if not workspace.search_path(number).exists() and (searches := study.saved_states()):
                basis_file.write(searches, workspace.search_path(number))
            if not workspace.system_path(number).exists():
                workspace.save(workspace.system_path(number), study.record, self.checked.manifest.fingerprint)

        if workspace:
            team.by_leader(lambda: save(workspace))
        return study

    def _compute(self, study: Study | ParticleStudy, piece: Piece, solver: Solver) -> None:
        started, workspace = time.perf_counter(), self.workspace
        self.pieces[piece.number] = result = study.compute(piece.media, solver)
        result.versions, result.settings = self.stamp.versions, self.stamp.settings
        if workspace:
            fingerprint = self.checked.manifest.fingerprint
            solver.team.by_leader(lambda: workspace.save(workspace.piece_path(piece.number), result, fingerprint))
        self._longest_piece = max(self._longest_piece, time.perf_counter() - started)
