"""Following a sphere's mode as its radius or its layers change."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.geometry.sphere.exact import factor_of, shares_tile_with
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material
from hpc_rse.roots.continuation import FIRST_STEP, Node, follow
from hpc_rse.roots.search import Equation
from hpc_rse.tracking.mode_solver import SAME_MODE


def along_sizes(at: Callable[[float], tuple[Sphere, Material]], growth: float, state: UnperturbedState) -> complex:
    """The root that is this state at t = 0, at t = 1; NaN if it is lost. R grows as growth^t.

    A dielectric's mode keeps about its kR, and a plasmon its energy. The steadier of the two is what is followed.
    """

    def equation_at(t: float) -> tuple[Equation, list[complex]]:
        sphere, medium = at(t)
        own = factor_of(sphere, state, [medium])
        return own.equation(medium), own.size_parameter.poles

    nudged, _ = equation_at(FIRST_STEP)[0].refine(state.kr, SAME_MODE * state.gap) or (state.kr, 0.0)
    by_kr = (nudged - state.kr) / FIRST_STEP
    by_energy = by_kr - state.kr * np.log(growth)
    slope, unit = (by_kr, 1.0) if abs(by_kr) <= abs(by_energy) else (by_energy, growth)

    def correct(t: complex, guess: complex, last: Node[None]) -> tuple[complex, None] | None:
        (equation, poles), scale = equation_at(t.real), unit**t.real
        found = equation.refine(scale * guess, SAME_MODE * scale * state.gap)
        if found and shares_tile_with(equation, poles, scale * last.z, found[0], scale * state.gap):
            return found[0] / scale, None
        return None

    end = follow(correct, Node(0j, state.kr, None), slope, state.gap, 0.0).at(1.0)
    return end.z * unit if end else complex(np.nan, np.nan)
