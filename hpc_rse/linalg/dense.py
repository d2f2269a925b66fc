"""Dense eigenproblems, by LAPACK on one rank."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from hpc_rse.arrays import Array, Complexes, Indices
from hpc_rse.linalg.pencil import Pencil

MOST_ELIMINATED, LEAST_PIVOT = 8, 0.01
"""A few static states are eliminated, unless their block of B, which is 1 with no change, nearly vanishes. It does at a
static resonance, such as ε = -2ε_b."""


def nearest_eigenpair(a: Complexes, b: Complexes, shift: complex) -> tuple[complex, Complexes]:
    """The eigenvalue of a small pencil A - zB that is nearest the shift, and its unit vector; NaN if LAPACK fails.

    It is the largest of (A - shift B)⁻¹B, which is accurate relative to its distance from the shift, not to |A|.
    """
    # LAPACK is called directly: a scan does this for each medium, and SciPy's checks would take as long as the work.
    inverted, singular = linalg.lapack.zgesv(a - shift * b, b)[2:]
    if not singular and np.isfinite(inverted).all():
        values, _, vectors, failed = linalg.lapack.zgeev(inverted, compute_vl=False, overwrite_a=True)
        largest = abs(values).argmax()
        if values[largest] and not failed:
            return shift + 1 / complex(values[largest]), vectors[:, largest]
    return complex(np.nan, np.nan), np.full(len(a), complex(np.nan, np.nan))


def whole_spectrum(
    pencil: Pencil, mirror: Indices | None = None, with_vectors: bool = False
) -> tuple[Complexes, Complexes | None]:
    """The eigenvalues, and on request the eigenvectors as columns.

    With `mirror`, the index of each state's partner, iA and B turn into their conjugates when partners swap. They
    are then real in the unknowns u and v of c = u + iv and c_partner = u - iv, and LAPACK needs a third of the time.
    """
    every = np.arange(pencil.size)
    first, lone = (every[:0], every) if mirror is None else (every[every < mirror], every[every == mirror])
    rows = np.r_[first, lone]

    def real_form(matrix: Complexes) -> Array:
        if mirror is None:
            return matrix
        own, partner = matrix[:, first], matrix[:, mirror[first]]
        mixed = np.hstack([own + partner, matrix[:, lone], 1j * (own - partner)])
        return np.vstack([mixed.real, mixed[: first.size].imag])

    a, b = pencil.matrices(rows, every)
    if not with_vectors and pencil.diagonal[first].all() and _has_plain_inverse(pencil):
        inverse = real_form(_over_diagonal(b, 1j * pencil.diagonal[rows], rows))
        values = linalg.eigvals(inverse, overwrite_a=True, check_finite=False)
        return np.divide(-1j, values, out=np.zeros_like(values), where=values != 0), None
    if mirror is None:
        return _eigenpairs(a, b, with_vectors)
    values, parts = _eigenpairs(real_form(1j * a), real_form(b), with_vectors)
    if parts is None:
        return -1j * values, None
    u, on_axis, v = np.split(parts, [first.size, first.size + lone.size])
    vectors = np.empty(parts.shape, complex)
    vectors[first], vectors[mirror[first]], vectors[lone] = u + 1j * v, u - 1j * v, on_axis
    return -1j * values, vectors


def _has_plain_inverse(pencil: Pencil) -> bool:
    """Whether A is diagonal, and the unknowns with a zero in it are few and safe to eliminate."""
    static = np.flatnonzero(pencil.diagonal == 0)
    if static.size > MOST_ELIMINATED or any(isinstance(coupling.in_a, np.ndarray) for coupling in pencil.couplings):
        return False
    return not static.size or linalg.svdvals(pencil.matrices(static, static)[1]).min() > LEAST_PIVOT


def _over_diagonal(b: Complexes, diagonal: Complexes, rows: Indices) -> Complexes:
    """Those rows of A⁻¹B, in place, for a diagonal A. Its eigenvalues are 1/z, and take a third less time.

    The unknowns with a zero in A are eliminated. Each leaves a row of zeros, and so an exact 0, which stands for z = 0.
    """
    static = np.flatnonzero(diagonal == 0)
    if static.size:
        b -= b[:, rows[static]] @ np.linalg.solve(b[np.ix_(static, rows[static])], b[static])
    b *= np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal != 0)[:, None]
    return b


def _eigenpairs(a: Array, b: Array, with_vectors: bool) -> tuple[Complexes, Complexes | None]:
    standard = linalg.lu_solve(
        linalg.lu_factor(b.T, overwrite_a=True, check_finite=False), a, trans=1, check_finite=False
    )
    if with_vectors:
        return linalg.eig(standard, overwrite_a=True, check_finite=False)
    return linalg.eigvals(standard, overwrite_a=True, check_finite=False), None
