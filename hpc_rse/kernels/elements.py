"""A symmetric matrix that is a sum over elements: its product with vectors, and its compressed rows.

`unknowns` are as [element, place]. `triangles` have each element's upper triangle, row after row.
"""

import numpy as np

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.kernels.jit import kernel, vector_kernel


@vector_kernel
def add_products(unknowns: Indices, triangles: Reals, columns: Reals, products: Reals) -> None:
    """products += A columns."""
    count = unknowns.shape[1]
    given, found = np.empty(count), np.empty(count)
    for element in range(len(unknowns)):
        for column in range(columns.shape[1]):
            for place in range(count):
                given[place], found[place] = columns[unknowns[element, place], column], 0.0
            start = 0
            for place in range(count):
                row = triangles[element, start + 1 : start + count - place]
                own, later, sums = given[place], given[place + 1 :], found[place + 1 :]
                total = found[place] + triangles[element, start] * own
                for at in range(row.size):
                    total += row[at] * later[at]
                    sums[at] += row[at] * own
                products[unknowns[element, place], column] += total
                start += count - place


@kernel
def place_entries(
    unknown_starts: Indices,
    unknowns: Indices,
    element_starts: Indices,
    elements: Indices,
    ends: Indices,
    columns: Indices,
) -> None:
    """Put each entry of the upper triangle at the end of its row, in order. With no `columns` they are only counted.

    The first four are compressed rows: each element's unknowns, in order, and each unknown's elements.
    """
    last = np.full(ends.size, -1)
    for column in range(ends.size):
        for element in elements[element_starts[column] : element_starts[column + 1]]:
            for row in unknowns[unknown_starts[element] : unknown_starts[element + 1]]:
                if row > column:
                    break
                if last[row] != column:
                    if columns.size:
                        columns[ends[row]] = column
                    last[row], ends[row] = column, ends[row] + 1


@kernel
def add_entries(unknowns: Indices, triangle: Complexes, starts: Indices, columns: Indices, values: Complexes) -> None:
    """Those of one element, whose unknowns ascend, to compressed rows that have a place for each."""
    at = 0
    for place, row in enumerate(unknowns):
        entry = starts[row]
        for column in unknowns[place:]:
            while columns[entry] < column:
                entry += 1
            values[entry] += triangle[at]
            at += 1
