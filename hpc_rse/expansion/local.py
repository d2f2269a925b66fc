"""Choosing the few resonant states of a local expansion. Each function ranks them, best first."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Indices, Reals
from hpc_rse.basis.states import Basis
from hpc_rse.expansion.dispersive import DispersiveExpansion
from hpc_rse.materials.model import Material


def by_distance(basis: Basis, kr: complex) -> Indices:
    """A mirror partner ranks directly after its state."""
    states = basis.states.kr
    folded = abs(states.real) + 1j * states.imag
    return np.lexsort((states.real < 0, abs(folded - kr)))


def weights(basis: Basis, own: int, medium: Material) -> Reals:
    """|V_nm²/(z_n - z_m)| for the state n = `own`, whose own weight is infinite."""
    pencil = DispersiveExpansion(basis, "none").problem(medium).pencil
    z, every, one = pencil.diagonal, np.arange(pencil.size), np.array([own])
    row, column = np.zeros((2, pencil.size), complex)
    for overlap, in_a, in_b in pencil.couplings:
        strength = np.broadcast_to(in_a / z[own] + in_b, z.shape)
        row += strength[own] * overlap.block(one, every)[0]
        column += strength * overlap.block(every, one)[:, 0]
    return np.divide(abs(row * column), abs(z - z[own]), out=np.full(z.size, np.inf), where=every != own)
