"""The matrices of a body of revolution. All samples share one pattern, and both parities share the entries."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import ngsolve
import numpy as np
from scipy import sparse

from hpc_rse.arrays import Array, Complexes
from hpc_rse.fem.reduced.subspace import times_real


def in_each(samples: Iterable[None], form: ngsolve.BilinearForm) -> list[sparse.csr_matrix]:
    """Assemble a form each time that the mesh has moved. Entries that are always zero are left out."""
    every = [np.array(form.Assemble().mat.CSR()[0]) for _ in samples]
    used, (_, columns, starts) = np.flatnonzero(np.any(every, axis=0)), map(np.array, form.mat.CSR())
    pattern = columns[used].astype(np.int32), np.searchsorted(used, starts.astype(np.int64)).astype(np.int32)
    return [sparse.csr_matrix((entries[used], *pattern), form.mat.shape) for entries in every]


def summed(factors: Complexes, matrices: Sequence[sparse.csr_matrix]) -> sparse.csr_matrix:
    """Add up matrices of one pattern."""
    entries, first = np.array([matrix.data for matrix in matrices]), matrices[0]
    return sparse.csr_matrix((times_real(factors, entries), first.indices, first.indptr), first.shape)


class Restricted(NamedTuple):
    """The product Bᵀ A B of a `matrix` with a `basis`, which is not multiplied out."""

    matrix: sparse.csr_matrix
    basis: sparse.csr_matrix
    transposed: sparse.csr_matrix

    def __matmul__(self, columns: Array) -> Array:
        return np.asarray(self.transposed @ (self.matrix @ (self.basis @ columns)))
