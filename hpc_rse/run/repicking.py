"""Followed plasmons that have run into a state of a metal's fit, and the real modes that take their place.

A broad plasmon can pass close to a fitted pole's own state, and the two then trade places. The branch that began as the
plasmon ends at the pole, and the plasmon carries on to the red along the other.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpc_rse.arrays import Indices
from hpc_rse.basis.modes import Modes
from hpc_rse.errors import ConvergenceError, InputError
from hpc_rse.materials.fit_states import BESIDE_POLE, pole_distance
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.basis_system import BasisSystem
from hpc_rse.modes.names import in_words
from hpc_rse.parallel.team import Team

TO_THE_RED = (0.85, 0.85 - 0.3j, 0.6 - 0.25j)
"""The plasmon is sought at these shares of the stray state's frequency. It is broad, with a Q as low as 1."""


def stray_rows(system: BasisSystem, modes: Modes) -> Indices:
    """The `strays` among the modes that a real `near` has picked."""
    is_picked = system.unperturbed and not np.imag(system.settings.near).any()
    return strays(system.resonator.materials, modes) if is_picked else np.empty(0, int)


def strays(materials: Sequence[Material], modes: Modes) -> Indices:
    """The rows that lie at a metal's fitted pole and move to the blue in a denser medium, as no plasmon does."""
    kr = modes.kr
    rows = np.flatnonzero((pole_distance(materials, kr) < BESIDE_POLE) & (modes.dkr_dn.real > 0) & (modes.error >= 0))
    is_metal = np.any([material.permittivity(kr[rows].real + 0j).real < 0 for material in materials], axis=0)
    return rows[is_metal]


def picked_afresh(
    system: BasisSystem, number: int, label: str, kr: complex, medium_in_ev: Material, team: Team
) -> BasisSystem | None:
    """The system of the plasmon with the class and the label of the followed mode, which has strayed to kR."""
    resonator = system.resonator.in_class_of(system.unperturbed[number])
    for share in TO_THE_RED:
        settings = replace(system.settings, near=(share * kr.real / system.kr_per_ev,), count=1, scanned=[medium_in_ev])
        with suppress(InputError, ConvergenceError):
            other = BasisSystem(resonator, medium_in_ev, settings, team)
            found = other.unperturbed[0]
            names = {in_words(one).partition(" (")[0] for one in (label, resonator.label_of(found, other.medium))}
            if len(names) == 1 and abs(found.kr - kr) > found.gap / 2:
                return other
    return None
