"""The method `exact`: the resonator's own solution in each new medium, without the expansion."""

from __future__ import annotations

from functools import partial

import numpy as np

from hpc_rse.basis.modes import Modes
from hpc_rse.basis.states import Basis
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.task import Method, Task

BESIDE_WINDOW = 0.1
"""A material's pole within this share of a window's lower end may have states in it, of any size parameter."""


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
    """Those within the basis's cut-off. For a window, the search stops at twice the cut-off that `rse` needs."""
    system, window, cutoff = task.system, task.system.window, basis.cutoff
    if window and not window.holds(np.array(system.size_parameter.poles), BESIDE_WINDOW * window.low).any():
        cutoff = min(cutoff, 2 * system.window_cutoff(medium))
    return task.in_window(system.resonator.every_mode(medium, cutoff, window, task.team))


METHOD = Method(solve)
