"""The method `first-order`: perturbation theory, with the integrals W^E and W^H over the medium.

z = z_n (1 - W^E Δε_b + W^H Δμ_b)
"""

from __future__ import annotations

from hpc_rse.basis.modes import Modes
from hpc_rse.expansion.single_mode import SingleMode
from hpc_rse.materials.model import Material
from hpc_rse.methods.common import approximate
from hpc_rse.methods.common.task import Method, Task


def solve(task: Task) -> list[Modes]:
    return approximate.by_formula(task, SingleMode.first_order)


def require(materials: tuple[Material, ...], start: Material, medium: Material) -> None:
    approximate.require_isotropic("first-order", start, medium)


METHOD = Method(solve, require)
