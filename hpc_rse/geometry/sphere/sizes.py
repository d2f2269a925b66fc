"""Following a sphere's mode as its radius or its layers change."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.geometry.sphere.exact import factor_of, shares_tile_with
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material
from hpc_rse.roots.continuation import FIRST_STEP, Node, follow
from hpc_rse.tracking.mode_solver import SAME_MODE


def along_sizes(at: Callable[[float], tuple[Sphere, Material]], growth: float, state: UnperturbedState) -> complex:
    """The root that is this state at t = 0, at t = 1; NaN if it is lost. R grows as growth^t.

    A dielectric's mode keeps about its kR, and a plasmon its energy. The steadier of the two is what is followed.
    """

    def system(t: float) -> tuple[Sphere, Material]:
        sphere, medium = at(t)
        return factor_of(sphere, state, [medium]), medium

    def refined(t: float, guess: complex, radius: float) -> complex | None:
        sphere, medium = system(t)
        found = sphere.equation(medium).refine(guess, radius)
        return found and found[0]

    nudged = refined(FIRST_STEP, state.kr, SAME_MODE * state.gap) or state.kr
    by_kr = (nudged - state.kr) / FIRST_STEP
    by_energy = by_kr - state.kr * np.log(growth)
    slope, unit = (by_kr, 1.0) if abs(by_kr) <= abs(by_energy) else (by_energy, growth)

    def correct(t: complex, guess: complex, last: Node[None]) -> tuple[complex, None] | None:
        (sphere, medium), scale = system(t.real), unit**t.real
        root, gap = refined(t.real, scale * guess, SAME_MODE * scale * state.gap), scale * state.gap
        alone = root and shares_tile_with(
            sphere.equation(medium), sphere.size_parameter.poles, scale * last.z, root, gap
        )
        return (root / scale, None) if root and alone else None

    end = follow(correct, Node(0j, state.kr, None), slope, state.gap, 0.0).at(1.0)
    return end.z * unit if end else complex(np.nan, np.nan)
