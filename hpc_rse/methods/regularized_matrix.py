"""The method `regularized-matrix`: the equation of `expansion.regularized`, which converges to a wrong value."""

from __future__ import annotations

from hpc_rse.basis.modes import Modes
from hpc_rse.errors import InputError
from hpc_rse.expansion.regularized import RegularizedExpansion
from hpc_rse.materials.model import Material
from hpc_rse.methods.common import approximate
from hpc_rse.methods.common.task import Method, Task

WARNING = "regularized-matrix converges to a wrong value; it is here only to reproduce that finding. Use rse."


def solve(task: Task) -> list[Modes]:
    basis = task.basis()
    for state in task.system.unperturbed:
        task.require_within(basis, state)
    return approximate.in_basis(task, basis.resonant(), RegularizedExpansion)


def require(materials: tuple[Material, ...], start: Material, medium: Material) -> None:
    approximate.require_isotropic("regularized-matrix", start, medium)
    if not all(material.isotropic and not material.dispersive for material in (*materials, start, medium)):
        raise InputError('solve.methods: "regularized-matrix" holds for constant isotropic materials only; use "rse"')


METHOD = Method(solve, require, warning=WARNING)
