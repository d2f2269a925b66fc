"""The method `diagonal`: the expansion in one state.

z = Γ z_n (1 + V_nn(∞) - V_nn(z_n)) / (1 + V_nn(∞))
"""

from __future__ import annotations

from hpc_rse.basis.modes import Modes
from hpc_rse.expansion.mapping import require_mappable
from hpc_rse.expansion.single_mode import SingleMode
from hpc_rse.materials.model import Material
from hpc_rse.methods.common import approximate
from hpc_rse.methods.common.task import Method, Task


def solve(task: Task) -> list[Modes]:
    return approximate.by_formula(task, SingleMode.diagonal)


def require(materials: tuple[Material, ...], start: Material, medium: Material) -> None:
    require_mappable(start, medium)


METHOD = Method(solve, require)
