"""Every eigenvalue of a pencil, by LAPACK on one rank."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from hpc_rse.arrays import Array, Complexes, Indices
from hpc_rse.linalg.pencil import Pencil


def whole_spectrum(
    pencil: Pencil, mirror: Indices | None = None, with_vectors: bool = False
) -> tuple[Complexes, Complexes | None]:
    """The eigenvalues, and on request the eigenvectors as columns.

    With `mirror`, the index of each state's partner, iA and B turn into their conjugates when partners swap. They
    are then real in the unknowns u and v of c = u + iv and c_partner = u - iv, and LAPACK needs a third of the time.
    """
    every = np.arange(pencil.size)
    if mirror is None:
        return _eigenpairs(*pencil.matrices(every, every), with_vectors)
    first, lone = np.flatnonzero(every < mirror), np.flatnonzero(every == mirror)

    def real_form(rows: Complexes) -> Array:
        own, partner = rows[:, first], rows[:, mirror[first]]
        mixed = np.hstack([own + partner, rows[:, lone], 1j * (own - partner)])
        return np.vstack([mixed.real, mixed[: first.size].imag])

    a, b = pencil.matrices(np.r_[first, lone], every)
    a, b = real_form(1j * a), real_form(b)
    values, parts = _eigenpairs(a, b, with_vectors)
    if parts is None:
        return -1j * values, None
    u, on_axis, v = np.split(parts, [first.size, first.size + lone.size])
    vectors = np.empty(parts.shape, complex)
    vectors[first], vectors[mirror[first]], vectors[lone] = u + 1j * v, u - 1j * v, on_axis
    return -1j * values, vectors


def _eigenpairs(a: Array, b: Array, with_vectors: bool) -> tuple[Complexes, Complexes | None]:
    standard = linalg.lu_solve(
        linalg.lu_factor(b.T, overwrite_a=True, check_finite=False), a, trans=1, check_finite=False
    )
    if with_vectors:
        return linalg.eig(standard, overwrite_a=True, check_finite=False)
    return linalg.eigvals(standard, overwrite_a=True, check_finite=False), None
