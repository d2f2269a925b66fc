"""The method `rse`, with its choice of pole states and its growth to a tolerance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hpc_rse.basis.modes import ABOVE_TOLERANCE, FAILED, OK, UNRESOLVED, Modes
from hpc_rse.basis.states import Basis
from hpc_rse.expansion.convergence import ORDER
from hpc_rse.expansion.dispersive import DispersiveExpansion
from hpc_rse.methods.common.whole_spectrum import nearest_in
from hpc_rse.tracking.mode_solver import Expansion

Expand = Callable[[Basis], Expansion]
EXPANSIONS: dict[str, Expand] = {
    name: partial(DispersiveExpansion, pole_choice=name) for name in ("exact", "rescaled", "none")
}


def with_pole_states(choice: str, solve: Callable[[Expand], Modes], followed: bool) -> Modes:
    """Inexact pole states leave an error that no basis size shows, so it is measured against exact ones."""
    best = solve(EXPANSIONS["exact"])
    if choice == "exact":
        return best
    modes = solve(EXPANSIONS[choice])
    partner = np.arange(best.kr.size) if followed else nearest_in(best.kr, modes.kr)[1]
    modes.error = modes.imag_error = abs(modes.kr - best.kr[partner]) / abs(modes.kr) + best.error[partner]
    modes.status[(modes.status == OK) & (best.status[partner] != OK)] = UNRESOLVED
    return modes


def to_tolerance(solve: Callable[[int], Sequence[Modes]], size: int, tolerance: float, largest: int) -> Sequence[Modes]:
    """`solve(size)`, for sizes that grow as the 1/N³ law suggests until every estimate meets the tolerance."""
    while True:
        answers = solve(size)
        errors = np.concatenate([np.where(modes.status == FAILED, 0.0, modes.error) for modes in answers])
        worst = errors.max(initial=0.0)
        if worst <= tolerance or size >= largest:
            break
        size = min(int(size * np.clip(1.05 * (worst / tolerance) ** (1 / ORDER), 1.2, 6.0)) + 1, largest)
    for modes in answers:
        short = modes.error > tolerance
        modes.status[short & (modes.status == OK)] = ABOVE_TOLERANCE
        if short.any():
            modes.notes.append(
                f"solve.tolerance = {tolerance:g} was not met: the basis stopped at its limit of {largest:,} states "
                f"(solve.max_size), with an estimated error of {modes.error[short].max():.1e}"
            )
    return answers
