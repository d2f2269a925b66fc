"""Small problems that make Numba compile every kernel that a kind of sphere uses."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from hpc_rse.basis.states import ELECTRIC, Channel
from hpc_rse.expansion.dispersive import DispersiveExpansion
from hpc_rse.geometry.sphere.bi_isotropic import BiIsotropicSphere
from hpc_rse.geometry.sphere.layered import LayeredSphere
from hpc_rse.geometry.sphere.particle import SphereParticle
from hpc_rse.geometry.sphere.resonator import SphereResonator
from hpc_rse.geometry.sphere.root_search import RootSearch
from hpc_rse.geometry.sphere.scattering.residues import class_extinction
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.geometry.sphere.uniform import UniformSphere
from hpc_rse.kernels.tree import Tree, build, pruned
from hpc_rse.materials.model import Material
from hpc_rse.spectra.light import PlaneWave

CUTOFF = 900.0
"""It gives enough states for the product to use the multipole kernels."""

_SAMPLES: tuple[Sphere, ...] = (
    UniformSphere(Material(4), 1, "TM"),
    BiIsotropicSphere(Material(4, pasteur=0.1), 1),
    LayeredSphere((Material(2), Material(4)), (0.5, 1.0), 1, "TM"),
)


def samples_for(kinds: set[type], coupled: bool, spectrum: bool) -> dict[str, Callable[[], None]]:
    """For the modes of these kinds of sphere, and for a spectrum.

    The uniform sphere is always among them, since the bi-isotropic one, which `coupled` adds, can split into two.
    """
    kinds = kinds and kinds | {UniformSphere, BiIsotropicSphere if coupled else UniformSphere}
    samples: dict[str, Callable[[], None]] = {"spectrum": _spectrum} if spectrum else {}
    return samples | {type(one).__name__: partial(_solve, one) for one in _SAMPLES if type(one) in kinds}


def _spectrum() -> None:
    particle = SphereParticle(SphereResonator((Material(4),), (100.0,), 1, "TE"))
    for medium in (Material(1), Material(1 + 0.1j), Material(1, pasteur=0.1)):
        particle.cross_sections(np.ones(2), [medium], PlaneWave())


def _solve(sphere: Sphere) -> None:
    basis = RootSearch(sphere, Material(1)).basis(CUTOFF)
    sphere.equation(basis.medium).refine(basis.states.kr[-1], 1.0)
    class_extinction(sphere, [basis.medium], np.ones((1, 2)))
    basis.pole_states(0, -0.1j, basis.within(9.0), None)
    screening = DispersiveExpansion(basis).problem(Material(2)).pencil.screening
    assert screening is not None
    screening(1j)
    pruned(Tree(*build(basis.states.x_squared, 9)), 0j, 1.0)
    overlap = basis.states.overlap(Channel(0, ELECTRIC, ELECTRIC))
    assert overlap is not None
    overlap.block(np.arange(3), np.arange(3))
    overlap.multiplier(basis.rows)(np.ones(len(basis.states), complex))
