"""The expansion's inverse, as far as the bulk of each region gives it.

In a region, a state's field F = (E, iH) has curl F = σ z_n P_n F, where σ swaps the two parts. Without the surfaces,
the change from the material P to P̃ at the wave number z would turn that field into hF, for a 2 × 2 matrix h with

    (z P̃ - σ curl) hF = (z P - σ curl) F

For a change of ε alone, this is h = (x_n² - z²εμ)/(x_n² - z²ε̃μ) on E. The surfaces add a term of low rank, so with h
as a preconditioner an iteration takes about five steps, whatever the size of the basis and however high z lies in it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.basis.states import ELECTRIC, MAGNETIC, STATIC, Channel, States
from hpc_rse.kernels.screening import sylvester
from hpc_rse.linalg.pencil import Coupling
from hpc_rse.materials.model import Material


@dataclass(frozen=True, eq=False)
class BulkScreening:
    """A pencil's `Screening`. `materials` are P and P̃ of each region.

    `own_permittivities` lists the pole states, by region and rows, with the ε that each has there.
    """

    states: States
    couplings: Mapping[Channel, Coupling]
    materials: Sequence[tuple[Material, Material]]
    own_permittivities: Sequence[tuple[int, slice, Complexes]]

    @cached_property
    def _z_eps(self) -> list[Complexes]:
        """z_n ε_n in each region."""
        states = self.states
        with np.errstate(all="ignore"):  # a static state, or a pole state, may lie on a pole
            z_eps = [states.kr * old.permittivity(states.offset, states.anchor) for old, _ in self.materials]
        for region, rows, eps in self.own_permittivities:
            z_eps[region][rows] = states.kr[rows] * eps
        return [np.where((states.kind == STATIC) | ~np.isfinite(one), 0, one) for one in z_eps]

    def __call__(self, z: complex) -> list[tuple[Coupling, Complexes]]:
        terms = []
        for region, (old, new) in enumerate(self.materials):
            before, after = (z * material.frozen_at(z).matrix()[::-1] for material in (old, new))
            h = sylvester(after, before, old.matrix()[::-1].copy(), self.states.kr, self._z_eps[region])
            for (own, left, right), coupling in self.couplings.items():
                for part in (right,) if old.isotropic and new.isotropic else (ELECTRIC, MAGNETIC):
                    if own == region and (overlap := self.states.overlap(Channel(region, left, part))):
                        terms.append((coupling._replace(overlap=overlap), h[right, part]))
        return terms
