"""The method `rse`: the full resonant-state expansion of `expansion.dispersive`, with an estimate of its error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hpc_rse.basis.bases import Bases
from hpc_rse.basis.field import Superposition
from hpc_rse.basis.modes import ABOVE_TOLERANCE, FAILED, OK, UNRESOLVED, Modes
from hpc_rse.basis.resonator import Resonator, UnperturbedState
from hpc_rse.basis.states import Basis
from hpc_rse.basis.truncation import Truncation
from hpc_rse.errors import ConvergenceError
from hpc_rse.expansion.convergence import ORDER
from hpc_rse.expansion.dispersive import DispersiveExpansion, Expand, reflecting_medium, require_expandable
from hpc_rse.expansion.mapping import Mapping
from hpc_rse.linalg.solver import Solver
from hpc_rse.materials.model import Material
from hpc_rse.methods.common import approximate
from hpc_rse.methods.common.basis_system import BasisSystem
from hpc_rse.methods.common.task import Method, Preparation, Task
from hpc_rse.methods.common.whole_spectrum import every_mode, nearest_in
from hpc_rse.methods.common.window import modes_in_window
from hpc_rse.parallel.team import Team
from hpc_rse.tracking.mode_solver import Eigenvector, ModeSolver

EXPANSIONS: dict[str, Expand] = {
    choice: partial(DispersiveExpansion, pole_choice=choice) for choice in ("exact", "rescaled", "none")
}
OVERSHOOT = 1.05
"""The basis grows by this much more than the 1/N³ law asks, so that one step is usually enough."""
GROWTH = (1.2, 6.0)
"""The least factor that is worth a solve, and the greatest that an estimate from a small basis is trusted for."""


def solve(task: Task) -> list[Modes]:
    if not task.system.resonator.has_complete_basis:
        return approximate.in_basis(task, task.basis(), EXPANSIONS["none"])
    tolerance = task.settings.tolerance
    return _truncated(task) if tolerance is None else _to_tolerance(task, tolerance)


def prepare(system: BasisSystem, team: Team) -> Preparation:
    """The result lists the pole states of the first medium, unless the expansion is in another basis altogether."""
    if not system.resonator.has_complete_basis:
        return Preparation()
    medium = _expansion_medium(system)
    system.basis(max(system.truncations), team, medium)
    if medium != system.medium:
        note = f"rse expands in the states of a medium with eps = {medium.eps.real:g}, which converge better"
        return Preparation(notes=(note,))
    first = system.in_kr(system.settings.scanned[0]).frozen_at(system.targets[0] if system.targets else 1)
    return Preparation(EXPANSIONS[system.settings.pole_states](system.bases[medium].largest).problem(first).states)


def superposition(
    resonator: Resonator, start: Material, medium: Material, kr: complex, size: int, solver: Solver
) -> Superposition:
    """The field of the mode at kr, in a basis of this size, normalised by the expansion's own formula."""
    medium, team = medium.frozen_at(kr), solver.team
    states = resonator.states(reflecting_medium(resonator.materials[-1], start.frozen_at(kr.real), medium))
    basis = Bases(states).truncated(Truncation(size), team)
    smooth = Eigenvector(lambda: 1 / (1 + 0j + basis.states.size_parameter) ** 2, (len(basis.states),), [])
    gap = resonator.states(medium).near([kr], 1, team)[0].gap
    solution = ModeSolver(DispersiveExpansion(basis), solver).solve(medium, kr, smooth, gap)
    if solution is None:
        raise ConvergenceError(f"the expansion does not resolve the mode at kR = {kr:.6g}")
    mapping, integrals = Mapping.between(basis.medium, medium), solution.integrals()
    assert integrals is not None
    # The mapped norm is Γ times the real one.
    coefficients = solution.vector.coefficients * np.sqrt(mapping.gamma / integrals[0])
    return Superposition(solution.problem.states, coefficients, mapping.field_matrix(), solution.kr, medium)


def _expansion_medium(system: BasisSystem) -> Material:
    return reflecting_medium(system.resonator.materials[-1], system.constant_medium, system.settings.scanned[-1])


def _truncated(task: Task) -> list[Modes]:
    """In the task's own truncation of the basis."""
    basis = task.basis(_expansion_medium(task.system))
    if task.system.unperturbed:
        return task.for_each_state(lambda state: _with_pole_states(task, partial(_followed, task, basis, state)))
    return task.for_each_medium(lambda medium: _with_pole_states(task, partial(_every_mode, task, basis, medium)))


def _followed(task: Task, basis: Basis, state: UnperturbedState, expand: Expand) -> Modes:
    task.require_within(basis, state)
    tracker = task.system.tracker(basis, task.system.medium, state, expand, task.solver, estimates=True)
    return tracker.modes(task.media, task.settings.coefficients, task.settings.tolerance)


def _every_mode(task: Task, basis: Basis, medium: Material, expand: Expand) -> Modes:
    system, keep = task.system, task.settings.coefficients
    if system.window:
        return modes_in_window(basis, medium, system.window, system.window_cutoff(medium), expand, task.solver, keep)
    return task.team.by_leader(lambda: every_mode(basis, medium, expand, keep, estimates=True))


def _with_pole_states(task: Task, solve: Callable[[Expand], Modes]) -> Modes:
    """Inexact pole states leave an error that no basis size shows, so it is measured against exact ones."""
    best, choice = solve(EXPANSIONS["exact"]), task.settings.pole_states
    if choice == "exact":
        return best
    modes = solve(EXPANSIONS[choice])
    partner = np.arange(best.kr.size) if task.system.unperturbed else nearest_in(best.kr, modes.kr)[1]
    modes.error = modes.imag_error = abs(modes.kr - best.kr[partner]) / abs(modes.kr) + best.error[partner]
    modes.status[(modes.status == OK) & (best.status[partner] != OK)] = UNRESOLVED
    return modes


def _to_tolerance(task: Task, tolerance: float) -> list[Modes]:
    """In bases that grow as the 1/N³ law suggests, until every estimate meets the tolerance."""
    largest = task.settings.max_size
    size = min(task.basis(_expansion_medium(task.system)).size, largest)
    while True:
        answers = _truncated(replace(task, truncation=Truncation(size)))
        errors = np.concatenate([np.where(modes.status == FAILED, 0.0, modes.error) for modes in answers])
        worst = errors.max(initial=0.0)
        if worst <= tolerance or size >= largest:
            break
        size = min(int(size * np.clip(OVERSHOOT * (worst / tolerance) ** (1 / ORDER), *GROWTH)) + 1, largest)
    for modes in answers:
        short = modes.error > tolerance
        modes.status[short & (modes.status == OK)] = ABOVE_TOLERANCE
        if short.any():
            modes.notes.append(
                f"solve.tolerance = {tolerance:g} was not met: the basis stopped at its limit of {largest:,} states "
                f"(solve.max_size), with an estimated error of {modes.error[short].max():.1e}"
            )
    return answers


METHOD = Method(solve, require_expandable, prepare)
