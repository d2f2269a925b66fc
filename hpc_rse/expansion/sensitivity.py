"""How fast a mode moves with the medium, from its own field.

    dz/dε_b = -z W^E,    W^E = (1 - ∫ (2ε + z ε') E·E) / (2 ε_b)

The integral runs over the resonator, for the normalised mode, and is the same before and after the mapping.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.basis.states import ELECTRIC, POLE
from hpc_rse.expansion.dispersive import Eigenproblem
from hpc_rse.materials.model import Material

UNMOVED = 1e-6
"""Within this relative distance of a basis state, the limit of its share in the norm is better than the quotient."""


def _change(problem: Eigenproblem, index: int, z: Any) -> tuple[Any, Any]:
    """z ΔP and its derivative, in the channel of one coupling."""
    region, left, right = problem.channels[index]
    old, new = problem.materials[region]
    if left == right == ELECTRIC:
        change = new.permittivity(z) - old.permittivity(z)
        return z * change, change + z * (new.slope(z) - old.slope(z))
    change = (new.matrix() - old.matrix())[left, right]
    return z * change, change


def field_integrals(problem: Eigenproblem, z: Any, vector: Complexes, products: list[Complexes]) -> Complexes:
    """The norm ∫ F·(zP)'F of F = Σ c_n F_n over all space, then F·F in each coupling's channel.

    The arrays hold this rank's rows, and may have a last axis of several modes. The norm is Σ s_n²/(z - z_n)², with
    s_n the overlap of state n with z ΔP F, plus ∫ F·(z ΔP)'F. For reciprocal systems only.
    """
    states = problem.states
    scale, apart = states.scale, np.subtract.outer(states.kr, z)
    changes = [_change(problem, index, z) for index in range(len(products))]
    source = sum(change * product for (change, _), product in zip(changes, products, strict=True))
    # The state that the mode has hardly left gives 0/0, whose limit is its coefficient.
    close = abs(apart) < UNMOVED * abs(z)
    shares = np.where(close, vector, source / np.where(close, 1, apart))
    squares = [scale @ (vector * product) for product in products]
    norm = (scale * (states.kind != POLE)) @ shares**2
    return states.rows.total(
        np.array([norm + sum(slope * q for (_, slope), q in zip(changes, squares, strict=True)), *squares])
    )


def electric_share(problem: Eigenproblem, z: Any, integrals: Complexes) -> Any:
    """∫ (2ε + z ε') E·E over the norm."""
    total = 0
    for (region, left, right), square in zip(problem.channels, integrals[1:], strict=True):
        if left == right == ELECTRIC:
            material = problem.materials[region][1]
            total += (2 * material.permittivity(z) + z * material.slope(z)) * square
    return total / integrals[0]


def frozen_energy(problem: Eigenproblem, kr: complex, integrals: Complexes) -> complex:
    """∫ z ε' E·E over the frozen regions, over the norm: the energy of dispersion that freezing leaves out."""
    total = 0j
    for (region, left, right), square in zip(problem.channels, integrals[1:], strict=True):
        if left == right == ELECTRIC:
            total += kr * problem.frozen_slopes[region] * problem.materials[region][1].eps * square
    return complex(total / integrals[0])


def outside_integral(kr: Any, share: Any, medium: Material) -> Any:
    """W^E, for a mode that is normalised with the medium frozen."""
    return (1 - share) / (2 * medium.permittivity(kr))


def dkr_dn(kr: Any, outside: Any, medium: Material, frozen: complex = 0j) -> Any:
    """d(kR)/dn_b, for a change of an isotropic medium's ε by a constant, from W^E and any `frozen_energy`."""
    index = np.sqrt(medium.permittivity(np.real(kr) + 0j) * medium.mu)
    return -kr * outside / (1 + frozen + kr * medium.slope(kr) * outside) * 2 * index / medium.mu
