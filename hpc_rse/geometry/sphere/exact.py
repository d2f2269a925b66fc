"""A sphere's modes in a new medium, as roots of its secular equation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.basis.modes import Modes, right_half
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.basis.states import Basis
from hpc_rse.expansion.single_mode import SingleMode
from hpc_rse.geometry.sphere.root_search import RootSearch, basis_of, is_mirror_symmetric
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.whole_spectrum import nearest_in
from hpc_rse.parallel.team import Team
from hpc_rse.roots.continuation import FIRST_STEP, Node, Track, follow
from hpc_rse.roots.finder import SAME_ROOT
from hpc_rse.roots.search import Equation, Roots
from hpc_rse.roots.tiles import CLEARANCE, Tile
from hpc_rse.tracking.mode_solver import SAME_MODE
from hpc_rse.tracking.paths import Path, paths_to

ROUNDING = 1e-15
"""The least relative error that is claimed for a root."""
TILE_OF_MOVE, TILE_OF_GAP = 1.5, 1e-7
"""The radius of the tile that vouches for a step: the new root lies well inside it, even if it has not moved."""
BESIDE = (0.1, 0.5)
"""How far from an approximate kR, relatively and absolutely, its root may lie: well within a spacing of the states."""
BESIDE_COARSER = (0.2, 0.3)
"""The same for a mode and its counterpart in a sphere of half the layers."""


def every_root(sphere: Sphere, medium: Material, cutoff: float, team: Team) -> Modes:
    """Every root within the cut-off that has Re ≥ 0, numbered in order of size parameter."""
    search = RootSearch(sphere, medium)
    roots, basis = search.within(cutoff, team), search.basis(cutoff).resonant(right_half=True)
    roots = roots[roots.value.real >= 0]
    error = np.maximum(roots.residual * abs(roots.offset / roots.value), ROUNDING)
    modes = Modes.of(0, np.arange(len(roots)), roots.value, error)
    modes.dkr_dn = (
        SingleMode(basis, medium).dkr_dn()[nearest_in(basis.states.kr, modes.kr)[1]] if len(roots) else modes.dkr_dn
    )
    return _resolved(modes)


def _state_at(sphere: Sphere, medium: Material, kr: complex) -> Basis:
    """The one normalised state at a root, with the medium frozen there."""
    frozen, roots = medium.frozen_at(kr), Roots(np.zeros(1, complex), np.array([kr]), np.zeros(1))
    factors = sphere.factors(frozen)
    if len(factors) > 1:
        factors.sort(key=lambda factor: abs((factor.equation(frozen).refine(kr, abs(kr)) or (np.inf,))[0] - kr))
    return basis_of(sphere, frozen, factors[0].resonant_states(frozen, roots), 0.0)


def state_beside(sphere: Sphere, medium: Material, kr: complex) -> Basis | None:
    root = sphere.equation(medium).refine(kr, min(BESIDE[0] * abs(kr), BESIDE[1]))
    return root and _state_at(sphere, medium, root[0])


def layering_errors(sphere: Sphere, coarser: Sphere, modes: Modes, media: Sequence[Material]) -> Reals:
    """The relative error of kR against the smooth profile that the layers stand for.

    It falls as 1/layers², so it is a third of the step from half as many. Twice that is reported, and infinity
    where the two spheres do not share the mode.
    """
    errors = np.full(modes.kr.size, np.nan)
    for row in np.flatnonzero(~np.isnan(modes.kr)):
        medium, kr = media[modes.medium[row]], modes.kr[row]
        radius = min(BESIDE_COARSER[0] * abs(kr), BESIDE_COARSER[1])
        fine = sphere.equation(medium).refine(kr, radius)
        coarse = fine and coarser.equation(medium).refine(fine[0], radius)
        errors[row] = 2 / 3 * abs(coarse[0] / fine[0] - 1) if fine and coarse else np.inf
    return errors


def followed_root(sphere: Sphere, start: Material, state: UnperturbedState, media: Sequence[Material]) -> Modes:
    """The root that is this state in the medium `start`, in each of the media."""
    kr, residual = np.full(len(media), complex(np.nan, np.nan)), np.full(len(media), np.nan)
    for path in paths_to(start, media):
        track = track_root(
            partial(_equation_on, sphere, path), sphere.size_parameter.poles, state.kr, state.gap, path.tilt
        )
        for index, t in path.stops.items():
            node = track.at(t)
            found = node and sphere.equation(media[index]).refine(node.z, SAME_MODE * state.gap)
            if found:
                kr[index], residual[index] = found
    symmetric = [is_mirror_symmetric(sphere, medium) for medium in media]
    kr = np.where(symmetric, right_half(kr, SAME_ROOT), kr)
    modes = Modes.of(np.arange(len(media)), 0, kr, np.maximum(residual, ROUNDING))
    for index in np.flatnonzero(~np.isnan(kr)):
        modes.dkr_dn[index] = SingleMode(_state_at(sphere, media[index], kr[index]), media[index]).dkr_dn()[0]
    return _resolved(modes)


def _resolved(modes: Modes) -> Modes:
    """A root's imaginary part has its own relative accuracy, however far below the error of the whole."""
    modes.imag_error[:] = 0
    return modes


def _equation_on(sphere: Sphere, path: Path, t: complex) -> Equation:
    return sphere.equation(path.at(t))


def track_root(
    equation_at: Callable[[complex], Equation], poles: Sequence[complex], kr: complex, gap: float, tilt: float
) -> Track[None]:
    """Follow the root that `equation_at(0)` has at kr. Every step is vouched for by a count."""

    def correct(t: complex, guess: complex, last: Node[None]) -> tuple[complex, None] | None:
        equation = equation_at(t)
        found = equation.refine(guess, SAME_MODE * gap)
        if found is None:
            return None
        # The old and the new root must share a tile that holds no other.
        tile = Tile.around(last.z, TILE_OF_MOVE * abs(found[0] - last.z) + TILE_OF_GAP * gap)
        clear = all(tile.nearest(pole) > CLEARANCE * tile.size for pole in poles)
        return (found[0], None) if clear and equation.count(tile) == 1 else None

    nudged = equation_at(FIRST_STEP).refine(kr, SAME_MODE * gap)
    return follow(correct, Node(0j, kr, None), (nudged[0] - kr) / FIRST_STEP if nudged else 0j, gap, tilt)
