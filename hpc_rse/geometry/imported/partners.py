"""Mirror partners and degenerate partners, as a mesh solver returns them: inexact, and not orthogonal."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from hpc_rse.arrays import Complexes, Indices
from hpc_rse.basis.states import ELECTRIC, Channel
from hpc_rse.errors import InputError
from hpc_rse.materials.model import Material

MIRROR_FREQUENCY, MIRROR_FIELD = 1e-2, 0.5
"""A mode is a mirror image of others if it lies this close to their -z*, and their conjugates hold this share of it."""
SAME_FREQUENCY, SAME_ENERGY = 1e-4, 1e-2
"""Modes are partners by symmetry if their kR, and their energies in the resonator, agree this well: as on a mesh."""
INDEPENDENT = 1e-4
"""The least eigenvalue of the Gram matrix of partners. Below it, one is a mixture of the others plus noise."""


def mirror_pairs(kr: Complexes, plain: Complexes, crossed: Complexes, symmetric: bool) -> tuple[Complexes, Indices]:
    """The kR of the whole basis, and each state's place among the file's modes followed by their mirror images.

    `plain` and `crossed` are ∫ E·E and ∫ E·E*. A partner that the file holds is replaced by the exact image.
    """
    if not symmetric:
        return kr, np.arange(kr.size)
    size = abs(crossed.diagonal())
    share = abs(plain) ** 2 / np.maximum(np.outer(size, size), np.finfo(float).tiny)
    share *= abs(kr[:, None] + kr.conj()) <= MIRROR_FREQUENCY * abs(kr)
    on_axis = (kr.real == 0) | ((share.diagonal() > MIRROR_FIELD) & (abs(kr.real) < SAME_FREQUENCY * abs(kr)))
    is_image = (kr.real < 0) & (share[(kr.real > 0) & ~on_axis].sum(axis=0) > MIRROR_FIELD)
    kr, kept, mirrored = np.where(on_axis, 1j * kr.imag, kr), on_axis | ~is_image, ~on_axis & ~is_image
    return np.r_[kr[kept], -kr[mirrored].conj()], np.flatnonzero(np.r_[kept, mirrored])


def orthogonalised(
    kr: Complexes, matrices: dict[Channel, Complexes], materials: Sequence[Material], path: Path
) -> dict[Channel, Complexes]:
    """The overlaps, with each set of partners made orthonormal by Löwdin's symmetric method.

    The norm needs the field outside. But for partners by symmetry any two invariant forms are in proportion (Schur's
    lemma), so their Gram matrix is that of the energy inside, scaled to a unit diagonal.
    """
    resonant, energy = np.flatnonzero(kr), np.zeros((kr.size, kr.size), complex)
    for (region, part, _), matrix in matrices.items():
        material, z = materials[region], kr[resonant, None]
        weight = material.permittivity(z) + z * material.slope(z) if part == ELECTRIC else material.mu
        energy[resonant] += weight * matrix[resonant]
    own = energy.diagonal()
    alike = (abs(kr[:, None] - kr) < SAME_FREQUENCY * abs(kr)) & (abs(own[:, None] - own) < SAME_ENERGY * abs(own))
    count, sets = connected_components(alike, directed=False)
    if count == kr.size:
        return matrices
    mixing = np.eye(kr.size, dtype=complex)
    for number in np.flatnonzero(np.bincount(sets) > 1):
        block = np.ix_(*[np.flatnonzero(sets == number)] * 2)
        gram = (energy[block] + energy[block].T) / (2 * own[sets == number].mean())
        np.fill_diagonal(gram, 1)
        if linalg.svdvals(gram).min() < INDEPENDENT:
            raise InputError(
                f"{path}: the modes at kR = {kr[sets == number][0]:.6g} are not independent; list each mode once"
            )
        mixing[block] = linalg.inv(linalg.sqrtm(gram))
    return {channel: mixing.T @ matrix @ mixing for channel, matrix in matrices.items()}
