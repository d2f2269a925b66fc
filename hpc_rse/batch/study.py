"""One system of a scan: its states, found once, and every method applied to each piece of its media."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from hpc_rse.batch.bases import bases_for
from hpc_rse.batch.rows import basis_rows, combined, mode_rows, tile_rows
from hpc_rse.batch.scan import Piece, Scan
from hpc_rse.errors import ConvergenceError
from hpc_rse.expansion.dispersive import Expansion, workable_medium
from hpc_rse.materials.model import Material
from hpc_rse.methods import exact
from hpc_rse.methods.followed import Follower, require_within
from hpc_rse.methods.modes import FAILED, Modes
from hpc_rse.methods.whole_spectrum import every_mode
from hpc_rse.parallel.team import Team
from hpc_rse.resonators.basis import Basis
from hpc_rse.resonators.nearest import Seed, nearest_states
from hpc_rse.resonators.spectrum import Spectrum
from hpc_rse.results.result import Result
from hpc_rse.solvers.solver import Solver

log = logging.getLogger(__name__)


class Study:
    def __init__(self, scan: Scan, number: int) -> None:
        self.scan, self.job, self.number, self.system = scan, scan.job, number, scan.systems[number]
        self.resonator = self.system.resonator
        self.basis_medium = scan.basis_medium.rescaled(self.system.kr_per_ev)
        self.spectrum = Spectrum(self.resonator, self.basis_medium)
        self.bases: list[Basis] = []
        self._followers: dict[tuple[int, int], Follower] = {}

    @cached_property
    def seeds(self) -> list[Seed]:
        """The states to follow, each once."""
        seeds: list[Seed] = []
        for near in self.job.solve.near:
            found = nearest_states(
                self.resonator, self.basis_medium, near * self.system.kr_per_ev, self.job.solve.count
            )
            seeds += [new for new in found if all(abs(new.kr - old.kr) > 0.5 * new.gap for old in seeds)]
        return seeds

    def prepare(self, team: Team) -> Result:
        """Search for the basis, and return its rows."""
        started, section = time.perf_counter(), self.job.basis
        if not self.scan.needs_basis:
            return combined([Result({"basis": basis_rows(self.system, s.basis.states, np.nan)}) for s in self.seeds])
        self.bases = self.rse_bases = bases_for(section, self.spectrum, team)
        largest = max(self.bases, key=lambda basis: basis.cutoff)
        log.info("%s: %d resonant states in %d tiles", self.system, largest.size, len(self.spectrum.tiles))
        states, notes = largest.states, []
        medium = workable_medium(self.resonator.materials[-1], self.basis_medium, self.scan.media[-1])
        if "rse" in self.job.solve.methods and medium != self.basis_medium:
            self.rse_bases = bases_for(section, Spectrum(self.resonator, medium), team)
            notes.append(f"rse expands in the states of a medium with eps = {medium.eps.real:g}")
        elif "rse" in self.job.solve.methods:
            states = Expansion(largest).problem(self.scan.media[0].rescaled(self.system.kr_per_ev)).states
        tables = {
            "basis": basis_rows(self.system, states, self.spectrum.within(largest.cutoff).residual),
            "tiles": tile_rows(self.system, self.spectrum.tiles),
        }
        return Result(tables, notes=notes, timings={"basis": time.perf_counter() - started})

    def compute(self, piece: Piece, solver: Solver) -> Result:
        in_ev = [self.scan.media[index] for index in piece.media]
        media = [medium.rescaled(self.system.kr_per_ev) for medium in in_ev]
        parts = []
        for extent in range(max(len(self.bases), 1)):
            points = self.scan.point_number(self.number, extent, np.array(piece.media))
            for method in self.job.solve.methods:
                started = time.perf_counter()
                for modes in self._apply(method, extent, media, solver):
                    if self.bases and method == "exact":
                        modes.basis_size[:] = self.bases[extent].size
                    parts.append(mode_rows(self.system, method, modes, in_ev, points))
                parts.append(Result({}, timings={method: time.perf_counter() - started}))
        return combined(parts)

    def _apply(self, method: str, extent: int, media: Sequence[Material], solver: Solver) -> Iterator[Modes]:
        for label, seed in enumerate(self.seeds):
            try:
                modes = self._follow(method, extent, label, seed, media, solver)
            except ConvergenceError as error:
                modes = Modes.failed(len(media), f"{method} failed: {error}")
            modes.label[:] = label
            lost = np.count_nonzero(modes.status == FAILED)
            if lost and not modes.notes:
                modes.notes.append(f"{method} could not follow mode {label} into every medium")
            yield modes
        for index, medium in enumerate([] if self.seeds else media):
            try:
                modes = self._spectrum(method, self.rse_bases[extent], medium, solver)
            except ConvergenceError as error:
                modes = Modes.failed(1, f"{method} failed: {error}")
            modes.medium[:] = index
            yield modes

    def _follow(
        self, method: str, extent: int, label: int, seed: Seed, media: Sequence[Material], solver: Solver
    ) -> Modes:
        if method == "exact":
            return exact.followed_root(self.resonator, self.basis_medium, seed, media)
        if (extent, label) not in self._followers:
            require_within(self.rse_bases[extent], seed)
            self._followers[extent, label] = Follower(
                self.rse_bases[extent], self.basis_medium, seed, Expansion, solver
            )
        return self._followers[extent, label].modes(media, self.job.solve.coefficients)

    def _spectrum(self, method: str, basis: Basis, medium: Material, solver: Solver) -> Modes:
        if method == "exact":
            return exact.every_root(self.resonator, medium, basis.cutoff, solver.team)
        return solver.team.by_leader(lambda: every_mode(basis, medium, Expansion, self.job.solve.coefficients))
