"""What the result says about each mode beside its value: the doubts about its materials, and the losses it has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.basis.modes import ABOVE_TOLERANCE, OK, Modes
from hpc_rse.basis.resonator import Resonator
from hpc_rse.materials.fit_states import FitStates
from hpc_rse.materials.flags import POOR_FIT, extrapolated, flags, losses, poorly_fitted
from hpc_rse.materials.model import Material
from hpc_rse.materials.real_axis import EXTRAPOLATED
from hpc_rse.units import HBAR_C


def described(
    resonator: Resonator,
    roles: Mapping[str, Material],
    modes: Modes,
    media: Sequence[Material],
    in_ev: Sequence[Material],
) -> dict[str, Array]:
    """The columns `flags`, `losses` and `status`, and the geometry's. It also fills in the modes' spreads.

    `roles` are the resonator's materials and `in_ev` the media, in eV. Those differ here only in whether they absorb.
    """
    resonator.spread(modes, media)
    of_geometry = resonator.mode_columns(modes, media)  # first, since it can change a status
    energy, columns = modes.kr / (resonator.radius_nm / HBAR_C), np.full((2, modes.kr.size), "", object)
    absorbs = np.array([bool(medium.eps.imag or medium.mu.imag) for medium in in_ev])[modes.medium]
    by_tables = resonator.checks_modes and not np.isnan(modes.error).all()
    of_fit = resonator.fit_states(modes, media)
    status, has_value = modes.status.copy(), np.isin(modes.status, (OK, ABOVE_TOLERANCE))
    for rows in filter(np.any, (absorbs, ~absorbs)):
        materials = {**roles, "medium": in_ev[modes.medium[rows][0]]}
        columns[0, rows] = flags(materials, energy[rows], by_tables, FitStates(*(one[rows] for one in of_fit)))
        columns[1, rows] = losses(materials, energy[rows].real)
        status[rows & has_value & poorly_fitted(materials, energy, by_tables)] = POOR_FIT
        status[rows & has_value & extrapolated(materials, energy, by_tables)] = EXTRAPOLATED
    alone = np.isinf(modes.fit_kr) & ~of_fit.made
    columns[0, alone] += np.where(columns[0, alone] == "", "", "; ").astype(object) + "another fit lacks this mode"
    flagged, lost = columns[0].astype(str), columns[1].astype(str)
    return {"flags": flagged, "losses": lost, "status": status, **of_geometry}


def flag_notes(flagged: Array) -> list[str]:
    return [f"a mode is flagged: {flag}" for flag in np.unique(flagged) if flag]
