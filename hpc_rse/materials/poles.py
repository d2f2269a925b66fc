"""A permittivity as a sum of poles, and the usual terms of that sum."""

from __future__ import annotations

import cmath
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from hpc_rse.arrays import Complexes

WEAK_DISPERSION = 1.0
"""The greatest |k ε'/ε| of a transparent material. A mode then moves by at most half of the change in its frozen k."""


class Term(NamedTuple):
    """One pole of ε: weight / ((k - pole) k^power), with power 0 or 1.

    A Drude term is kept whole, with power 1: its two simple poles would cancel as γ → 0.
    """

    weight: complex
    pole: complex
    power: int = 0


def drude(plasma_squared: float, gamma: float) -> list[Term]:
    """-ω_p² / (k (k + iγ))."""
    return [Term(complex(-plasma_squared), complex(0, -gamma), 1)]


def pole_pair(omega: complex, sigma: complex) -> list[Term]:
    """iσ/(k - Ω) + iσ*/(k + Ω*)."""
    return [Term(1j * sigma, omega), Term(1j * sigma.conjugate(), -omega.conjugate())]


def sellmeier(strength: float, resonance: float) -> list[Term]:
    """B Ω² / (Ω² - k²), for a real Ω."""
    return pole_pair(complex(resonance), 0.5j * strength * resonance)


def lorentz(strength: float, resonance: float, gamma: float) -> list[Term]:
    """Δε ω₀² / (ω₀² - k² - iγk). At critical damping the double pole is parted by a hair, which changes ε by 1e-9."""
    shifted = cmath.sqrt(resonance**2 - gamma**2 / 4)
    shifted = shifted if abs(shifted) > 3e-5 * resonance else complex(3e-5 * resonance)
    weight = strength * resonance**2 / (2 * shifted)
    return [Term(-weight, shifted - 0.5j * gamma), Term(weight, -shifted - 0.5j * gamma)]


def merged(terms: Iterable[Term]) -> tuple[Term, ...]:
    """The same sum, with each pole once and no term that is zero."""
    weights: dict[tuple[complex, int], complex] = defaultdict(complex)
    for term in terms:
        weights[term.pole, term.power] += term.weight
    return tuple(Term(weight, *where) for where, weight in weights.items() if weight)


@dataclass(frozen=True)
class PoleModel:
    """A linear bi-isotropic response: ε(k) = eps + Σ terms, with constant μ, Pasteur ϰ and Tellegen χ.

    Time goes as exp(-iωt), so loss is Im ε > 0. The unit of k is that of the poles; see `rescaled`.
    """

    eps: complex = 1
    mu: complex = 1
    pasteur: complex = 0
    tellegen: complex = 0
    terms: tuple[Term, ...] = ()

    @property
    def dispersive(self) -> bool:
        return bool(self.terms)

    @property
    def isotropic(self) -> bool:
        return not (self.pasteur or self.tellegen)

    @property
    def index(self) -> complex:
        """√(ε_∞ μ - χ²), with a real part that is not negative."""
        return cmath.sqrt(self.eps * self.mu - self.tellegen**2)

    @property
    def mirror_symmetric(self) -> bool:
        """Whether ε(-k*) = ε(k)*, and likewise the rest, so that states come in pairs k and -k*."""
        mirrored = {Term(-((-1) ** t.power) * t.weight.conjugate(), -t.pole.conjugate(), t.power) for t in self.terms}
        constants = (self.eps, self.mu, self.pasteur, self.tellegen)
        return mirrored == set(self.terms) and not any(value.imag for value in constants)

    @property
    def order_at_zero(self) -> int:
        """The order of the pole of ε at k = 0: 1 for a conductor, 2 for a lossless one."""
        return max((term.power + (term.pole == 0) for term in self.terms), default=0)

    @property
    def plasma_squared(self) -> float:
        """The ω_p² of the Drude term, which is 0 if there are no free electrons."""
        return -sum(term.weight.real for term in self.terms if term.power)

    @cached_property
    def residues(self) -> dict[complex, complex]:
        """The residue of ε at each pole other than k = 0."""
        found: dict[complex, complex] = defaultdict(complex)
        for weight, pole, power in self.terms:
            if pole:
                found[pole] += weight / pole**power
        return dict(found)

    def dispersion(self, offset: Any, anchor: Any = 0j) -> Any:
        """ε - ε_∞ at k = anchor + offset. With a pole as the anchor, no digit of the offset is lost."""
        k = anchor + offset
        return sum((weight / ((anchor - pole + offset) * k**power) for weight, pole, power in self.terms), 0 * k)

    def permittivity(self, offset: Any, anchor: Any = 0j) -> Any:
        return self.eps + self.dispersion(offset, anchor)

    def slope(self, offset: Any, anchor: Any = 0j) -> Any:
        """dε/dk at k = anchor + offset."""
        k = anchor + offset
        total = 0 * k
        for weight, pole, power in self.terms:
            distance = anchor - pole + offset
            total = total - weight / (distance * k**power) * (1 / distance + power / k)
        return total

    def matrix(self) -> Complexes:
        """P_∞ = [[ε_∞, η], [η*, μ]] with η = -ϰ - iχ, which acts on (E, iH)."""
        coupling = 1j * self.tellegen
        return np.array([[self.eps, -self.pasteur - coupling], [-self.pasteur + coupling, self.mu]], complex)

    def poles_and_zeros(self) -> tuple[Complexes, Complexes]:
        """The p and a of ε(k) = ε_∞ Π(k - a)/Π(k - p), from a state-space form of the terms."""
        poles = np.array([place for term in self.terms for place in [0j] * term.power + [term.pole]], complex)
        system, drive, read = np.diag(poles), np.zeros_like(poles), np.zeros_like(poles)
        first = 0
        for weight, _, power in self.terms:
            read[first], drive[first + power] = 1, weight
            if power:
                system[first, first + 1] = 1
            first += 1 + power
        return poles, np.linalg.eigvals(system - np.outer(drive, read) / self.eps).astype(complex)

    def rescaled(self, factor: complex) -> Self:
        """The same material as a function of factor × k."""
        if not self.terms:
            return self
        terms = (Term(weight * factor ** (1 + power), pole * factor, power) for weight, pole, power in self.terms)
        return replace(self, terms=tuple(terms))

    def is_transparent_at(self, k: complex) -> bool:
        """Whether it is a dielectric there, whose ε changes slowly enough to be frozen and found by iteration."""
        if self.order_at_zero or not k or k in self.residues:
            return False
        eps = self.permittivity(k)
        return bool(eps.real > abs(eps.imag) and abs(k * self.slope(k)) < WEAK_DISPERSION * abs(eps))

    def frozen_at(self, k: complex) -> Self:
        """The constant material that equals this one at k."""
        return replace(self, eps=complex(self.permittivity(k)), terms=()) if self.terms else self
