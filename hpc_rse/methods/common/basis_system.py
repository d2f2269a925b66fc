"""The basis system: a resonator in the basis medium, with the states and bases that all methods start from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.basis.bases import Bases
from hpc_rse.basis.resonator import ResonantStates, Resonator, UnperturbedState, each_once
from hpc_rse.basis.size_parameter import SizeParameter
from hpc_rse.basis.states import Basis
from hpc_rse.basis.truncation import Truncation
from hpc_rse.basis.window import Window
from hpc_rse.errors import ConvergenceError
from hpc_rse.materials.model import Material
from hpc_rse.parallel.team import Team
from hpc_rse.tracking.tracker import ModeTracker
from hpc_rse.units import HBAR_C

DEFAULT_FACTOR, DEFAULT_MARGIN = 4.5, 60.0
"""With no size, the cut-off is this times the modes' size parameter, plus this: the least whose quarter, which the
error estimate uses, still holds every mode with a few states to spare."""
SIZES_KEPT = 4
"""Bases and trackers are kept for so many sizes beyond the job's own. Growth to a tolerance seldom takes more steps,
and the next piece of the scan starts with the same ones."""


class LocalChoice(NamedTuple):
    """How the method `local` picks its states: the job's key of that name."""

    select: str = "auto"
    size: int | None = None
    threshold: float | None = None


@dataclass(frozen=True)
class Settings:
    """What a job asks of the methods. The names are its keys; `near` and `window` are in eV.

    `scanned` are all its media, in eV. Choices that must not depend on how a scan is cut into pieces look at those.
    """

    scanned: Sequence[Material]
    near: Sequence[complex]
    count: int
    window: Sequence[float]
    truncations: Sequence[Truncation]
    needs_basis: bool
    pole_states: str
    tolerance: float | None
    max_size: int
    local: LocalChoice
    coefficients: bool


class BasisSystem:
    """A resonator in the basis medium. It finds its states once, and keeps them for every piece of the scan.

    `states` are those in `constant_medium`, which is the basis medium, frozen if it is dispersive. `unperturbed` are
    the ones to follow, and none for a whole spectrum or a window. `restore(states)` may fill in an earlier search,
    before any basis is built from it.
    """

    def __init__(
        self,
        resonator: Resonator,
        medium_in_ev: Material,
        settings: Settings,
        team: Team,
        restore: Callable[[ResonantStates], None] = lambda _: None,
    ) -> None:
        self.resonator, self.settings, self._restore = resonator, settings, restore
        self.medium = self.constant_medium = self.in_kr(medium_in_ev)
        self.targets = resonator.targets([near * resonator.radius_nm / HBAR_C for near in settings.near])
        self.window = Window(*(end * self.kr_per_ev for end in settings.window)) if settings.window else None
        self.size_parameter = SizeParameter(resonator.materials)
        if self.medium.dispersive:
            eps = complex(self.medium.permittivity(self.targets[0].real).real)
            self.constant_medium = replace(self.medium, eps=eps, terms=())
        self.states = resonator.states(self.constant_medium)
        self.unperturbed = self._unperturbed(team)
        self.bases: dict[Material, Bases] = {}
        self._sizes_kept = len(settings.truncations) + SIZES_KEPT
        # Inexact pole states are compared with exact ones, and so take two trackers.
        trackers = len(self.unperturbed) * self._sizes_kept * (1 if settings.pole_states == "exact" else 2)
        self.tracker = lru_cache(trackers)(ModeTracker)

    @property
    def kr_per_ev(self) -> float:
        return self.resonator.radius_nm / HBAR_C

    def in_kr(self, material_in_ev: Material) -> Material:
        return material_in_ev.rescaled(self.kr_per_ev)

    @property
    def truncations(self) -> Sequence[Truncation]:
        """The job's, or the default."""
        highest = max((state.size_parameter for state in self.unperturbed), default=0.0)
        return self.settings.truncations or [Truncation(cutoff=DEFAULT_FACTOR * highest + DEFAULT_MARGIN)]

    def basis(self, truncation: Truncation, team: Team, medium: Material | None = None) -> Basis:
        """In `constant_medium`, or in another constant one."""
        medium = medium or self.constant_medium
        if medium not in self.bases:
            states = self.states if medium == self.constant_medium else self.resonator.states(medium)
            self._restore(states)
            self.bases[medium] = Bases(states, self._sizes_kept)
        return self.bases[medium].truncated(truncation, team)

    def labels(self) -> Array:
        """Those of the unperturbed states."""
        return self.resonator.labels(np.array([state.kr for state in self.unperturbed]), self.medium)

    def window_cutoff(self, medium: Material) -> float:
        """That of a basis which resolves the window's modes in this medium."""
        assert self.window is not None
        return self.window.cutoff(self.size_parameter, self.resonator.leaky_depth(medium))

    def _unperturbed(self, team: Team) -> list[UnperturbedState]:
        if self.medium.dispersive:
            return each_once(self._in_dispersive_medium(target, team) for target in self.targets)
        return self.states.near(self.targets, self.settings.count, team) if self.targets else []

    def _in_dispersive_medium(self, target: complex, team: Team) -> list[UnperturbedState]:
        """Such a medium has branch cuts, across which states cannot be counted.

        So they are found with the medium frozen at the target, followed into the real one, and normalised with it
        frozen at their own kR. One more is followed than is wanted, in case the nearest change places.
        """
        resonator, count, frozen = self.resonator, self.settings.count, self.medium.frozen_at(target.real)
        candidates = resonator.states(frozen).near([target], count + 1, team)
        roots = np.array([modes.kr[0] for modes in resonator.follow(candidates, frozen, [self.medium], team)])
        chosen = roots[np.argsort(abs(roots - target))[:count]]
        if np.isnan(chosen).any():
            raise ConvergenceError(
                "a mode near solve.near was lost in the dispersion of basis.medium; use a constant one"
            )
        return [resonator.states(self.medium.frozen_at(kr)).near([kr], 1, team)[0] for kr in chosen]
