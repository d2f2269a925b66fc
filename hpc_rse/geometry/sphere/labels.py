"""Names for the modes of a spherical resonator, read off their wave numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.arrays import Array, Complexes
from hpc_rse.expansion.tracking.mode_solver import SAME_MODE
from hpc_rse.geometry.sphere.fit_states import of_the_fit_in
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import FrozenMedia, Material
from hpc_rse.modes.names import BallClass
from hpc_rse.roots.tiles import CLEARANCE, Tile

NEIGHBOURS = 2.0
"""In gaps: far enough to reach the state on either side, since the spacing changes slowly."""
GALLERY_DEPTH, GALLERY_SLOPE = 0.5, 0.1
"""A whispering-gallery state has |Im y| below these shares of l^(1/3), where the leaky ones start, and of |Re y|."""


def is_whispering_gallery(kr: Complexes, l: int, medium: Material) -> Array:
    """Held by total internal reflection: |k| R < l/n_b, and well above the leaky states, which start at l^(1/3)."""
    y = kr * medium.index
    return (abs(y) < l) & (abs(y.imag) < np.minimum(GALLERY_DEPTH * l ** (1 / 3), GALLERY_SLOPE * abs(y.real)))


def labels(sphere: Sphere, medium: Material, kr: Complexes) -> Array:
    return labels_in(sphere, [medium] * kr.size, kr)


def labels_in(sphere: Sphere, media: Sequence[Material], kr: Complexes) -> Array:
    """The label of each state in its own medium, which is blank where kR is not known."""
    known, own = ~np.isnan(kr), BallClass(sphere.materials, sphere.radii, sphere.l, sphere.polarization)
    kr = np.where(known, kr, 1 - 1j)
    return np.where(known, own.labels(FrozenMedia.at(media, kr), kr, of_the_fit_in(sphere, media, kr).made), "")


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
