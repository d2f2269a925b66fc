"""Names for the modes of a spherical resonator, read off their wave numbers."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.geometry.sphere.nearest import nearest_states
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material

AIRY = 1.856
"""The first zero of Ai, over 2^(1/3): the fundamental whispering-gallery mode has x ≈ l + AIRY l^(1/3)."""
PHASE_OFFSET = 0.95
"""Added to Debye's phase before it is rounded down. Mode m has a phase between m - 3/4 and m - 1/4."""
GALLERY_DEPTH, GALLERY_SLOPE = 0.5, 0.1
"""A whispering-gallery state has |Im y| below these shares of l^(1/3), where the leaky ones start, and of |Re y|."""
LEAKY_SLOPE = 0.3
"""At a small l, a state with a larger -Im y/Re y rings for less than one period, and is called leaky."""


def is_whispering_gallery(kr: Complexes, l: int, medium: Material) -> Array:
    """Held by total internal reflection: |k| R < l/n_b, and well above the leaky states, which start at l^(1/3)."""
    y = kr * medium.index
    return (abs(y) < l) & (abs(y.imag) < np.minimum(GALLERY_DEPTH * l ** (1 / 3), GALLERY_SLOPE * abs(y.real)))


def _phase(x: Reals, l: int) -> Reals:
    """Debye's phase of J_l(x), over π. J has its zero m where this is m - 1/4, and its maximum m at m - 3/4."""
    x = np.maximum(x, l + 0.5)
    return (np.sqrt(x * x - (l + 0.5) ** 2) - (l + 0.5) * np.arccos((l + 0.5) / x)) / np.pi


def radial_order(sphere: Sphere, kr: Complexes) -> Array:
    """The number of maxima of the field along the radius, from its phase; 0 where it does not oscillate."""
    phase, radii = np.zeros(kr.size), (0.0, *sphere.radii)
    for material, inner, outer in zip(sphere.materials, radii, radii[1:], strict=False):
        x = abs((kr * np.sqrt(material.permittivity(kr) * material.mu)).real)
        phase += _phase(x * outer, sphere.l) - _phase(x * inner, sphere.l)
    return np.where(phase > 0, np.floor(phase + PHASE_OFFSET), 0).clip(0, 1e9).astype(int)


def labels(sphere: Sphere, medium: Material, kr: Complexes) -> Array:
    """Such as "TM, l = 450, radial order 1". A guide to the eye: near the borders between kinds it is a convention."""
    l, known = sphere.l, ~np.isnan(kr)
    kr = np.where(known, kr, 1 - 1j)
    with np.errstate(all="ignore"):  # a crowded mode can round onto its pole
        y = kr * np.sqrt(medium.permittivity(kr) * medium.mu)
        metallic = np.any([material.permittivity(kr).real < 0 for material in sphere.materials], axis=0)
        order = radial_order(sphere, kr)
    plasmon = metallic & (sphere.polarization != "TE") & (-y.imag < y.real) & (order <= 1)
    leaky = (abs(y) < l + 1) & (-y.imag > np.minimum(l ** (1 / 3), LEAKY_SLOPE * y.real))
    ordered = np.char.add("radial order ", np.maximum(order, 1).astype(f"U{len(str(order.max(initial=1)))}"))
    kind = np.select([kr.real == 0, plasmon, leaky], ["overdamped", "surface plasmon", "leaky"], ordered)
    return np.where(known, np.char.add(f"{sphere.polarization}, l = {l}, ", kind), "")


def fundamental(sphere: Sphere, medium: Material, index: float) -> complex | None:
    """The whispering-gallery state of radial order 1, from Airy's asymptotic form for this refractive index."""
    order, contrast = sphere.l + 0.5, index / medium.index.real
    surface = (contrast if sphere.polarization == "TE" else 1 / contrast) / np.sqrt(contrast**2 - 1)
    guess = (order + AIRY * order ** (1 / 3) - min(surface, order ** (1 / 3))) / index
    roots = np.array([state.kr for state in nearest_states(sphere, medium, guess, 1 if sphere.l < 4 else 3)])
    roots = roots[np.char.endswith(labels(sphere, medium, roots), "order 1")]
    return complex(roots[roots.real.argmin()]) if roots.size else None
