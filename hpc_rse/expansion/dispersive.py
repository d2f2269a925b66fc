"""The dispersive resonant-state expansion for a change of medium.

    (z - z_n) c_n = -z Σ V_nm(∞) c_m + z_n Σ [V_nm(∞) - V_nm(z_n)] c_m

for resonant and static states, with V the overlap weighted by the effective material minus the real one. The
map moves each pole Ω of ε to Ω/Γ, with residue Q', and the states at that new pole add the rows

    (z - Ω/Γ) c_n = Q' / ((ε_n - ε(Ω/Γ)) O_nn) Σ O_nm c_m

where O is the electric overlap in the pole's region and ε_n the state's own permittivity there.
"""

from __future__ import annotations

import cmath
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, product, starmap
from typing import NamedTuple, Protocol

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.basis.states import ELECTRIC, MAGNETIC, RESONANT, Basis, Channel, PoleStates, States
from hpc_rse.errors import InputError
from hpc_rse.expansion.mapping import Mapping, chirality_ratio, require_mappable
from hpc_rse.expansion.screening import BulkScreening
from hpc_rse.linalg.pencil import Coupling, Pencil
from hpc_rse.materials.model import Material

LEAST_REFLECTION = 0.01
"""The amplitude that the surface must reflect at high frequency. With less, the 1/N³ law sets in too late."""
DETUNING = 1.5
"""The factor on ε of a basis medium that reflects too little. It makes the surface reflect a tenth."""


class Eigenproblem(NamedTuple):
    """The expansion in one medium: a pencil, the states that number its rows, and Γ. A mode has kR = Γ × eigenvalue.

    `channels` are those of the pencil's couplings, and `materials` the real and the effective one of each region.
    `frozen_slopes` are ε'/ε of each region whose material was frozen, and 0 for the others.
    """

    pencil: Pencil
    states: States
    gamma: complex
    channels: tuple[Channel, ...] = ()
    materials: tuple[tuple[Material, Material], ...] = ()
    frozen_slopes: tuple[complex, ...] = ()


class Expansion(Protocol):
    """A basis, and a rule that gives its eigenproblem in any constant medium."""

    @property
    def basis(self) -> Basis: ...

    @property
    def freezes(self) -> bool:
        """Whether the eigenproblem holds only at the kR that it is made for."""

    def problem(self, medium: Material, kr: complex = 0j) -> Eigenproblem: ...


Expand = Callable[[Basis], Expansion]


class _PoleRun(NamedTuple):
    """The pole states of one pole of one region's material, which take consecutive rows."""

    region: int
    pole: complex
    found: PoleStates


def require_expandable(materials: tuple[Material, ...], basis_medium: Material, medium: Material) -> None:
    """Raise unless the expansion can take a resonator of these materials from one medium to the other."""
    require_mappable(basis_medium, medium)
    magnetic_change = medium.mu != basis_medium.mu or medium.tellegen != basis_medium.tellegen or medium.pasteur
    if magnetic_change and any(material.order_at_zero == 2 for material in materials):
        raise InputError(
            "basis.medium: in a metal without loss (gamma = 0) the states that answer a change of mu or of a "
            "bi-isotropic medium all fall to k = 0, and the basis lacks them; give the basis medium the new "
            "medium's mu and tellegen, or the metal a small gamma"
        )


def reflecting_medium(outermost: Material, basis_medium: Material, typical: Material) -> Material:
    """The basis medium, unless the surface hardly reflects in it at high frequency; then one that makes it reflect.

    A Sellmeier glass or a metal with ε_∞ = 1 is such a case in vacuum. The high states grow without bound,
    and the expansion loses its 1/N³ or fails to converge. Any other basis medium describes the same modes.
    """
    inner, outer = (cmath.sqrt(m.eps / m.mu) for m in (outermost, basis_medium))
    if abs(inner - outer) > LEAST_REFLECTION * abs(inner + outer):
        return basis_medium
    other = replace(
        basis_medium, eps=basis_medium.eps * (DETUNING if typical.eps.real >= basis_medium.eps.real else 1 / DETUNING)
    )
    return replace(other, pasteur=chirality_ratio(basis_medium) * other.index)


@dataclass(frozen=True, eq=False)
class DispersiveExpansion:
    """The paper's expansion in a basis. `pole_choice` is "exact" (its pRS I), "rescaled" (pRS II) or "none".

    `materials` are the resonator's, if the basis has constants in place of some. Those are frozen at a mode's own kR,
    which is exact for that mode, and their difference from the basis joins the perturbation.
    """

    basis: Basis
    pole_choice: str = "exact"
    materials: tuple[Material, ...] = ()

    @property
    def freezes(self) -> bool:
        return self.materials not in ((), self.basis.materials)

    def problem(self, medium: Material, kr: complex = 0j) -> Eigenproblem:
        """For a constant medium."""
        basis = self.basis
        mapping = Mapping.between(basis.medium, medium)
        pairs = list(zip(basis.materials, self.materials or basis.materials, strict=True))
        effective = [mapping.effective(own if own == true else true.frozen_at(kr)) for own, true in pairs]
        slopes = tuple(0j if own == true else true.slope(kr) / true.permittivity(kr) for own, true in pairs)
        rescaled = self.pole_choice == "rescaled"
        runs = [
            _PoleRun(region, pole, basis.pole_states(region, pole, basis, origin if rescaled else None))
            for region, material in enumerate(effective)
            for origin, pole in zip(basis.materials[region].residues, material.residues, strict=True)
            if basis.cutoff and self.pole_choice != "none"
        ]
        states = basis.states.with_runs([run.found.states for run in runs])
        ordinary = (np.arange(len(states)) < len(basis.states)).astype(complex) if runs else 1.0
        couplings: dict[Channel, Coupling] = {}
        materials = tuple(zip(basis.materials, effective, strict=True))
        for region, (old, new) in enumerate(materials if medium != basis.medium or self.freezes else ()):
            change = new.matrix() - old.matrix()
            for left, right in product((ELECTRIC, MAGNETIC), repeat=2):
                # The electric overlap is there even with no weight, since a mode's sensitivity needs it.
                channel, electric = Channel(region, left, right), left == right == ELECTRIC
                overlap = states.overlap(channel) if electric or change[left, right] else None
                if overlap is not None:
                    dispersive = electric and new.terms != old.terms
                    in_a = self._dispersion(region, new, runs, overlap.diagonal()) if dispersive else 0j
                    couplings[channel] = Coupling(overlap, in_a, complex(change[left, right]) * ordinary)
        symmetric = not any(m.dispersive or m.tellegen for m in (*basis.materials, basis.medium, medium))
        own = [(run.region, rows, run.found.permittivity) for run, rows in self._rows_of(runs)]
        screening = BulkScreening(states, couplings, materials, own) if 0 < basis.cutoff < np.inf else None
        symmetriser = states.scale if symmetric else None
        pencil = Pencil(states.kr, tuple(couplings.values()), states.rows, symmetriser, screening)
        return Eigenproblem(pencil, states, mapping.gamma, tuple(couplings), materials, slopes)

    def _dispersion(self, region: int, new: Material, runs: list[_PoleRun], self_overlap: Complexes) -> Complexes:
        """The weights in A of the region's electric overlap."""
        old, states = self.basis.materials[region], self.basis.states
        weights = np.zeros_like(self_overlap)
        resonant = np.flatnonzero(states.kind == RESONANT)
        where = states.offset[resonant], states.anchor[resonant]
        weights[resonant] = states.kr[resonant] * (new.dispersion(*where) - old.dispersion(*where))
        for run, rows in self._rows_of(runs):
            # A pole that has not moved makes ε(Ω/Γ) infinite, and these rows decouple.
            if run.region == region and run.pole not in old.residues:
                contrast = run.found.permittivity - old.permittivity(0j, run.pole)
                weights[rows] = -new.residues[run.pole] / (contrast * self_overlap[rows])
        return weights

    def _rows_of(self, runs: list[_PoleRun]) -> list[tuple[_PoleRun, slice]]:
        """Each run with its own rows."""
        ends = accumulate((len(run.found.states) for run in runs), initial=len(self.basis.states))
        return list(zip(runs, starmap(slice, pairwise(ends)), strict=True))
