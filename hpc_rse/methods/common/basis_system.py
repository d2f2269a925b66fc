"""The basis system: a resonator in the basis medium, with the states and bases that all methods start from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.basis.bases import Bases
from hpc_rse.basis.labels import told_apart
from hpc_rse.basis.modes import Modes
from hpc_rse.basis.resonator import ResonantStates, Resonator, UnperturbedState, each_once
from hpc_rse.basis.size_parameter import SizeParameter
from hpc_rse.basis.states import SAME_SIZE, Basis
from hpc_rse.basis.truncation import Truncation
from hpc_rse.basis.window import Window
from hpc_rse.errors import ConvergenceError
from hpc_rse.expansion.dispersive import DispersiveExpansion, Expand
from hpc_rse.expansion.tracking.tracker import ModeTracker
from hpc_rse.materials.model import Material
from hpc_rse.modes.identity import Mark
from hpc_rse.modes.picking import far_note
from hpc_rse.parallel.team import Team
from hpc_rse.units import HBAR_C

DEFAULT_FACTOR, DEFAULT_MARGIN = 4.5, 60.0
"""With no size, the cut-off is this times the modes' size parameter, plus this: the least whose quarter, which the
error estimate uses, still holds every mode with a few states to spare."""
SIZES_KEPT = 4
"""Bases and trackers are kept for so many sizes beyond the job's own. Growth to a tolerance seldom takes more steps,
and the next piece of the scan starts with the same ones."""
BESIDE_POLE = 0.1
"""A material's pole within this share of a window's lower end may have states in it, of any size parameter."""
NO_LIMIT = "the mode that was followed to this size has no limit there, or has run into another"

Restore = Callable[[ResonantStates, ResonantStates, Team], None]


def default_cutoff(size_parameter: float) -> float:
    """That of a basis for modes up to this |k n| R."""
    return DEFAULT_FACTOR * size_parameter + DEFAULT_MARGIN


class LocalChoice(NamedTuple):
    """How the method `local` picks its states: the job's key of that name."""

    select: str = "auto"
    size: int | None = None
    threshold: float | None = None


@dataclass(frozen=True)
class Settings:
    """What a job asks of the methods. The names are its keys; `near` and `window` are in eV.

    `scanned` are all its media, in eV. Choices that must not depend on how a scan is cut into pieces look at those.
    With `freezes`, transparent materials are frozen and need no pole states.
    """

    scanned: Sequence[Material]
    near: Sequence[complex]
    count: int
    window: Sequence[float]
    min_q: float
    truncations: Sequence[Truncation]
    needs_basis: bool
    pole_states: str
    freezes: bool
    tolerance: float | None
    max_size: int
    local: LocalChoice
    coefficients: bool


class BasisSystem:
    """A resonator in the basis medium. It finds its states once, and keeps them for every piece of the scan.

    `states` are those in `constant_medium`, which is the basis medium, frozen if it is dispersive. `unperturbed` are
    the ones to follow, and none for a whole spectrum, which `window` may cut.
    `frozen` is the resonator that `rse` expands in.
    `restore(states, true, team)` may fill in an earlier search, before any basis is built from it; `true` are the same
    states with nothing frozen. `grown` is the size that a tolerance chose, with the modes that it was chosen on.
    With `marks`, the states are those that were followed from another size. `found` are the places of their marks.
    """

    def __init__(
        self,
        resonator: Resonator,
        medium_in_ev: Material,
        settings: Settings,
        team: Team,
        restore: Restore = lambda *_: None,
        marks: Sequence[Mark] = (),
    ) -> None:
        self.resonator, self.settings, self._restore, self._team = resonator, settings, restore, team
        self.medium = self.constant_medium = self.in_kr(medium_in_ev)
        aims = resonator.targets([near * self.kr_per_ev for near in settings.near], settings.count)
        self.targets = [mark.kr for mark in marks] or [target for target, _ in aims]
        self.notes: list[str] = []
        self.marks, self.found = marks, list[int]()
        ends = [end * self.kr_per_ev for end in settings.window]
        self.window = Window(ends[0], ends[1], settings.min_q) if ends else None
        self.size_parameter = SizeParameter(resonator.materials)
        if self.medium.dispersive and not resonator.takes_dispersive_media:
            eps = complex(self.medium.permittivity(self.targets[0].real).real)
            self.constant_medium = replace(self.medium, eps=eps, terms=())
        self.states = resonator.states(self.constant_medium)
        if not resonator.has_complete_basis:  # then the search for the followed states is all there is to restore
            restore(self.states, self.states, team)
        self.unperturbed = self._at_marks(team) if marks else self._unperturbed([count for _, count in aims], team)
        followed = [state.kr for state in self.unperturbed]
        self.frozen = resonator.frozen_for(followed) if settings.freezes and followed else resonator
        self.bases: dict[tuple[tuple[Material, ...], Material], Bases] = {}
        self.grown: tuple[int, list[Modes]] | None = None
        self._sizes_kept = len(settings.truncations) + SIZES_KEPT
        # Inexact pole states are compared with exact ones, and so take two trackers.
        trackers = len(self.unperturbed) * self._sizes_kept * (1 if settings.pole_states == "exact" else 2)
        self.expansions: dict[str, Expand] = {
            choice: partial(DispersiveExpansion, pole_choice=choice, materials=resonator.materials)
            for choice in (settings.pole_states, "exact", "none")
        }
        # The leader alone works in whole bases. What it keeps of those must not change what it does with the others.
        self.trackers = {whole: lru_cache(trackers)(partial(ModeTracker, tracks={})) for whole in (True, False)}

    @property
    def kr_per_ev(self) -> float:
        return self.resonator.radius_nm / HBAR_C

    def in_kr(self, material_in_ev: Material) -> Material:
        return material_in_ev.rescaled(self.kr_per_ev)

    @property
    def truncations(self) -> Sequence[Truncation]:
        """The job's, or the default."""
        highest = max((state.size_parameter for state in self.unperturbed), default=0.0)
        return self.settings.truncations or [Truncation(cutoff=default_cutoff(highest))]

    def bases_in(self, medium: Material | None = None, frozen: bool = True) -> Bases:
        """In `constant_medium`, or in another constant one."""
        medium, resonator = medium or self.constant_medium, self.frozen if frozen else self.resonator
        key = resonator.materials, medium
        if key not in self.bases:
            true = self.states if medium == self.constant_medium else self.resonator.states(medium)
            states = true if resonator.materials == self.resonator.materials else resonator.states(medium)
            self._restore(states, true, self._team)
            self.bases[key] = Bases(states, self._sizes_kept)
        return self.bases[key]

    def basis(self, truncation: Truncation, team: Team) -> Basis:
        return self.bases_in().truncated(truncation, team)

    def regroup(self, group: Team) -> None:
        """The ranks that made it part into groups, which use it on their own."""
        self._team = group
        for bases in self.bases.values():
            bases.regroup(group)

    @cached_property
    def labels(self) -> Array:
        """Those of the unperturbed states."""
        names = np.array([self.resonator.label_of(state, self.medium) for state in self.unperturbed])
        return told_apart(names, np.array([state.kr for state in self.unperturbed]))

    def window_cutoff(self, medium: Material) -> float:
        """That of a basis which resolves the window's modes in this medium."""
        assert self.window is not None
        return self.window.cutoff(self.size_parameter, self.resonator.leaky_depth(medium))

    def searched_cutoff(self, medium: Material, cutoff: float) -> float:
        """Where a search for roots stops: at the basis's cut-off or, for a window, at twice the one that it needs."""
        window = self.window
        if window and not window.holds(np.array(self.size_parameter.poles), BESIDE_POLE * window.low).any():
            return min(cutoff, 2 * self.window_cutoff(medium))
        return cutoff

    def _at_marks(self, team: Team) -> list[UnperturbedState]:
        """Find the state of each mark that has one of its own. Degenerate states go to their marks in order."""
        search = self._in_constant_medium if self.constant_medium == self.medium else self._in_dispersive_medium
        self.resonator.expect(self.marks)
        states: list[UnperturbedState] = []
        for at, mark in enumerate(self.marks):
            alike = sum(abs(other.kr - mark.kr) <= SAME_SIZE * abs(mark.kr) for other in self.marks)
            if new := each_once([states, search(mark.kr, alike, team)])[len(states) :]:
                states.append(new[0])
                self.found.append(at)
        if not states:
            raise ConvergenceError(NO_LIMIT)
        return states

    def _unperturbed(self, counts: list[int], team: Team) -> list[UnperturbedState]:
        search = self._in_constant_medium if self.constant_medium == self.medium else self._in_dispersive_medium
        found = [search(target, count, team) for target, count in zip(self.targets, counts, strict=True)]
        for target, (nearest, *_) in zip(self.targets, found, strict=True):
            self.notes += far_note(str(self.resonator), target / self.kr_per_ev, nearest.kr / self.kr_per_ev)
        return each_once(found)

    def _in_constant_medium(self, target: complex, count: int, team: Team) -> list[UnperturbedState]:
        return self.states.near([target], count, team)

    def _in_dispersive_medium(self, target: complex, count: int, team: Team) -> list[UnperturbedState]:
        """Such a medium has branch cuts, across which states cannot be counted.

        So they are picked with the medium frozen at the target, followed into the real one, and normalised with it
        frozen at their own kR.
        """
        resonator, frozen = self.resonator, self.medium.frozen_at(target.real)
        picked = resonator.states(frozen).near([target], count, team)
        chosen = np.array([modes.kr[0] for modes in resonator.follow(picked, frozen, [self.medium], team)])
        if np.isnan(chosen).any():
            raise ConvergenceError(
                "a mode near solve.near was lost in the dispersion of basis.medium; use a constant one"
            )
        alike = [int((abs(chosen - kr) <= SAME_SIZE * abs(kr)).sum()) for kr in chosen]
        searches = zip(chosen, alike, strict=True)
        return each_once(resonator.states(self.medium.frozen_at(kr)).near([kr], n, team) for kr, n in searches)
