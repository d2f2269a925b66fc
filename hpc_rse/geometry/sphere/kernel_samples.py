"""Small problems that make Numba compile every kernel that a kind of sphere uses."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from hpc_rse.basis.states import ELECTRIC, Channel
from hpc_rse.geometry.sphere.bi_isotropic import BiIsotropicSphere
from hpc_rse.geometry.sphere.layered import LayeredSphere
from hpc_rse.geometry.sphere.root_search import RootSearch
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.geometry.sphere.uniform import UniformSphere
from hpc_rse.materials.model import Material
from hpc_rse.parallel.team import ALONE

CUTOFF = 900.0
"""It gives enough states for the product to use the multipole kernels."""

_SAMPLES: tuple[Sphere, ...] = (
    UniformSphere(Material(4), 1, "TM"),
    BiIsotropicSphere(Material(4, pasteur=0.1), 1),
    LayeredSphere((Material(2), Material(4)), (0.5, 1.0), 1, "TM"),
)


def samples_for(kinds: set[type]) -> dict[str, Callable[[], None]]:
    """The uniform sphere is always among them, since the bi-isotropic one can split into two."""
    return {type(one).__name__: partial(_solve, one) for one in _SAMPLES if type(one) in kinds | {UniformSphere}}


def _solve(sphere: Sphere) -> None:
    basis = RootSearch(sphere, Material(1)).basis(CUTOFF)
    sphere.equation(basis.medium).refine(basis.states.kr[-1], 1.0)
    basis.pole_states(0, -0.1j, 9.0, None)
    overlap = basis.states.overlap(Channel(0, ELECTRIC, ELECTRIC))
    assert overlap is not None
    overlap.block(np.arange(3), np.arange(3))
    overlap.multiplier(ALONE)(np.ones(len(basis.states), complex))
