"""The parts of a mode's name that hold in every exterior."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.shapes.structure import host_at
from hpc_rse.shapes.symmetry import EVEN, AzimuthalClass

NO_NODE = 0.9
"""A field has no node if one sign has this excess of its energy. With a node it is two thirds at most."""
ALONG_AXIS = 0.995
"""A dipole with this share along x, y or z is named by it."""


def direction_in_words(moment: Complexes) -> str:
    largest = int(abs(moment).argmax())
    unit = (moment / moment[largest]).real
    unit /= np.linalg.norm(unit)
    return "xyz"[largest] if unit[largest] > ALONG_AXIS else f"({', '.join(f'{part + 0:g}' for part in unit.round(2))})"


def ring_name(mode: Eigenpair, symmetry: AzimuthalClass) -> str:
    """A ring's mode is named by the largest component of E in the body. In a fundamental mode, that has no node."""
    space, structure = mode.problem.space, mode.problem.design.structure
    points, weights = space.samples
    located = space.located(points)
    is_inside = space.regions(located) != host_at(structure, points.imag)
    field = space.values(mode.problem.to_space @ mode.unknowns, located) * is_inside
    axis = 2 * int(abs(field[2]) ** 2 @ weights > abs(field[0]) ** 2 @ weights)
    is_even = not symmetry.parity or (symmetry.parity == EVEN) == (axis == 0)
    signed_energy = field[axis] * abs(field[axis])
    has_no_node = is_even and abs(signed_energy @ weights) > NO_NODE * (abs(signed_energy) @ weights)
    return f"{'fundamental' if has_no_node else 'higher'} ring mode, E along {'z' if axis else 'r'}"
