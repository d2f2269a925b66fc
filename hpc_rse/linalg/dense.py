"""Dense eigenproblems, by LAPACK on one rank."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from hpc_rse.arrays import Array, Complexes, Indices
from hpc_rse.linalg.pencil import Pencil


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
