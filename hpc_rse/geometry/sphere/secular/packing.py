"""Materials as flat arrays, which is how compiled secular functions receive them."""

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.kernels.jit import divide, kernel
from hpc_rse.materials.model import Material

# The head of the parameters, and then the fields of each material, counted from its start.
ANCHOR, ORDER, POLARIZATION, FIRST_MATERIAL = 0, 1, 2, 3
EPS, MU, PASTEUR, TELLEGEN, ORDER_AT_ZERO, TERM_COUNT, FIRST_TERM = range(7)
POLARIZATIONS = ("TE", "TM", "mixed")


def pack(l: int, polarization: str, *materials: Material) -> Complexes:
    values: list[complex] = [0, l, POLARIZATIONS.index(polarization)]
    for m in materials:
        values += [m.eps, m.mu, m.pasteur, m.tellegen, m.order_at_zero, len(m.terms)]
        values += [number for term in m.terms for number in term]
    return np.array(values, complex)


@kernel
def after(parameters: Complexes, start: int) -> int:
    """Where the material after the one at `start` begins."""
    return start + FIRST_TERM + 3 * int(parameters[start + TERM_COUNT].real)


@kernel
def permittivity(parameters: Complexes, start: int, offset: complex) -> tuple[complex, complex]:
    """ε and dε/dz of the material at `start`, at z = anchor + offset."""
    anchor = parameters[ANCHOR]
    value, slope = parameters[start + EPS], 0j
    for at in range(start + FIRST_TERM, after(parameters, start), 3):
        inverse = divide(1.0 + 0j, anchor - parameters[at + 1] + offset)
        term, rate = parameters[at] * inverse, inverse
        if parameters[at + 2] != 0:
            over_z = divide(1.0 + 0j, anchor + offset)
            term, rate = term * over_z, rate + over_z
        value, slope = value + term, slope - term * rate
    return value, slope
