"""The product of a real symmetric sparse matrix, of which one triangle is stored, with a complex vector."""

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.kernels.jit import vector_kernel


@vector_kernel
def add_product(
    starts: Indices, columns: Indices, values: Reals, first: int, vector: Complexes, product: Complexes
) -> None:
    """product += A vector, from the compressed rows of A's triangle that begin with row `first`."""
    for at in range(starts.size - 1):
        row, real, imag = first + at, 0.0, 0.0
        own = vector[row]
        for entry in range(starts[at], starts[at + 1]):
            column, value = columns[entry], values[entry]
            real += value * vector[column].real
            imag += value * vector[column].imag
            if column != row:
                product[column] += complex(value * own.real, value * own.imag)
        product[row] += complex(real, imag)
