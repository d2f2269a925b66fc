"""Approximations that use one state at a time. Each function treats all the states of a basis, separately."""

from __future__ import annotations

from itertools import product

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.basis.states import ELECTRIC, MAGNETIC, Basis, Channel
from hpc_rse.expansion.dispersive import DispersiveExpansion
from hpc_rse.expansion.sensitivity import dkr_dn, outside_integral
from hpc_rse.materials.model import Material

MOST_ITERATIONS = 200
"""Of `diagonal` in a dispersive medium. Each gains only the factor by which dispersion shifts the mode."""


def volume_integrals(basis: Basis) -> tuple[Complexes, Complexes]:
    """The paper's A = ∫ F·(zP)'F and B = ∫ (E·εE + H·μH) over the resonator, for each resonant state."""
    states = basis.states
    energy, balance = np.zeros((2, len(states)), complex)
    for region, material in enumerate(basis.materials):
        for left, right in product((ELECTRIC, MAGNETIC), repeat=2):
            overlap = states.overlap(Channel(region, left, right)) if material.matrix()[left, right] else None
            if overlap is None:
                continue
            own, value = overlap.diagonal(), material.matrix()[left, right]
            if left == right == ELECTRIC:
                value = material.permittivity(states.offset, states.anchor)
                energy += states.kr * material.slope(states.offset, states.anchor) * own
            energy += value * own
            balance += (1 - left - right) * value * own
    return energy, balance


def outside_integrals(
    energy: Complexes, balance: Complexes, kr: Complexes, medium: Material
) -> tuple[Complexes, Complexes]:
    """W^E = ∫ E·E and W^H = ∫ H·H over the isotropic medium, from the norm and Poynting's theorem.

    A and B are those of states normalised as if the medium were frozen at their kR. The result is for states
    normalised with its dispersion.
    """
    electric = outside_integral(kr, energy + balance, medium)
    magnetic = (energy - 1 - balance) / (2 * medium.mu)
    norm = 1 + kr * medium.slope(kr) * electric
    return electric / norm, magnetic / norm


class SingleMode:
    """The paper's single-mode formulas, for each resonant state of a basis.

    The states are those in the medium `start`, which `basis.medium` equals at their kR.
    """

    def __init__(self, basis: Basis, start: Material) -> None:
        self._expansion, self._start, self._kr = DispersiveExpansion(basis, "none"), start, basis.states.kr
        energy, balance = volume_integrals(basis)
        self._outside, self._share = outside_integrals(energy, balance, self._kr, start), energy + balance

    def dkr_dn(self) -> Complexes:
        """d(kR)/dn_b in the medium `start`, if that is isotropic."""
        outside = outside_integral(self._kr, self._share, self._start)
        return dkr_dn(self._kr, outside, self._start) if self._start.isotropic else self._kr * np.nan

    def _shift(self, medium: Material) -> Complexes:
        """W^E Δε_b - W^H Δμ_b, with the changes taken at the unperturbed kR."""
        electric, magnetic = self._outside
        change = medium.permittivity(self._kr) - self._start.permittivity(self._kr)
        return electric * change - magnetic * (medium.mu - self._start.mu)

    def first_order(self, medium: Material) -> Complexes:
        return self._kr * (1 - self._shift(medium))

    def regularized(self, medium: Material) -> Complexes:
        return self._kr / (1 + self._shift(medium))

    def diagonal(self, medium: Material) -> Complexes:
        """Γ z_n (1 + V_nn(∞) - V_nn(z_n))/(1 + V_nn(∞)), with a dispersive medium frozen at that."""
        kr = self._kr
        for _ in range(MOST_ITERATIONS):
            problem = self._expansion.problem(medium.frozen_at(kr[0]))
            a, b = problem.pencil.diagonals()
            before, kr = kr, problem.gamma * a / b
            if not medium.dispersive or abs(kr[0] - before[0]) < 1e-14 * abs(kr[0]):
                return kr
        return np.full_like(kr, np.nan)
