"""The method `exact`: roots of the secular equation in the new medium."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hpc_rse.basis.modes import Modes, right_half
from hpc_rse.basis.states import Basis
from hpc_rse.expansion.single_mode import SingleMode
from hpc_rse.geometry.sphere.nearest import UnperturbedState
from hpc_rse.geometry.sphere.root_search import RootSearch, basis_of, is_mirror_symmetric
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.whole_spectrum import nearest_in
from hpc_rse.parallel.team import Team
from hpc_rse.roots.continuation import Node, Track, follow
from hpc_rse.roots.finder import SAME_ROOT
from hpc_rse.roots.search import Equation, Roots
from hpc_rse.roots.tiles import Tile
from hpc_rse.tracking.paths import Path, paths_to

ROUNDING = 1e-15


def every_root(resonator: Sphere, medium: Material, cutoff: float, team: Team) -> Modes:
    """Every root within the cut-off that has Re ≥ 0, numbered in order of reach."""
    spectrum = RootSearch(resonator, medium)
    roots, basis = spectrum.within(cutoff, team), spectrum.basis(cutoff).resonant(right_half=True)
    roots = roots[roots.value.real >= 0]
    error = np.maximum(roots.residual * abs(roots.offset / roots.value), ROUNDING)
    modes = Modes.of(0, np.arange(len(roots)), roots.value, error)
    modes.dkr_dn = (
        SingleMode(basis, medium).slope()[nearest_in(basis.states.kr, modes.kr)[1]] if len(roots) else modes.dkr_dn
    )
    return _resolved(modes)


def state_at(resonator: Sphere, medium: Material, kr: complex) -> Basis:
    """The one normalised state at a root, with the medium frozen there."""
    frozen, roots = medium.frozen_at(kr), Roots(np.zeros(1, complex), np.array([kr]), np.zeros(1))
    factors = resonator.factors(frozen)
    if len(factors) > 1:
        factors.sort(key=lambda factor: abs((factor.equation(frozen).refine(kr, abs(kr)) or (np.inf,))[0] - kr))
    return basis_of(resonator, frozen, factors[0].resonant_states(frozen, roots), 0.0)


def followed_root(resonator: Sphere, start: Material, seed: UnperturbedState, media: Sequence[Material]) -> Modes:
    """The root that is `seed` in the medium `start`, in each of the media."""
    kr, residual = np.full(len(media), complex(np.nan, np.nan)), np.full(len(media), np.nan)
    for path in paths_to(start, media):
        track = track_root(
            partial(_equation_on, resonator, path), resonator.size_parameter.poles, seed.kr, seed.gap, path.tilt
        )
        for index, t in path.stops.items():
            node = track.at(t)
            found = node and resonator.equation(media[index]).refine(node.z, 0.25 * seed.gap)
            if found:
                kr[index], residual[index] = found
    symmetric = [is_mirror_symmetric(resonator, medium) for medium in media]
    kr = np.where(symmetric, right_half(kr, SAME_ROOT), kr)
    modes = Modes.of(np.arange(len(media)), 0, kr, np.maximum(residual, ROUNDING))
    for index in np.flatnonzero(~np.isnan(kr)):
        modes.dkr_dn[index] = SingleMode(state_at(resonator, media[index], kr[index]), media[index]).slope()[0]
    return _resolved(modes)


def _resolved(modes: Modes) -> Modes:
    """A root's imaginary part has its own relative accuracy, however far below the error of the whole."""
    modes.imag_error[:] = 0
    return modes


def _equation_on(resonator: Sphere, path: Path, t: complex) -> Equation:
    return resonator.equation(path.at(t))


def track_root(
    equation_at: Callable[[complex], Equation], poles: Sequence[complex], kr: complex, gap: float, tilt: float
) -> Track[None]:
    """Follow the root that `equation_at(0)` has at kr. Every step is vouched for by a count."""

    def correct(t: complex, guess: complex, last: Node[None]) -> tuple[complex, None] | None:
        equation = equation_at(t)
        found = equation.refine(guess, 0.25 * gap)
        if found is None:
            return None
        # The old and the new root must share a tile that holds no other.
        tile = Tile.around(last.z, 1.5 * abs(found[0] - last.z) + 1e-7 * gap)
        clear = all(tile.nearest(pole) > 0.25 * tile.size for pole in poles)
        return (found[0], None) if clear and equation.count(tile) == 1 else None

    nudged = equation_at(1e-6).refine(kr, 0.25 * gap)
    return follow(correct, Node(0j, kr, None), (nudged[0] - kr) / 1e-6 if nudged else 0j, gap, tilt)
