"""The methods whose work differs for a meshed body. The single-mode formulas are the same as for any resonator."""

from __future__ import annotations

from functools import partial

import numpy as np

from hpc_rse.basis.modes import Modes
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.basis.states import Basis
from hpc_rse.geometry.meshed.modes import tiling
from hpc_rse.geometry.meshed.modes.refinement import Refined
from hpc_rse.geometry.meshed.resonator import MeshedResonator
from hpc_rse.geometry.meshed.states import basis_of, state_in
from hpc_rse.materials.fit_states import BESIDE_POLE, pole_distance
from hpc_rse.methods import METHODS, local
from hpc_rse.methods.common.task import Method, Task

NEIGHBOURHOOD = 2.0
"""`local` takes its states from up to this factor in frequency on either side, or in a large body from a tile each."""


def _resonator(task: Task) -> MeshedResonator:
    assert isinstance(task.system.resonator, MeshedResonator)
    return task.system.resonator


def exact(task: Task) -> list[Modes]:
    """The ranks share the media."""

    def afresh(unperturbed: UnperturbedState) -> Modes:
        state, team = state_in(unperturbed.basis.states), task.team
        modes = Modes.of(np.arange(len(task.media)), 0, np.full(len(task.media), np.nan))
        own = task.media[team.rank :: team.size]
        for rank, part in enumerate(team.gather(state.afresh(own) if own else modes)):
            for at, row in enumerate(range(rank, len(task.media), team.size)):
                modes.put(row, part.take(np.array([at])))
        return _resonator(task).remember(modes, state.traits, state)

    return task.for_each_state(afresh)


def rse(task: Task) -> list[Modes]:
    resonator = _resonator(task)
    if task.system.unperturbed:
        return task.for_each_state(lambda state: resonator.expanded(state_in(state.basis.states), task.media))
    task.basis()
    return task.numbered(
        [resonator.expanded(state, task.media) for state in resonator.states(task.system.medium).found]
    )


def _with_neighbours(task: Task, unperturbed: UnperturbedState) -> Basis:
    """The state and the true modes of its class around it, all on its own finest mesh, with their mirror partners."""
    state = state_in(unperturbed.basis.states)
    body, mode, hierarchy, level = state.body, state.mode, state.refined.hierarchy, state.estimate.level
    reach, modes = 3 * tiling.tile_width(body, mode.z.real), [mode]
    low, high = (
        max(mode.z.real / NEIGHBOURHOOD, mode.z.real - reach),
        min(mode.z.real * NEIGHBOURHOOD, mode.z.real + reach),
    )
    for start, end in tiling.ranges(body, low, high):
        tile, own = (
            tiling.tile_between(start, end, tiling.depth(body, end, None)),
            hierarchy.shifted((start + end) / 2 + 0.1j * (end - start)),
        )
        for search in tiling.searched(body, state.seed.symmetry, mode.materials, tile, hierarchy=own):
            for other in search.modes if search.hierarchy is own else ():
                refined = Refined(other, own, tiling.SEARCH_LEVEL, body.tolerance)
                estimate = refined.up_to(level)
                of_fit = pole_distance(mode.materials, np.array([other.z]))[0] < BESIDE_POLE
                if (
                    estimate.is_mode
                    and not of_fit
                    and all(abs(estimate.values.z[0] - one.z) > 0.1 * state.gap for one in modes)
                ):
                    modes.append(refined.final(estimate))
    return basis_of([modes], partners=True)


MESHED_METHODS = {name: method for name, method in METHODS.items() if name != "regularized-matrix"} | {
    "exact": Method(exact),
    "rse": Method(rse),
    "local": local.METHOD._replace(solve=partial(local.solve, states_for=_with_neighbours)),
}
