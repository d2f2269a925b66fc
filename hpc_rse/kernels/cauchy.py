"""Cauchy matrices 1/(target - source), without the pairs that lie within a radius of the target."""

import numpy as np

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.kernels.jit import kernel, vector_kernel


@kernel
def near_pairs(targets: Complexes, radius: Reals, sources: Complexes) -> tuple[Indices, Indices]:
    """The (target, source) index pairs that the other kernels leave out."""
    order = np.argsort(np.abs(sources), kind="mergesort")
    sizes = np.abs(sources)[order]
    # A little wide, so that rounding loses no candidate. The loop below decides.
    first = np.searchsorted(sizes, np.abs(targets) - 1.001 * radius)
    last = np.searchsorted(sizes, np.abs(targets) + 1.001 * radius)
    rows, columns = np.empty((last - first).sum(), np.intp), np.empty((last - first).sum(), np.intp)
    count = 0
    for row in range(targets.size):
        for column in order[first[row] : last[row]]:
            apart = targets[row] - sources[column]
            if apart.real**2 + apart.imag**2 <= radius[row] ** 2:
                rows[count], columns[count] = row, column
                count += 1
    return rows[:count], columns[:count]


@vector_kernel
def add_block(
    block: Complexes, targets: Complexes, radius: Reals, left: Complexes, sources: Complexes, right: Complexes
) -> None:
    """block[n, m] += (left[0, n] right[0, m] + left[1, n] right[1, m]) / (targets[n] - sources[m])."""
    for row in range(targets.size):
        target, limit, first, second = targets[row], radius[row] ** 2, left[0, row], left[1, row]
        for column in range(sources.size):
            apart = target - sources[column]
            square = apart.real * apart.real + apart.imag * apart.imag
            scale = 1 / square if square > limit else 0.0
            inverse = complex(apart.real * scale, -apart.imag * scale)
            block[row, column] += (first * right[0, column] + second * right[1, column]) * inverse


@vector_kernel
def add_outer(block: Complexes, left: Complexes, right: Complexes) -> None:
    """block[n, m] += left[n] right[m], with no second array of that size."""
    for row in range(left.size):
        factor, target = left[row], block[row]
        for column in range(right.size):
            target[column] += factor * right[column]
