"""A real symmetric sparse matrix, of which each rank holds its own rows of the upper triangle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpc_rse.arrays import Array
from hpc_rse.kernels.symmetric import add_product


class UpperRows(NamedTuple):
    """`upper` has the rows from `first` on."""

    upper: sparse.csr_matrix
    first: int

    def __matmul__(self, columns: Array) -> Array:
        """This rank's share of the product with whole vectors. The shares add up to the product."""
        count, upper = columns.shape[1], self.upper
        if not np.iscomplexobj(columns):  # two real columns go as one
            paired = np.zeros((len(columns), count + count % 2))
            paired[:, :count] = columns
            return np.ascontiguousarray(self @ paired.view(complex)).view(float)[:, :count]
        products = np.zeros(columns.T.shape, complex)
        for vector, product in zip(np.ascontiguousarray(columns.T), products, strict=True):
            add_product(upper.indptr, upper.indices, upper.data, self.first, vector, product)
        return products.T


def compile_kernel() -> None:
    UpperRows(sparse.identity(1, format="csr"), 0) @ np.ones((1, 1))
