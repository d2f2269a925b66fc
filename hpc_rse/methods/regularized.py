"""The method `regularized`: the diagonal of the regularized matrix equation, with the integrals of `first-order`.

z = z_n / (1 + W^E Δε_b - W^H Δμ_b)
"""

from __future__ import annotations

from hpc_rse.basis.modes import Modes
from hpc_rse.expansion.single_mode import SingleMode
from hpc_rse.materials.model import Material
from hpc_rse.methods.common import approximate
from hpc_rse.methods.common.task import Method, Task


def solve(task: Task) -> list[Modes]:
    return approximate.by_formula(task, SingleMode.regularized)


def require(materials: tuple[Material, ...], start: Material, medium: Material) -> None:
    approximate.require_isotropic("regularized", start, medium)


METHOD = Method(solve, require)
