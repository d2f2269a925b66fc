"""The dense steps of a multifrontal factorisation A = UᵀU of a complex symmetric matrix, and of its solves.

A front is an upper triangle, row after row. A panel is some rows [D, W] of U, kept as D⁻ᵀ and W.
"""

import cmath

import numpy as np

from hpc_rse.arrays import Complexes, Indices
from hpc_rse.kernels.jit import divide, kernel, vector_kernel


@kernel
def extend_add(places: Indices, triangle: Complexes, front: Complexes, size: int) -> None:
    """Add a smaller triangle, whose rows have these places in the front. Those of -1 are left out."""
    starts, at = places * (2 * size - 1 - places) // 2, 0
    for own, row in enumerate(places):
        entries, columns, others = triangle[at:], places[own:], starts[own:]
        at += columns.size
        if row >= 0:
            for other, column in enumerate(columns):
                if column >= row:
                    front[others[0] + column] += entries[other]
                elif column >= 0:
                    front[others[other] + row] += entries[other]


@kernel
def subtract_rows(front: Complexes, products: Complexes) -> None:
    """From the first rows of a triangle. The `products` are left with the differences too."""
    count, size = products.shape
    for row in range(count):
        own, given = front[row * (2 * size + 1 - row) // 2 :], products[row, row:]
        for at in range(size - row):
            own[at] = given[at] = own[at] - given[at]


@vector_kernel
def inverse_factor(rows: Complexes) -> Complexes:
    """D⁻ᵀ, where DᵀD is the square that these rows of an upper triangle begin with. That square is overwritten."""
    count = len(rows)
    inverse = np.zeros((count, count), np.complex128)
    for pivot in range(count):
        scale, inverse[pivot, pivot] = divide(1 + 0j, cmath.sqrt(rows[pivot, pivot])), 1
        for at in range(pivot + 1):
            inverse[pivot, at] *= scale
        for at in range(pivot + 1, count):
            rows[pivot, at] *= scale
        for row in range(pivot + 1, count):
            factor = rows[pivot, row]
            for at in range(pivot + 1):
                inverse[row, at] -= factor * inverse[pivot, at]
            for at in range(row, count):
                rows[row, at] -= factor * rows[pivot, at]
    return inverse


@kernel
def forward(unknowns: Indices, inverse: Complexes, coupling: Complexes, vectors: Complexes) -> None:
    """One panel's step of U⁻ᵀ, in place. The vectors are rows."""
    count, own = len(inverse), _taken(vectors, unknowns[: len(inverse)])
    own = _product(own, inverse.T)
    through = _product(own, coupling)
    for row, vector in enumerate(vectors):
        for at in range(count):
            vector[unknowns[at]] = own[row, at]
        for at in range(unknowns.size - count):
            vector[unknowns[count + at]] -= through[row, at]


@kernel
def backward(unknowns: Indices, inverse: Complexes, coupling: Complexes, vectors: Complexes) -> None:
    """One panel's step of U⁻¹, in place. The vectors are rows."""
    count = len(inverse)
    own = _product(_taken(vectors, unknowns[count:]), coupling.T)
    for row, vector in enumerate(vectors):
        for at in range(count):
            own[row, at] = vector[unknowns[at]] - own[row, at]
    own = _product(own, inverse)
    for row, vector in enumerate(vectors):
        for at in range(count):
            vector[unknowns[at]] = own[row, at]


@kernel
def _taken(vectors: Complexes, unknowns: Indices) -> Complexes:
    taken = np.empty((len(vectors), unknowns.size), np.complex128)
    for row, vector in enumerate(vectors):
        for at, unknown in enumerate(unknowns):
            taken[row, at] = vector[unknown]
    return taken


@kernel
def _product(vectors: Complexes, matrix: Complexes) -> Complexes:
    """For one vector, BLAS's product of matrices takes several times as long."""
    product = np.zeros((len(vectors), matrix.shape[1]), np.complex128)
    if matrix.size and len(vectors) == 1:
        np.dot(vectors[0], matrix, product[0])
    elif matrix.size:
        np.dot(vectors, matrix, product)
    return product
