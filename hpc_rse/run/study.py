"""One system of a scan: its states, found once, and every method applied to each piece of its media."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.basis.bases import Bases
from hpc_rse.basis.modes import FAILED, UNRESOLVED, Modes
from hpc_rse.basis.states import Basis
from hpc_rse.errors import ConvergenceError
from hpc_rse.expansion.dispersive import reflecting_medium
from hpc_rse.expansion.regularized import RegularizedExpansion
from hpc_rse.geometry.sphere import exact
from hpc_rse.geometry.sphere.labels import labels
from hpc_rse.geometry.sphere.nearest import UnperturbedState
from hpc_rse.geometry.sphere.root_search import RootSearch
from hpc_rse.linalg.solver import Solver
from hpc_rse.materials.model import Material
from hpc_rse.methods import rse
from hpc_rse.methods.common import approximate
from hpc_rse.methods.common.basis_system import seeds_near
from hpc_rse.methods.common.whole_spectrum import every_mode
from hpc_rse.methods.common.window import Window, modes_in_window
from hpc_rse.parallel.team import Team
from hpc_rse.results.annotations import flags, inputs_of, layering_errors
from hpc_rse.results.result import Result
from hpc_rse.results.rows import basis_rows, combined, mode_rows, tile_rows
from hpc_rse.results.tables import Table
from hpc_rse.run.scan import Scan
from hpc_rse.tracking.tracker import ModeTracker, require_within

log = logging.getLogger(__name__)

Media = Sequence[Material]


class Study:
    def __init__(self, scan: Scan, number: int) -> None:
        self.scan, self.job, self.number, self.system = scan, scan.job, number, scan.systems[number]
        self.resonator = self.system.resonator
        self.start = scan.basis_medium.rescaled(self.system.kr_per_ev)
        self.targets = self.system.targets
        ends = [end * self.system.kr_per_ev for end in self.job.solve.window]
        self.window = Window(*ends) if ends else None
        constant = self.start
        if constant.dispersive:
            constant = replace(self.start, eps=complex(self.start.permittivity(self.targets[0].real).real), terms=())
        self.bases = self.rse_bases = Bases(RootSearch(self.resonator, constant))
        workable = reflecting_medium(self.resonator.materials[-1], constant, scan.media[-1])
        if workable != constant and "rse" in self.job.solve.methods:
            self.rse_bases = Bases(RootSearch(self.resonator, workable))
        self._followers: dict[object, ModeTracker] = {}

    @cached_property
    def seeds(self) -> list[UnperturbedState]:
        return seeds_near(self.resonator, self.start, self.targets, self.job.solve.count)

    @property
    def searches(self) -> list[Bases]:
        return list(dict.fromkeys((self.bases, self.rse_bases))) if self.scan.needs_basis else []

    def prepare(self, team: Team) -> Result:
        """Search for the basis, and return its rows."""
        started, extents = time.perf_counter(), self.job.basis.extents
        if not self.scan.needs_basis:
            rows = [basis_rows(self.system, seed.basis.states, np.nan) for seed in self.seeds]
            return combined([inputs_of(self.scan, self.number), Result({"basis": Table.stacked("basis", rows)})])
        for bases in self.searches:
            self._basis(bases, extents.index(max(extents)) if extents else 0, team)
        found = self.bases.largest.size, len(self.bases.spectrum.tiles)
        log.info("%s: %d resonant states, counted in %d tiles", self.system, *found)
        result = combined([inputs_of(self.scan, self.number), self._basis_tables()])
        result.timings["basis"] = time.perf_counter() - started
        return result

    def compute(self, indices: range, solver: Solver) -> Result:
        in_ev = [self.scan.media[index] for index in indices]
        media = [medium.rescaled(self.system.kr_per_ev) for medium in in_ev]
        parts = []
        for extent in range(self.scan.extents):
            points = self.scan.point_number(self.number, extent, np.array(indices))
            for method in self.job.solve.methods:
                started = time.perf_counter()
                answers = self._apply(method, extent, media, solver)
                parts.append(Result({}, timings={method: time.perf_counter() - started}))
                for modes in answers:
                    extra = self._annotations(modes, media)
                    extra |= {"point": points[modes.medium], "medium": np.array(indices)[modes.medium]}
                    parts.append(mode_rows(self.system, method, modes, in_ev, extra))
        return combined([*parts, self._basis_tables()] if self.scan.grows_basis else parts)

    def _annotations(self, modes: Modes, media: Media) -> dict[str, Array]:
        flagged = flags(self.scan.measured, modes.kr / self.system.kr_per_ev)
        modes.notes += [f"a mode is flagged: {flag}" for flag in np.unique(flagged) if flag]
        return {
            "label": self._labels(modes, media),
            "flags": flagged,
            "layering_error": layering_errors(self.system, modes, media),
        }

    def _labels(self, modes: Modes, media: Media) -> Array:
        if self.seeds:
            return labels(self.resonator, self.start, np.array([seed.kr for seed in self.seeds]))[modes.number]
        return labels(self.resonator, media[0], np.where(modes.status == UNRESOLVED, np.nan, modes.kr))

    def _require_within(self, basis: Basis, seed: UnperturbedState) -> None:
        require_within(basis, seed)

    def _basis(self, bases: Bases, extent: int, team: Team) -> Basis:
        """Without a size, the least whose quarter, which the error estimate uses, still holds every mode."""
        default_cutoff = 4.5 * max((seed.size_parameter for seed in self.seeds), default=0.0) + 60
        return bases.as_asked(self.job.basis, extent, default_cutoff, team)

    def _basis_tables(self) -> Result:
        basis, spectrum, notes = self.bases.largest, self.bases.spectrum, []
        states, expanded = basis.states, self.rse_bases.spectrum.medium
        if "rse" in self.job.solve.methods and expanded != self.start:
            notes.append(
                f"rse expands in the states of a medium with eps = {expanded.eps.real:g}, which converge better"
            )
        elif "rse" in self.job.solve.methods:
            first = self.scan.media[0].rescaled(self.system.kr_per_ev).frozen_at(self.targets[0] if self.targets else 1)
            states = rse.EXPANSIONS[self.job.basis.pole_states](basis).problem(first).states
        rows = basis_rows(self.system, states, spectrum.within(basis.cutoff).residual)
        return Result({"basis": rows, "tiles": tile_rows(self.system, spectrum.tiles)}, notes=notes)

    def _apply(self, method: str, extent: int, media: Media, solver: Solver) -> Sequence[Modes]:
        team = solver.team
        if method == "rse":
            return self._rse(self._basis(self.rse_bases, extent, team), media, solver)
        basis = self._basis(self.bases, extent, team) if self.scan.needs_basis else None
        if method in approximate.SINGLE_MODE and basis and not self.seeds:
            return [
                self._in_window(approximate.single_mode(method, basis.resonant(right_half=True), self.start, media))
            ]
        if method in approximate.SINGLE_MODE:
            return self._each_seed(method, media, lambda s: approximate.single_mode(method, s.basis, self.start, media))
        if method == "exact":
            return self._exact(basis, media, team)
        assert basis is not None
        if not self.seeds:
            return self._each_medium(method, media, lambda m: self._regularized_spectrum(basis, m, team))
        return self._each_seed(method, media, lambda seed: self._few_states(method, basis, seed, media, solver))

    def _exact(self, basis: Basis | None, media: Media, team: Team) -> list[Modes]:
        if basis and not self.seeds:
            answers = self._each_medium("exact", media, lambda m: self._exact_spectrum(basis, m, team))
        else:
            answers = self._each_seed(
                "exact", media, lambda s: exact.followed_root(self.resonator, self.start, s, media)
            )
        for modes in answers:
            modes.basis_size[:] = basis.size if basis and self.job.basis.extents else 0
        return answers

    def _rse(self, first: Basis, media: Media, solver: Solver) -> Sequence[Modes]:
        choice, solve = self.job.basis.pole_states, self.job.solve

        def of_basis(basis: Basis) -> list[Modes]:
            def followed(seed: UnperturbedState) -> Modes:
                require_within(basis, seed)
                return rse.with_pole_states(
                    choice, lambda expand: self._follow(basis, seed, expand, media, solver), True
                )

            def whole(medium: Material) -> Modes:
                return rse.with_pole_states(choice, lambda expand: self._spectrum(basis, medium, expand, solver), False)

            return self._each_seed("rse", media, followed) if self.seeds else self._each_medium("rse", media, whole)

        if solve.tolerance is None:
            return of_basis(first)
        size = min(first.size, solve.max_size)
        return rse.to_tolerance(
            lambda n: of_basis(self.rse_bases.of_size(n, solver.team)), size, solve.tolerance, solve.max_size
        )

    def _few_states(self, method: str, basis: Basis, seed: UnperturbedState, media: Media, solver: Solver) -> Modes:
        """The matrix methods that have no error estimate."""
        self._require_within(basis, seed)
        if method == "local":
            farthest = max(self.scan.media, key=lambda m: abs(m.matrix() - basis.medium.matrix()).sum())
            farthest = farthest.rescaled(self.system.kr_per_ev)
            choice = approximate.LocalChoice(**self.job.solve.local.model_dump())
            states = approximate.local_basis(basis, seed.kr, self.system.l, farthest, choice)
        else:
            states = basis.resonant()
        expand = rse.EXPANSIONS["none"] if method == "local" else RegularizedExpansion
        modes = ModeTracker(states, self.start, seed, expand, solver, False).modes(media, self.job.solve.coefficients)
        modes.imag_error = approximate.disagreement(seed.basis, self.start, media)
        return modes

    def _follow(self, basis: Basis, seed: UnperturbedState, expand: rse.Expand, media: Media, solver: Solver) -> Modes:
        key = (basis, seed.kr, expand, solver)
        if key not in self._followers:
            self._followers[key] = ModeTracker(basis, self.start, seed, expand, solver)
        return self._followers[key].modes(media, self.job.solve.coefficients, self.job.solve.tolerance)

    def _spectrum(self, basis: Basis, medium: Material, expand: rse.Expand, solver: Solver) -> Modes:
        keep = self.job.solve.coefficients
        if self.window:
            cutoff = self.window.cutoff(self.resonator.size_parameter, self.system.l, medium)
            return modes_in_window(basis, medium, self.window, cutoff, expand, solver, keep)
        return solver.team.by_leader(lambda: every_mode(basis, medium, expand, keep))

    def _regularized_spectrum(self, basis: Basis, medium: Material, team: Team) -> Modes:
        keep = self.job.solve.coefficients
        return self._in_window(
            team.by_leader(lambda: every_mode(basis.resonant(), medium, RegularizedExpansion, keep, False))
        )

    def _exact_spectrum(self, basis: Basis, medium: Material, team: Team) -> Modes:
        cutoff = basis.cutoff
        if self.window and not self.window.holds(np.array(self.system.poles), 0.1 * self.window.low).any():
            cutoff = min(cutoff, 2 * self.window.cutoff(self.resonator.size_parameter, self.system.l, medium))
        return self._in_window(exact.every_root(self.resonator, medium, cutoff, team))

    def _in_window(self, modes: Modes) -> Modes:
        return self.window.select(modes) if self.window else modes

    def _each_seed(self, method: str, media: Media, solve: Callable[[UnperturbedState], Modes]) -> list[Modes]:
        answers = [_or_failed(method, len(media), solve, seed) for seed in self.seeds]
        for label, modes in enumerate(answers):
            modes.number[:] = label
            if (modes.status == FAILED).any() and not modes.notes:
                modes.notes.append(f"{method} could not follow mode {label} into every medium")
        return answers

    def _each_medium(self, method: str, media: Media, solve: Callable[[Material], Modes]) -> list[Modes]:
        answers = [_or_failed(method, 1, solve, medium) for medium in media]
        for index, modes in enumerate(answers):
            modes.medium[:] = index
        return answers


def _or_failed(method: str, media: int, solve: Callable[..., Modes], argument: object) -> Modes:
    try:
        return solve(argument)
    except ConvergenceError as error:
        return Modes.failed(media, f"{method} failed: {error}")
