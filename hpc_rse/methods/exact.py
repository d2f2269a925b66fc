"""The method `exact`: roots of the secular equation in the new medium."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.materials.model import Material
from hpc_rse.methods.modes import Modes, right_half
from hpc_rse.methods.paths import Path, paths_to
from hpc_rse.parallel.team import Team
from hpc_rse.resonators.nearest import Seed
from hpc_rse.resonators.resonator import Resonator
from hpc_rse.resonators.spectrum import Spectrum, is_mirror_symmetric
from hpc_rse.roots.continuation import Node, Track, follow
from hpc_rse.roots.finder import SAME_ROOT
from hpc_rse.roots.tiles import Tile

ROUNDING = 1e-15


def every_root(resonator: Resonator, medium: Material, cutoff: float, team: Team) -> Modes:
    """Every root within the cut-off that has Re ≥ 0, numbered in order of reach."""
    roots = Spectrum(resonator, medium).within(cutoff, team)
    roots = roots[roots.value.real >= 0]
    error = np.maximum(roots.residual * abs(roots.offset / roots.value), ROUNDING)
    return _resolved(Modes.of(0, np.arange(len(roots)), roots.value, error))


def followed_root(resonator: Resonator, start: Material, seed: Seed, media: Sequence[Material]) -> Modes:
    """The root that is `seed` in the medium `start`, in each of the media."""
    kr, residual = np.full(len(media), complex(np.nan, np.nan)), np.full(len(media), np.nan)
    for path in paths_to(start, media):
        track = _track(resonator, path, seed.kr, seed.gap)
        for index, t in path.stops.items():
            node = track.at(t)
            found = node and resonator.equation(media[index]).refine(node.z, 0.25 * seed.gap)
            if found:
                kr[index], residual[index] = found
    symmetric = [is_mirror_symmetric(resonator, medium) for medium in media]
    kr = np.where(symmetric, right_half(kr, SAME_ROOT), kr)
    return _resolved(Modes.of(np.arange(len(media)), 0, kr, np.maximum(residual, ROUNDING)))


def _resolved(modes: Modes) -> Modes:
    """A root's imaginary part has its own relative accuracy, however far below the error of the whole."""
    modes.doubt[:] = 0
    return modes


def _track(resonator: Resonator, path: Path, kr: complex, gap: float) -> Track[None]:
    def correct(t: complex, guess: complex, last: Node[None]) -> tuple[complex, None] | None:
        equation = resonator.equation(path.at(t))
        found = equation.refine(guess, 0.25 * gap)
        if found is None:
            return None
        # The old and the new root must share a tile that holds no other.
        tile = Tile.around(last.z, 1.5 * abs(found[0] - last.z) + 1e-7 * gap)
        clear = all(tile.nearest(pole) > 0.25 * tile.size for pole in resonator.reach.poles)
        return (found[0], None) if clear and equation.count(tile) == 1 else None

    nudged = resonator.equation(path.at(1e-6)).refine(kr, 0.25 * gap)
    return follow(correct, Node(0j, kr, None), (nudged[0] - kr) / 1e-6 if nudged else 0j, gap, path.tilt)
