"""The whole spectrum of the expansion in one medium, or the part of it in a window.

A small whole spectrum takes one dense solve. Otherwise the exact modes are listed first, and each gets its eigenvalue.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from hpc_rse.arrays import Array, Complexes
from hpc_rse.basis.modes import Modes
from hpc_rse.basis.states import RESOLVING_FACTOR, RESOLVING_MARGIN, Basis
from hpc_rse.basis.window import Window
from hpc_rse.expansion.dispersive import Expand
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.counted_spectrum import counted_modes
from hpc_rse.methods.common.task import Task
from hpc_rse.methods.common.whole_spectrum import BELOW_CUTOFF, every_mode

DENSE_UP_TO = 4000
"""The most rows of a dense solve, which then takes half a minute."""
BESIDE_WINDOW = 2 * math.pi
"""Roots are also counted this far, in kR, beyond a window's ends, so that those within know their neighbours."""


def rows_of(size: int, materials: Sequence[Material]) -> int:
    """About: each pole adds a family of resonant states to the two mirror halves, and as many pole states."""
    poles = sum(len(material.residues) for material in materials)
    return size * (2 + 2 * poles) // (2 + poles)


def is_dense(size: int, materials: Sequence[Material]) -> bool:
    """Whether the whole spectrum of a basis of this size takes one dense solve."""
    return rows_of(size, materials) <= DENSE_UP_TO


def many_modes(task: Task, basis: Basis, medium: Material, expand: Expand) -> Modes:
    """Return the modes with Re kR ≥ 0, in order of size parameter, and with their errors."""
    system = task.system
    if system.resonator.counts_modes and system.window:
        return _of_window(task, basis, medium, expand, system.window)
    if system.resonator.counts_modes and not is_dense(basis.size, basis.materials):
        return _resolved_part(task, basis, medium, expand)
    solve = partial(every_mode, basis.whole(), medium, expand, task.settings.coefficients, True)
    return task.in_window(task.on_one_rank(solve))


def _resolved_part(task: Task, basis: Basis, medium: Material, expand: Expand) -> Modes:
    """A whole spectrum in boxes ends where the basis stops resolving it."""
    highest = (basis.cutoff - RESOLVING_MARGIN) / RESOLVING_FACTOR
    roots = task.system.resonator.roots(medium, highest + RESOLVING_MARGIN, None, task.team)
    modes = counted_modes(task, basis, medium, expand, roots, np.flatnonzero(_lie_below(task, roots, highest)))
    modes.notes.append(task.ends_at(highest))
    return modes.numbered()


def _of_window(task: Task, basis: Basis, medium: Material, expand: Expand, window: Window) -> Modes:
    """The rows are those of the method `exact`, with its numbers. A note says which are left out."""
    system, reach = task.system, BELOW_CUTOFF * basis.cutoff
    around = Window(window.low - BESIDE_WINDOW, window.high + BESIDE_WINDOW)
    search = medium, system.searched_cutoff(medium, basis.cutoff), around, task.team
    # A material's table can move a mode across an end of the window, so the roots of its model do not decide.
    roots, asked = system.resonator.roots(*search), window.selects(system.resonator.every_mode(*search).kr)
    highest = min(reach, system.window_cutoff(medium))
    modes = counted_modes(task, basis, medium, expand, roots, np.flatnonzero(asked & _lie_below(task, roots, highest)))
    modes.number = np.cumsum(asked)[modes.number] - 1
    if window.reaches_beyond(system.size_parameter, reach):
        modes.notes.append(task.ends_at(highest))
    elif np.count_nonzero(asked) > modes.kr.size:
        crowd = "endlessly many modes crowd at a material's pole in the window; rse lists only the first of them"
        modes.notes.append(crowd if system.size_parameter.poles else task.ends_at(highest))
    return modes


def _lie_below(task: Task, roots: Complexes, size_parameter: float) -> Array:
    with np.errstate(all="ignore"):  # a crowded mode can round onto its pole
        return np.asarray(task.system.size_parameter.at(roots) < size_parameter)
