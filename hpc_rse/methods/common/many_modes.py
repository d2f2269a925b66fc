"""All the expansion's modes in one medium, or those of a window: choosing among the three ways to find them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from hpc_rse.basis.modes import Modes
from hpc_rse.basis.states import RESOLVING_FACTOR, RESOLVING_MARGIN, Basis
from hpc_rse.basis.window import LEAST_DEPTH, Window
from hpc_rse.expansion.dispersive import Expand
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.counted_spectrum import counted_modes
from hpc_rse.methods.common.task import Task
from hpc_rse.methods.common.whole_spectrum import BELOW_CUTOFF, every_mode
from hpc_rse.methods.common.window import refined_modes

DENSE, REFINED, COUNTED = "dense", "refined", "counted"

WORTH_REFINING = 1.5
"""Unless the full basis is this many times a window's own, one dense solve of it is quicker than refining."""
DENSE_UP_TO, LISTED_UP_TO = 4000, 600
"""The most rows of a dense solve: of the full basis, which takes half a minute, and of a window's own, a second."""
BESIDE_WINDOW = 2 * math.pi
"""Roots are also counted this far, in kR, beyond a window's ends, so that those within know their neighbours."""


def rows_of(size: int, materials: Sequence[Material]) -> int:
    """About: each pole adds a family of resonant states to the two mirror halves, and as many pole states."""
    poles = sum(len(material.residues) for material in materials)
    return size * (2 + 2 * poles) // (2 + poles)


def way_for(size: int, listed: int, materials: Sequence[Material], counts: bool = True) -> str:
    """For a basis of this size, of which the `listed` lowest states resolve the modes, if a resonator `counts`."""
    if WORTH_REFINING * listed >= size:
        return COUNTED if counts and rows_of(size, materials) > DENSE_UP_TO else DENSE
    return COUNTED if counts and rows_of(listed, materials) > LISTED_UP_TO else REFINED


def many_modes(task: Task, basis: Basis, medium: Material, expand: Expand) -> Modes:
    """With Re kR ≥ 0, in order of size parameter, and with their errors."""
    system, window = task.system, task.system.window
    listed = basis.size_below(system.window_cutoff(medium)) if window else basis.size
    way = way_for(basis.size, listed, basis.materials, system.resonator.counts_modes)
    if way == DENSE:
        modes = task.on_one_rank(partial(every_mode, basis.whole(), medium, expand, task.settings.coefficients, True))
    elif way == REFINED and window:
        modes = refined_modes(task, basis, medium, expand, window, listed)
        if window.selects(np.array(system.size_parameter.poles, complex)).any():
            modes.notes.append(_crowd_note(task))
    else:
        modes = _counted(task, basis, medium, expand).numbered()
    return task.in_window(modes)


def _counted(task: Task, basis: Basis, medium: Material, expand: Expand) -> Modes:
    """A whole spectrum ends where the basis stops resolving it. A window may reach higher. Both say what they lack."""
    system, window, size_parameter = task.system, task.system.window, task.system.size_parameter
    if window:
        searched = system.searched_cutoff(medium, basis.cutoff)
        highest = min(BELOW_CUTOFF * basis.cutoff, system.window_cutoff(medium))
        around = Window(window.low - BESIDE_WINDOW, window.high + BESIDE_WINDOW)
    else:
        highest = (basis.cutoff - RESOLVING_MARGIN) / RESOLVING_FACTOR
        searched, around = highest + RESOLVING_MARGIN, None
    roots = system.resonator.roots(medium, searched, around, task.team)
    with np.errstate(all="ignore"):  # a crowded mode can round onto its pole
        low = size_parameter.at(roots) < highest
    asked = window.selects(roots) if window else low
    modes = counted_modes(task, basis, medium, expand, roots, np.flatnonzero(asked & low))
    if not window or size_parameter.at(window.high - LEAST_DEPTH * 1j) > BELOW_CUTOFF * basis.cutoff:
        modes.notes.append(f"{task.method} lists the modes up to |k n| R = {highest:.4g}; for more, raise basis.size")
    elif np.count_nonzero(asked) > modes.kr.size:
        modes.notes.append(_crowd_note(task))
    return modes


def _crowd_note(task: Task) -> str:
    return f"endlessly many modes crowd at a material's pole in the window; {task.method} lists only the first of them"
