"""A meshed body of one size, in some symmetry classes, as the methods see it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.basis import field as fields
from hpc_rse.basis.modes import Modes
from hpc_rse.basis.resonator import Resonator, UnperturbedState
from hpc_rse.basis.states import Basis
from hpc_rse.errors import ConvergenceError, InputError
from hpc_rse.geometry.meshed.body import Body
from hpc_rse.geometry.meshed.field import MeshedField
from hpc_rse.geometry.meshed.job import Size
from hpc_rse.geometry.meshed.modes import listing, nearest, tiling
from hpc_rse.geometry.meshed.modes.resizing import Carried
from hpc_rse.geometry.meshed.modes.state import Seed, State
from hpc_rse.geometry.meshed.modes.traits import Traits
from hpc_rse.geometry.meshed.states import MeshedStates, alone, state_in
from hpc_rse.geometry.meshed.symmetry import Symmetry, classes_of
from hpc_rse.materials.model import Material
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.spectra.particle import Listing

ANY_ORDER = -1
"""In the column m, for a basis whose states have several."""
SMOOTH = 1e-7
"""The tolerance where `infer` interpolates between meshes of different sizes, whose errors would otherwise be noise."""
BESIDE = 0.5
"""In widths of a tile: how far from a row's kR the mode that it stands for may be."""


class _Known(NamedTuple):
    """The frequencies at which a mode has been reported, what it is, and its state if it is followed."""

    z: Complexes
    traits: Traits
    state: State | None


@dataclass(frozen=True, eq=False)
class MeshedResonator(Resonator):
    """Without `classes`, it has those that matter near each target.

    `earlier` is the same at the size before in a scan, `window` that of a job which expands its modes, and `free` the
    size that `infer` varies, if that is not all of them.
    """

    body: Body
    classes: tuple[Symmetry, ...] = ()
    earlier: MeshedResonator | None = None
    window: Listing | None = None
    free: Size | None = None
    _known: list[_Known] = field(default_factory=list, init=False)
    _carried: dict[Seed, Carried | None] = field(default_factory=dict, init=False)
    _resized: dict[tuple[Seed, float], State | None] = field(default_factory=dict, init=False)
    _states: dict[Material, MeshedStates] = field(default_factory=dict, init=False)

    def __str__(self) -> str:
        return str(self.body) + (
            f", {self.classes[0]}" if len(self.classes) == 1 else f", m = {self.classes[0].m}" if self.classes else ""
        )

    @property
    def radius_nm(self) -> float:
        return self.body.structure.radius_nm

    @property
    def materials(self) -> tuple[Material, ...]:
        return self.body.materials

    @property
    def has_complete_basis(self) -> bool:
        return False

    @property
    def takes_dispersive_media(self) -> bool:
        return True

    @property
    def checks_modes(self) -> bool:
        return True

    @property
    def scales_as_a_whole(self) -> bool:
        return self.free is None

    @property
    def columns(self) -> Mapping[str, Any]:
        own = (
            self.classes[0].columns
            if len(self.classes) == 1
            else {"m": self.classes[0].m if self.classes else ANY_ORDER}
        )
        return {**self.body.columns, **own}

    def columns_of(self, state: UnperturbedState) -> Mapping[str, Any]:
        return state_in(state.basis.states).seed.symmetry.columns

    def mode_columns(self, modes: Modes, media: Sequence[Material]) -> Mapping[str, Array]:
        """Only the methods with an error have one of the linewidth."""
        width = 2 * modes.imag_error * abs(modes.kr) / self.body.kr_per_ev
        return {"linewidth_error_ev": np.where(np.isnan(modes.error), np.nan, width)}

    def states(self, medium: Material) -> MeshedStates:
        if medium not in self._states:
            orders = sorted({symmetry.m for symmetry in self.classes})
            searches = partial(self._nearest, medium), partial(self._in_window, medium)
            self._states[medium] = MeshedStates(self.body, orders, medium, *searches)
        return self._states[medium]

    def label_of(self, state: UnperturbedState, medium: Material) -> str:
        return state_in(state.basis.states).traits.label

    def labels(self, kr: Complexes, medium: Material) -> Array:
        return np.array(["" if np.isnan(z) else self._beside(z).traits.label for z in kr.tolist()], str)

    def energy_shares(self, kr: complex, medium: Material) -> tuple[float, float]:
        return self._beside(kr).traits.shares

    def makes_peak(self, kr: complex, medium: Material) -> bool:
        return self._beside(kr).traits.makes_peak

    def remember(self, modes: Modes, traits: Traits, state: State | None = None) -> Modes:
        """So that a row can be described from its kR alone."""
        self._known.append(_Known(modes.kr[~np.isnan(modes.kr)], traits, state))
        return modes

    def expanded(self, state: State, media: Sequence[Material]) -> Modes:
        return self.remember(state.expanded(media), state.traits, state)

    def follow(
        self, states: Sequence[UnperturbedState], start: Material, media: Sequence[Material], team: Team
    ) -> list[Modes]:
        """For `infer`. The expansion is as accurate as the mesh, and far quicker than solving afresh."""
        return [self.expanded(state_in(state.basis.states), media) for state in states]

    def follow_from(self, first: Resonator, states: Sequence[UnperturbedState], medium_in_ev: Material) -> Complexes:
        """Through every size of the scan in between."""
        chain = [self]
        while chain[-1].earlier is not None:
            chain.append(chain[-1].earlier)
        found = []
        for state in (state_in(one.basis.states) for one in states):
            carried: Carried | None = Carried(state.body, state.mode, state.seed)
            for own in chain[-2::-1]:
                if state.seed not in own._carried:
                    own._carried[state.seed] = carried and carried.to(own.body, medium_in_ev)
                carried = own._carried[state.seed]
            found.append(carried.seed.z if carried else np.nan)
        return np.array(found, complex)

    def follow_size(self, kr: complex, gap: float, medium: Material, factors: Reals) -> Complexes:
        state = self._beside(kr).state
        assert state is not None
        if self.free is None:
            return state.scaled(medium, factors)
        found = np.full(factors.size, complex(np.nan, np.nan))
        for at, factor in enumerate(factors.tolist()):
            if resized := self._with_free_size(state, factor):
                ratio = resized.body.kr_per_ev / self.body.kr_per_ev
                found[at] = resized.expanded([medium.rescaled(ratio)]).kr[0] * factor / ratio
        return found

    def state_beside(self, kr: complex, medium: Material) -> Basis | None:
        (state,) = nearest.nearest_states(
            self.body, self._classes_near(kr.real), (*self.materials, medium), nearest.literally(kr), 1, ALONE
        )
        return alone(state) if abs(state.mode.z - kr) < BESIDE * tiling.tile_width(self.body, kr.real) else None

    def field(self, superposition: fields.Superposition, m: int | None) -> MeshedField:
        mode = state_in(superposition.states).mode
        own = mode.problem.symmetry.m
        if m is not None and abs(m) != own:
            raise InputError(
                f"this mode has m = {own}" + f"; m = {-own} gives it turned by a quarter period" * bool(own)
            )
        factor = superposition.coefficients[0] / np.sqrt(mode.norm(frozen=True))
        return MeshedField(mode.z, own if m is None else m, mode, complex(factor))

    def _classes_near(self, near: float) -> Sequence[Symmetry]:
        mirrored = self.body.structure.mirrored
        return self.classes or [one for m in nearest.orders_near(self.body, near) for one in classes_of(m, mirrored)]

    def _nearest(self, medium: Material, target: complex, count: int, team: Team) -> list[State]:
        materials, classes = (*self.materials, medium), self._classes_near(target.real)
        seeds = [carried.seed for carried in self._carried.values() if carried and carried.seed.z == target]
        if not (seeds or self.classes) and nearest.is_ring(self.body, target.real):
            seeds = [nearest.fundamental_near(self.body, materials, target.real, team)]
            classes, target = (
                classes_of(seeds[0].symmetry.m, self.body.structure.mirrored),
                nearest.literally(seeds[0].z),
            )
        states = [state for seed in seeds[:1] * (count == 1) if (state := State.of(self.body, materials, seed))]
        states = states or nearest.nearest_states(self.body, classes, materials, target, count, team)
        for state in states:
            self.remember(state.estimate.modes(self.body.tolerance), state.traits, state)
        return states

    def _in_window(self, medium: Material) -> list[State]:
        """All that could move into it. No mode moves by more than the medium's index does, nor doubles its Q."""
        assert self.window is not None
        (symmetry,), materials, states = self.classes, (*self.materials, medium), list[State]()
        low, high = (end * self.body.kr_per_ev for end in self.window[:2])
        ratios = [other.frozen_at(self.window.high).index.real / medium.index.real for other in self.body.media]
        min_q = self.window.min_q and self.window.min_q / (1 if max(ratios) == min(ratios) else 2)
        for part in listing.parts_of(self.body, symmetry, materials, low * min(ratios), high * max(ratios), min_q):
            for search in tiling.searched(self.body, symmetry, materials, part.tile):
                for state in filter(None, (State.of(self.body, materials, seed) for seed in Seed.of_each(search))):
                    states += [state] * (not any(map(state.is_same_as, states)))
        if not states:
            raise ConvergenceError(
                f"{self}: the window's modes have no counterpart in basis.medium; choose a closer one"
            )
        return states

    def _with_free_size(self, state: State, factor: float) -> State | None:
        assert self.free is not None
        if (state.seed, factor) not in self._resized:
            body = replace(self.body.with_size(self.free, factor), tolerance=min(self.body.tolerance, SMOOTH))
            medium = state.mode.materials[-1].rescaled(1 / self.body.kr_per_ev)
            carried = Carried(self.body, state.mode, state.seed).to(body, medium)
            resized = State.of(body, carried.mode.materials, carried.seed) if carried else None
            self._resized[state.seed, factor] = resized
        return self._resized[state.seed, factor]

    def _beside(self, kr: complex) -> _Known:
        return min(self._known, key=lambda known: abs(known.z - kr).min(initial=np.inf))
