"""The start of a mode that shares its frequency with others: degenerate perturbation theory."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.basis.states import ELECTRIC, Channel, States
from hpc_rse.basis.stored import StoredFields
from hpc_rse.expansion.dispersive import Expansion
from hpc_rse.expansion.tracking.paths import Path
from hpc_rse.linalg.dense import whole_spectrum

DEGENERATE = 1e-6
"""Roots this close, relatively, are one as far as the first step along a path can tell."""
PARTNER = 0.02
"""Two states that are this much nearer to each other than to a third are treated as degenerate."""
SPLIT_AT = 0.02
"""The t at which it is seen how the medium splits them: small for first order, and far above a small basis's error."""
NO_SHARE = 1e-9
"""A coefficient this small is the rounding of the dense solve."""
UNCOUPLED = 1e-2
"""A coupling below this share of their shift is a mesh's noise, and mixes nothing that matters."""


def start_of(expansion: Expansion, state: UnperturbedState, path: Path) -> tuple[Complexes, complex]:
    """The coefficients that the state's mode has just after the start of the path, and its kR at SPLIT_AT.

    Where the medium mixes degenerate states, the members take the branches in order of frequency. That needs a
    whole basis.
    """
    states = expansion.basis.states
    distance = abs(states.kr - state.kr)
    alike = states.rows.least(distance, state.multiplicity)
    if state.multiplicity == 1:
        return np.isin(np.arange(len(states)), alike).astype(complex), state.kr
    alike = alike[distance[alike] < distance.min() + state.gap / 2]  # a local basis may lack a partner
    problem = expansion.problem(path.at(SPLIT_AT).frozen_at(state.kr), state.kr)
    values, vectors = whole_spectrum(problem.pencil, with_vectors=True)
    assert vectors is not None
    chosen = np.argsort(abs(problem.gamma * values - state.kr))[: alike.size]
    chosen = chosen[np.argsort(problem.gamma * values[chosen])]
    kr, vectors = problem.gamma * values[chosen], vectors[: len(states), chosen]
    # The perturbation as a matrix between the degenerate states, with all the others folded in.
    unmixing = linalg.inv(vectors[alike])
    shifts = vectors[alike] * (kr - state.kr) @ unmixing
    if abs(shifts - np.diag(shifts.diagonal())).max() > UNCOUPLED * abs(shifts).max():
        return vectors[:, state.member % kr.size], complex(kr[state.member % kr.size])
    own = _own(states.take(alike), state)
    vector = vectors @ unmixing[:, own]
    # Where a symmetry keeps the partners apart, a solver stays with this one only if the others have no share at all.
    return np.where(abs(vector) > NO_SHARE, vector, 0), complex(state.kr + shifts[own, own])


def _own(states: States, state: UnperturbedState) -> int:
    """The one that overlaps the state most. Stored states are the basis itself, in which each knows its place."""
    if isinstance(states.fields, StoredFields):
        return state.member % len(states)
    overlap = states.join([state.basis.states]).overlap(Channel(0, ELECTRIC, ELECTRIC))
    assert overlap is not None
    return int(abs(overlap.block(np.arange(len(states)), np.array([len(states)]))).argmax())


def gap_beyond_partner(nearest: Reals, second: Reals) -> Reals:
    """From the distances to the nearest other mode and to the next, that to the nearest which is no partner."""
    return np.where((nearest < PARTNER * second) & np.isfinite(second), second, nearest)
