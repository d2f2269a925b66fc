"""The methods on imported modes, whose basis is whatever the file holds."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.basis.bases import Bases
from hpc_rse.basis.modes import Modes
from hpc_rse.basis.states import RESONANT, Basis
from hpc_rse.errors import InputError
from hpc_rse.geometry.imported import mode_file
from hpc_rse.geometry.sphere.nearest import UnperturbedState
from hpc_rse.linalg.solver import Solver
from hpc_rse.methods.common import approximate
from hpc_rse.methods.common.whole_spectrum import every_mode
from hpc_rse.methods.rse import EXPANSIONS
from hpc_rse.parallel.team import Team
from hpc_rse.results.annotations import inputs_of
from hpc_rse.results.result import Result
from hpc_rse.results.rows import basis_rows
from hpc_rse.run.study import Media, Study
from hpc_rse.tracking.tracker import ModeTracker


class ImportedStudy(Study):
    _whole: Basis

    @property
    def searches(self) -> list[Bases]:
        return []

    def prepare(self, team: Team) -> Result:
        started, imported = time.perf_counter(), self.scan.imported
        assert imported is not None
        with mode_file.opened(imported.path) as samples:
            self._whole = imported.basis(samples, team)
        self.seeds = self._nearest()
        result = inputs_of(self.scan, self.number)
        result.tables["basis"] = basis_rows(self.system, self._whole.states, np.nan)
        result.timings["basis"] = time.perf_counter() - started
        return result

    def _nearest(self) -> list[UnperturbedState]:
        states, count = self._whole.states, self.job.solve.count
        eligible = np.flatnonzero((states.kind == RESONANT) & (states.kr.real >= 0))
        if count > eligible.size:
            raise InputError(f"solve.count: the file holds only {eligible.size} modes")
        chosen = (at for near in self.targets for at in eligible[np.argsort(abs(states.kr[eligible] - near))[:count]])
        # Degenerate partners, which a symmetric shape has, do not couple and are no obstacle to each other.
        apart = abs(np.r_[0, states.kr][:, None] - states.kr)
        gaps = np.where(apart > 1e-6 * abs(states.kr), apart, np.inf).min(axis=0)
        return [UnperturbedState(self._whole.subset(np.array([at])), gaps[at]) for at in dict.fromkeys(chosen)]

    def _basis(self, bases: Bases, extent: int, team: Team) -> Basis:
        return self._whole

    def _labels(self, modes: Modes, media: Media) -> Array:
        return np.full(modes.kr.size, "imported")

    def _require_within(self, basis: Basis, seed: UnperturbedState) -> None:
        """The seeds are the basis's own."""

    def _rse(self, first: Basis, media: Media, solver: Solver) -> Sequence[Modes]:
        expand, keep = EXPANSIONS["none"], self.job.solve.coefficients

        def followed(seed: UnperturbedState) -> Modes:
            modes = ModeTracker(first, self.start, seed, expand, solver, nested=False).modes(media, keep)
            modes.imag_error = approximate.disagreement(seed.basis, self.start, media)
            return modes

        if self.seeds:
            return self._each_seed("rse", media, followed)
        return self._each_medium(
            "rse", media, lambda medium: self._in_window(every_mode(first, medium, expand, keep, False))
        )
