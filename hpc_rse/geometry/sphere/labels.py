"""Names for the modes of a spherical resonator, read off their wave numbers."""

from __future__ import annotations

import re

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.geometry.multipoles import MULTIPOLES
from hpc_rse.geometry.sphere.fit_states import of_the_fit
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material
from hpc_rse.materials.tabulated import is_clear
from hpc_rse.roots.tiles import CLEARANCE, Tile
from hpc_rse.tracking.mode_solver import SAME_MODE

NEIGHBOURS = 2.0
"""In gaps: far enough to reach the state on either side, since the spacing changes slowly."""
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
        eps = np.array([material.permittivity(kr.real + 0j) for material in sphere.materials])
        # Absorption gives a state this much of its width, without making it leaky.
        absorbed = y.real * np.where(is_clear(eps), 0.5 * eps.imag / eps.real, 0).max(axis=0)
    # The leaky states of a large metal sphere ring too, but lie l^(1/3) or more below its plasmon.
    rings = -y.imag < np.minimum(y.real, np.maximum(l ** (1 / 3), LEAKY_SLOPE * y.real))
    plasmon = metallic & (sphere.polarization != "TE") & rings & (order <= 1)
    leaky = (abs(y) < l + 1) & (-y.imag - absorbed > np.minimum(l ** (1 / 3), LEAKY_SLOPE * y.real))
    ordered = np.char.add("radial order ", np.maximum(order, 1).astype(f"U{len(str(order.max(initial=1)))}"))
    of_fit = of_the_fit(sphere, medium, kr).made
    kinds = {"overdamped": kr.real == 0, "state of the fit": of_fit, "surface plasmon": plasmon, "leaky": leaky}
    kind = np.select(list(kinds.values()), list(kinds), ordered)
    return np.where(known, np.char.add(f"{sphere.polarization}, l = {l}, ", kind), "")


def in_words(label: str) -> str:
    """Such as "magnetic dipole" for "TE, l = 1, radial order 1", and "electric quadrupole, surface plasmon"."""
    parts = re.fullmatch(r"(T[EM]), l = ([1-4])\b(?:, radial order 1\b)?(.*)", label)
    if not parts:
        return label
    return f"{'magnetic' if parts[1] == 'TE' else 'electric'} {MULTIPOLES[int(parts[2]) - 1]}{parts[3]}"


def label_among_neighbours(sphere: Sphere, medium: Material, kr: complex, gap: float) -> str:
    """As in a whole spectrum. At a low contrast, or in layers, two states in a row can have one radial order."""
    own, tile = str(labels(sphere, medium, np.array([kr]))[0]), Tile.around(kr, NEIGHBOURS * gap)
    poles = (0j, *sphere.size_parameter.poles)
    if "radial order" not in own or any(tile.nearest(pole) < CLEARANCE * tile.size for pole in poles):
        return own
    frozen = medium.frozen_at(kr)
    roots = np.concatenate([factor.equation(frozen).solve(tile)[0].value for factor in sphere.factors(frozen)])
    lower = roots[(roots.real < kr.real) & (abs(roots - kr) > SAME_MODE * gap)]
    place = 1 + np.count_nonzero(labels(sphere, medium, lower) == own)
    return own if place == 1 else f"{own} ({place})"
