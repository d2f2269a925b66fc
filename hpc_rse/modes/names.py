"""The names of multipoles, and of the modes of a ball, whether those come from a formula or from a mesh."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.materials.model import Material
from hpc_rse.materials.rows import is_clear

MULTIPOLES = ("dipole", "quadrupole", "octupole", "hexadecapole")
HIGHER_MODE = "higher mode"
"""On a substrate, this is the name of a mode that is neither a dipole nor a ring's."""
PHASE_OFFSET = 0.95
"""Added to Debye's phase before it is rounded down. Mode m has a phase between m - 3/4 and m - 1/4."""
LEAKY_SLOPE = 0.3
"""At a small l, a state with a larger -Im y/Re y rings for less than one period, and is called leaky."""


class BallClass(NamedTuple):
    """One l and polarization of concentric layers, with their materials and outer radii in units of R."""

    materials: tuple[Material, ...]
    radii: tuple[float, ...]
    l: int
    polarization: str

    def radial_order(self, kr: Complexes) -> Array:
        """The number of maxima of the field along the radius, from its phase; 0 where it does not oscillate."""
        phase, radii = np.zeros(kr.size), (0.0, *self.radii)
        for material, inner, outer in zip(self.materials, radii, radii[1:], strict=False):
            x = abs((kr * np.sqrt(material.permittivity(kr) * material.mu)).real)
            phase += _phase(x * outer, self.l) - _phase(x * inner, self.l)
        return np.where(phase > 0, np.floor(phase + PHASE_OFFSET), 0).clip(0, 1e9).astype(int)

    def labels(self, medium: Material, kr: Complexes, of_fit: Array) -> Array:
        """The labels read like "TM, l = 450, radial order 1". Near the borders between kinds they are a convention.

        `of_fit` marks the states that the fit of a material has made.
        """
        l = self.l
        with np.errstate(all="ignore"):  # a crowded mode can round onto its pole
            y = kr * np.sqrt(medium.permittivity(kr) * medium.mu)
            metallic = np.any([material.permittivity(kr).real < 0 for material in self.materials], axis=0)
            order = self.radial_order(kr)
            eps = np.array([material.permittivity(kr.real + 0j) for material in self.materials])
            # Absorption gives a state this much of its width, without making it leaky.
            absorbed = y.real * np.where(is_clear(eps), 0.5 * eps.imag / eps.real, 0).max(axis=0)
        # The leaky states of a large metal sphere ring too, but lie l^(1/3) or more below its plasmon.
        rings = -y.imag < np.minimum(y.real, np.maximum(l ** (1 / 3), LEAKY_SLOPE * y.real))
        plasmon = metallic & (self.polarization != "TE") & rings & (order <= 1)
        leaky = (abs(y) < l + 1) & (-y.imag - absorbed > np.minimum(l ** (1 / 3), LEAKY_SLOPE * y.real))
        ordered = np.char.add("radial order ", np.maximum(order, 1).astype(f"U{len(str(order.max(initial=1)))}"))
        kinds = {"overdamped": kr.real == 0, "state of the fit": of_fit, "surface plasmon": plasmon, "leaky": leaky}
        return np.char.add(f"{self.polarization}, l = {l}, ", np.select(list(kinds.values()), list(kinds), ordered))


def _phase(x: Reals, l: int) -> Reals:
    """Debye's phase of J_l(x), over π. J has its zero m where this is m - 1/4, and its maximum m at m - 3/4."""
    x = np.maximum(x, l + 0.5)
    return (np.sqrt(x * x - (l + 0.5) ** 2) - (l + 0.5) * np.arccos((l + 0.5) / x)) / np.pi


def multipole(l: int, electric: bool) -> str:
    name = MULTIPOLES[l - 1] if l <= len(MULTIPOLES) else f"multipole l = {l}"
    return f"{'electric' if electric else 'magnetic'} {name}"


def in_words(label: str) -> str:
    """A ball's label up to l = 4 has words, such as "magnetic dipole" for "TE, l = 1, radial order 1"."""
    parts = re.fullmatch(r"(T[EM]), l = ([1-4])\b(?:, radial order 1\b)?(.*)", label)
    return multipole(int(parts[2]), parts[1] == "TM") + parts[3] if parts else label
