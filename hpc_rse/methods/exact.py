"""The method `exact`: the resonator's own solution in each new medium, without the expansion."""

from __future__ import annotations

from functools import partial

from hpc_rse.basis.modes import Modes
from hpc_rse.basis.states import Basis
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.task import Method, Task


def solve(task: Task) -> list[Modes]:
    system = task.system
    if system.unperturbed:
        answers = task.numbered(system.resonator.follow(system.unperturbed, system.medium, task.media, task.team))
    else:
        answers = task.for_each_medium(partial(_every_mode, task, task.basis()))
    # Beside the other methods, a row says which size of a convergence study it belongs to.
    size = task.basis().size if task.settings.needs_basis and task.settings.truncations else 0
    for modes in answers:
        modes.basis_size[:] = size
    return answers


def _every_mode(task: Task, basis: Basis, medium: Material) -> Modes:
    system = task.system
    cutoff = system.searched_cutoff(medium, basis.cutoff)
    return task.in_window(system.resonator.every_mode(medium, cutoff, system.window, task.team))


METHOD = Method(solve)
