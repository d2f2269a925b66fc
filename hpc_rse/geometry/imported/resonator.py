"""Imported modes as the methods see them: a basis that is whatever the file holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.basis.modes import Modes
from hpc_rse.basis.resonator import ResonantStates, Resonator, UnperturbedState
from hpc_rse.basis.states import RESONANT, Basis
from hpc_rse.errors import InputError
from hpc_rse.geometry.imported import mode_file
from hpc_rse.geometry.imported.modes import ImportedModes
from hpc_rse.geometry.imported.partners import SAME_FREQUENCY
from hpc_rse.materials.model import Material
from hpc_rse.parallel.team import Team


class ImportedStates(ResonantStates):
    """The states of a file. Their overlaps are integrated once, by the first team that asks."""

    def __init__(self, modes: ImportedModes) -> None:
        self._modes = modes
        self._basis: Basis | None = None

    def basis(self, cutoff: float, team: Team) -> Basis:
        if self._basis is None:
            with mode_file.opened(self._modes.path) as samples:
                self._basis = self._modes.basis(samples, team)
        return self._basis

    def near(self, targets: Sequence[complex], count: int, team: Team) -> list[UnperturbedState]:
        basis = self.basis(np.inf, team)
        kr = basis.states.kr
        eligible = np.flatnonzero((basis.states.kind == RESONANT) & (kr.real >= 0))
        if count > eligible.size:
            raise InputError(f"solve.count: the file holds only {eligible.size} modes")
        chosen = (at for near in targets for at in eligible[np.argsort(abs(kr[eligible] - near))[:count]])
        # Degenerate partners, which a symmetric shape has, are no obstacle to each other.
        apart = abs(kr[:, None] - kr)
        alike = apart <= SAME_FREQUENCY * abs(kr)
        gaps = np.minimum(np.where(alike, np.inf, apart).min(axis=0), abs(kr))
        return [
            UnperturbedState(basis.subset(np.array([at])), gaps[at], int(alike[at].sum()), int(alike[at, :at].sum()))
            for at in dict.fromkeys(chosen)
        ]


@dataclass(frozen=True)
class ImportedResonator(Resonator):
    """The resonator that a file's modes belong to. R is the file's unit of length."""

    modes: ImportedModes

    def __str__(self) -> str:
        return "imported modes"

    @property
    def radius_nm(self) -> float:
        return self.modes.conventions.length_nm

    @property
    def materials(self) -> tuple[Material, ...]:
        return self.modes.materials

    @property
    def has_complete_basis(self) -> bool:
        return False

    def states(self, medium: Material) -> ImportedStates:
        assert medium == self.modes.medium
        return ImportedStates(self.modes)

    def labels(self, modes: Modes, media: Sequence[Material]) -> Array:
        return np.full(modes.kr.size, "imported")
