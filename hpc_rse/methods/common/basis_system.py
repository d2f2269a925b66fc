"""The modes that a job asks to follow, as states of the resonator in the basis medium."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.errors import ConvergenceError
from hpc_rse.geometry.sphere.exact import followed_root
from hpc_rse.geometry.sphere.nearest import UnperturbedState, nearest_states
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material


def seeds_near(resonator: Sphere, medium: Material, targets: Sequence[complex], count: int) -> list[UnperturbedState]:
    """The `count` states nearest each target, each state once."""
    seeds: list[UnperturbedState] = []
    for target in targets:
        found = (_in_dispersive_medium if medium.dispersive else nearest_states)(resonator, medium, target, count)
        seeds += [new for new in found if all(abs(new.kr - old.kr) > 0.5 * new.gap for old in seeds)]
    return seeds


def _in_dispersive_medium(resonator: Sphere, medium: Material, target: complex, count: int) -> list[UnperturbedState]:
    """Such a medium has branch cuts, across which roots cannot be counted. So it is frozen, and then thawed."""
    frozen = medium.frozen_at(target.real)
    candidates = nearest_states(resonator, frozen, target, count + 1)
    roots = np.array([followed_root(resonator, frozen, seed, [medium]).kr[0] for seed in candidates])
    chosen = roots[np.argsort(abs(roots - target))[:count]]
    if np.isnan(chosen).any():
        raise ConvergenceError("a mode near solve.near was lost in the dispersion of basis.medium; use a constant one")
    return [nearest_states(resonator, medium.frozen_at(kr), kr, 1)[0] for kr in chosen]
