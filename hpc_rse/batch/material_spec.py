"""A material as a job writes it. Energies are in eV."""

from __future__ import annotations

import math
from itertools import product
from typing import Self

from pydantic import Field, model_validator

from hpc_rse import units
from hpc_rse.batch.values import Energy, NumberAxis, Rate, RealAxis, RealList, Section
from hpc_rse.limits import MOST_POLES
from hpc_rse.materials import model
from hpc_rse.materials.model import Material, Term


class Drude(Section):
    gamma: Rate = Field(description='the damping, such as "0.084 eV"')
    sigma: Rate | None = None
    plasma: Rate | None = None

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        if (self.sigma is None) == (self.plasma is None):
            raise ValueError("give either sigma or plasma, with plasma² = sigma × gamma")
        if self.sigma and not self.gamma:
            raise ValueError("with gamma = 0, sigma × gamma vanishes; give plasma in place of sigma")
        return self

    def terms(self) -> list[Term]:
        return model.drude((self.plasma or 0) ** 2 + (self.sigma or 0) * self.gamma, self.gamma)


class Pole(Section):
    omega: Energy = Field(description='the place of the pole, such as "2.69-0.17j eV"')
    sigma: Energy = Field(description='its strength, such as "1.03+1.29j eV"')

    @model_validator(mode="after")
    def _causal(self) -> Self:
        if self.omega.imag > 0:
            raise ValueError(
                "omega has Im > 0, which is not causal for time as exp(-iωt); conjugate data for exp(+iωt)"
            )
        return self

    def terms(self) -> list[Term]:
        return model.pole_pair(self.omega, self.sigma)


class Sellmeier(Section):
    b: RealList = Field(description="the strengths, such as [0.696, 0.408]")
    c_um2: RealList = Field(description="the squared wavelengths in µm², such as [0.00468, 0.0135]")

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.b) != len(self.c_um2) or min(self.c_um2) <= 0:
            raise ValueError("give one positive c_um2 for each b; a term with c_um2 = 0 is a constant, to add to eps")
        return self

    def terms(self) -> list[Term]:
        resonances = (units.wavelength(1e3 * math.sqrt(c)) for c in self.c_um2)
        return [term for b, resonance in zip(self.b, resonances, strict=True) for term in model.sellmeier(b, resonance)]


class MaterialSpec(Section):
    """Each number may be a scan axis, where the job allows one."""

    eps: NumberAxis | None = None
    n: NumberAxis | None = None
    mu: NumberAxis = (1,)
    pasteur: RealAxis = (0.0,)
    tellegen: RealAxis = (0.0,)
    drude: Drude | None = None
    poles: list[Pole] = Field(default_factory=list)
    sellmeier: Sellmeier | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.eps is None) == (self.n is None):
            raise ValueError(
                "give either eps or n; with poles, eps is the value at infinite frequency (1 for Sellmeier)"
            )
        if self.n and self._terms():
            raise ValueError("with poles, give eps, the value at infinite frequency, in place of n")
        if len(self._terms()) > 2 * MOST_POLES:
            raise ValueError(f"there are more than {MOST_POLES} pairs of poles")
        for key in ("eps", "n", "mu"):
            for value in getattr(self, key) or ():
                if value.imag < 0:
                    raise ValueError(
                        f"{key} = {value:g} is gain, as time goes as exp(-iωt); for loss, write +{-value.imag:g}j"
                    )
                if not 1e-8 <= abs(value) <= 1e8 or (key == "n" and value.real < 0):
                    raise ValueError(
                        f"{key} = {value.real:g} is out of range; its size must lie between 1e-8 and 1e8, and n > 0"
                    )
        return self

    def _terms(self) -> tuple[Term, ...]:
        return model.merged(term for part in (self.drude, *self.poles, self.sellmeier) if part for term in part.terms())

    @property
    def points(self) -> int:
        return math.prod(map(len, (self.eps or self.n or (), self.mu, self.pasteur, self.tellegen)))

    def materials(self) -> list[Material]:
        """Every combination of the scanned values."""
        terms = self._terms()
        return [
            Material(value if self.eps else value**2 / mu, complex(mu), pasteur, tellegen, terms)
            for value, mu, pasteur, tellegen in product(self.eps or self.n or (), self.mu, self.pasteur, self.tellegen)
        ]
