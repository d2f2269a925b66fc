"""Compiling the kernels on one rank, so that the others only load them."""

from __future__ import annotations

import logging

import numpy as np

from hpc_rse.basis.states import Channel
from hpc_rse.geometry.sphere.bi_isotropic import BiIsotropicSphere
from hpc_rse.geometry.sphere.layered import LayeredSphere
from hpc_rse.geometry.sphere.root_search import RootSearch
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.geometry.sphere.uniform import UniformSphere
from hpc_rse.kernels.cache import cache_folder
from hpc_rse.materials.model import Material
from hpc_rse.parallel.team import ALONE, Team

log = logging.getLogger(__name__)

_SAMPLES: tuple[Sphere, ...] = (
    UniformSphere(Material(4), 1, "TM"),
    BiIsotropicSphere(Material(4, pasteur=0.1), 1),
    LayeredSphere((Material(2), Material(4)), (0.5, 1.0), 1, "TM"),
)


def compile_kernels(kinds: set[type], team: Team) -> None:
    """For these classes of resonator: first the leader, then, in case nodes share no cache, one rank on each."""
    for its_turn in (team.leads, team.rank_on_node == 0):
        for sample in _SAMPLES if its_turn else ():
            marker = cache_folder() / type(sample).__name__
            if type(sample) in kinds | {UniformSphere} and not marker.exists():
                log.info("compiling kernels, which is done once and takes up to a minute")
                _exercise(sample)
                marker.touch()
        team.barrier()


def _exercise(resonator: Sphere) -> None:
    basis = RootSearch(resonator, Material(1)).basis(900.0)
    resonator.equation(basis.medium).refine(basis.states.kr[-1], 1.0)
    basis.pole_states(0, -0.1j, 9.0, None)
    overlap = basis.states.overlap(Channel(0, 0, 0))
    assert overlap is not None
    overlap.block(np.arange(3), np.arange(3))
    overlap.multiplier(ALONE)(np.ones(len(basis.states), complex))
