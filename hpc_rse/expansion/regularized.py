"""The regularized matrix equation, which assumes that the states are complete outside the resonator.

They are not, so it converges to a wrong value. For constant isotropic materials it reads

    z Σ [δ_nm + δ_ε (δ_nm/2 - I^E_nm) + δ_μ (δ_nm/2 + I^H_nm)] c_m = z_n c_n

with δ_ε = ε_b/ε_b0 - 1, likewise δ_μ, and I the overlaps weighted with the resonator's ε and μ.
"""

from __future__ import annotations

from dataclasses import dataclass

from hpc_rse.basis.states import ELECTRIC, MAGNETIC, Basis, Channel
from hpc_rse.expansion.dispersive import Eigenproblem
from hpc_rse.linalg.pencil import Coupling, Pencil
from hpc_rse.materials.model import Material


@dataclass(frozen=True, eq=False)
class RegularizedExpansion:
    """That equation in a basis of resonant states."""

    basis: Basis

    freezes = False

    def problem(self, medium: Material, kr: complex = 0j) -> Eigenproblem:
        states, start = self.basis.states, self.basis.medium
        changes = {ELECTRIC: medium.eps / start.eps - 1, MAGNETIC: medium.mu / start.mu - 1}
        gamma = 1 / (1 + sum(changes.values()) / 2)
        couplings = tuple(
            Coupling(overlap, 0j, complex(-gamma * change * material.matrix()[part, part]))
            for region, material in enumerate(self.basis.materials)
            for part, change in changes.items()
            if change and (overlap := states.overlap(Channel(region, part, part)))
        )
        return Eigenproblem(Pencil(states.kr, couplings, states.rows, states.scale), states, gamma)
