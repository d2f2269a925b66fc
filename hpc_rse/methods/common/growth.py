"""Growing a basis until the followed modes meet a tolerance, in a way that no cut of the scan into pieces changes.

The size is chosen once for a system, on a few of the scan's media. A medium that still falls short grows alone.
"""

from __future__ import annotations

import copy
import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.basis.modes import ABOVE_TOLERANCE, FAILED, OK, Modes
from hpc_rse.basis.truncation import Truncation
from hpc_rse.expansion.convergence import ORDER
from hpc_rse.methods.common.task import Task

log = logging.getLogger(__name__)

PROBES = 3
"""The ends of a scan and its middle. The error grows away from the basis medium, so an end is mostly the worst."""
OVERSHOOT = 1.05
"""The basis grows by this much more than the 1/N³ law asks, so that one step is usually enough."""
GROWTH = (1.2, 6.0)
"""The least factor that is worth a solve, and the greatest that an estimate from a small basis is trusted for."""
SIZES_PER_OCTAVE = 8
"""Sizes are rounded up to these steps, so that the solver's noise does not change them."""
SENSITIVITY, AT_TOLERANCE = 2e-3, 1e-6
"""The relative error allowed in a sensitivity, at this tolerance or below; at a looser one, more in proportion."""
FOR_SENSITIVITY = 6
"""The most that a basis grows for the sensitivity alone. One that passes through zero would never have enough."""
FOR_LINEWIDTH = 2
"""The factor by which it grows, within that same limit, while a narrow mode has no linewidth."""
STALL = (20, 2)
"""Growth ends if a basis so many times larger has not divided the error by this, where the law promises 8,000."""

Solve = Callable[[Task], list[Modes]]


def to_tolerance(task: Task, solve: Solve, first_size: int) -> list[Modes]:
    """`solve` gives the modes of each unperturbed state in a task's own truncation."""
    system, scanned = task.system, task.settings.scanned
    places = np.unique(np.linspace(0, len(scanned) - 1, PROBES).round().astype(int))
    probes = [system.in_kr(scanned[at]) for at in places]
    if system.grown is None:
        size = min(first_size, task.settings.max_size)
        probing = replace(task, media=probes, truncation=Truncation(size))
        system.grown = _grown(probing, solve, solve(probing))
    size, probed = system.grown
    task = replace(task, truncation=Truncation(size))
    answers = copy.deepcopy(probed) if list(task.media) == probes else solve(task)
    short = [(_excess(task, modes) > 1).any(axis=0) | np.isinf(modes.imag_error) for modes in answers]
    for row in np.flatnonzero(np.any(short, axis=0)):
        if task.media[row] not in probes:
            alone = [modes.take(np.array([row])) for modes in answers]
            _, grown = _grown(replace(task, media=[task.media[row]]), solve, alone)
            for modes, better in zip(answers, grown, strict=True):
                modes.put(row, better)
    for modes in answers:
        _mark_short(task, modes)
    return answers


def _excess(task: Task, modes: Modes) -> Reals:
    """The error of kR, and that of the sensitivity, over what is allowed; 0 where a larger basis cannot help."""
    tolerance = task.settings.tolerance
    assert tolerance is not None
    sensitivity = modes.sensitivity_error / (SENSITIVITY * max(tolerance / AT_TOLERANCE, 1))
    return np.where(modes.status == FAILED, 0.0, np.nan_to_num([modes.error / tolerance, sensitivity]))


def _grown(task: Task, solve: Solve, answers: list[Modes]) -> tuple[int, list[Modes]]:
    """From the answers in the task's own size, to the size that meets the tolerance and its answers."""
    size, largest, history = task.truncation.size, task.settings.max_size, list[tuple[int, float]]()
    while True:
        of_kr, of_sensitivity = np.max([_excess(task, modes) for modes in answers], axis=(0, 2))
        if any(np.isinf(modes.imag_error).any() for modes in answers):
            of_sensitivity = max(of_sensitivity, FOR_LINEWIDTH**ORDER)
        if of_kr <= 1:
            largest = min(largest, FOR_SENSITIVITY * size)
        worst = max(of_kr, of_sensitivity)
        if worst <= 1 or size >= largest:
            return size, answers
        if any(STALL[0] * before <= size and STALL[1] * worst > error for before, error in history):
            return size, answers
        history.append((size, worst))
        wanted = size * np.clip(OVERSHOOT * worst ** (1 / ORDER), *GROWTH)
        size = min(math.ceil(2 ** (math.ceil(SIZES_PER_OCTAVE * math.log2(wanted)) / SIZES_PER_OCTAVE)), largest)
        text = "%s: the error is %.3g times too large; trying %d states"
        log.info(text, task.system.resonator, worst, size)
        answers = solve(replace(task, truncation=Truncation(size)))


def _mark_short(task: Task, modes: Modes) -> None:
    settings, (of_kr, of_sensitivity) = task.settings, _excess(task, modes) > 1
    modes.status[(of_kr | of_sensitivity) & (modes.status == OK)] = ABOVE_TOLERANCE
    if of_kr.any():
        size, error = modes.basis_size[of_kr].max(), modes.error[of_kr].max()
        stop = f"the basis stopped at its limit of {settings.max_size:,} states (solve.max_size)"
        stop = stop if size >= settings.max_size else f"growing the basis to {size:,} states made no progress"
        modes.notes.append(f"solve.tolerance = {settings.tolerance:g} was not met: {stop}; the error is {error:.1e}")
    elif of_sensitivity.any():
        modes.notes.append(
            "kR meets solve.tolerance, but a sensitivity is too small for the basis to resolve; "
            'see sensitivity_error_nm_per_riu, or use the method "exact"'
        )
