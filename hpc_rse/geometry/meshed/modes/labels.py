"""What to call a mode: by the leading multipole just outside the body, or for a ring by its field."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.geometry.meshed.modes.mode import Mode
from hpc_rse.geometry.meshed.ports import SolidPorts
from hpc_rse.geometry.meshed.symmetry import EVEN, Symmetry
from hpc_rse.geometry.multipoles import MULTIPOLES

NEAR_FIELD = (1.2, 1.45)
"""Multipoles are compared at so many times the body's extent, for m = 0 and for higher orders. Farther out the lowest
always wins, and closer in the hot spots do."""
NO_NODE = 0.9
"""Of a component's energy, the excess of one sign. A mode with a node has at most about two thirds."""
ALONG_AXIS = 0.995
"""A dipole with this share along x, y or z is named by it."""


def label_of(mode: Mode) -> str:
    """Such as "longitudinal dipole, m = 0, odd", or "electric dipole along x"."""
    problem, ports, symmetry = mode.problem, mode.problem.ports, mode.problem.symmetry
    if not isinstance(symmetry, Symmetry):
        assert isinstance(ports, SolidPorts)
        outgoing, strengths = _near_field(mode, NEAR_FIELD[1])
        leading = int(np.bincount(2 * ports.l + ports.electric, strengths).argmax())
        l, electric = divmod(leading, 2)
        if l > 1:
            return ", ".join(filter(None, [_multipole(l, bool(electric)), str(symmetry)]))
        own = (ports.l == 1) & (ports.electric == electric)
        moment = np.array([outgoing[own & (ports.m == m)].sum() for m in (1, -1, 0)])
        return f"{_multipole(l, bool(electric))} along {_direction(moment @ problem.design.structure.frame.rotation)}"
    if problem.design.m and not any(problem.design.metals):
        return f"{_ring_name(mode, symmetry)}, {symmetry}"
    leading = int(_near_field(mode, NEAR_FIELD[bool(symmetry.m)])[1].argmax())
    name = _multipole(int(ports.l[leading]), ports.electric[leading])
    if ports.l[leading] == 1:
        name = f"{'transverse' if symmetry.m else 'longitudinal'} {name.removeprefix('electric ')}"
    return f"{name}, {symmetry}"


def _near_field(mode: Mode, extents: float) -> tuple[Complexes, Reals]:
    """Each port's amplitude and strength at so many times the body's extent."""
    problem, wavenumber = mode.problem, mode.optics.wavenumber
    near = wavenumber * min(extents * problem.design.structure.extent, problem.radius)
    (ratio,), (logarithm,) = problem.ports.riccati(near)
    inwards = np.exp(logarithm - problem.ports.log_tangential(wavenumber * problem.radius)[0])
    outgoing = (problem.amplitudes @ mode.unknowns) * inwards
    return outgoing, abs(outgoing) ** 2 * (1 + abs(ratio / near) ** 2)


def _multipole(l: int, electric: bool) -> str:
    name = MULTIPOLES[l - 1] if l <= len(MULTIPOLES) else f"multipole l = {l}"
    return f"{'electric' if electric else 'magnetic'} {name}"


def _direction(moment: Complexes) -> str:
    largest = int(abs(moment).argmax())
    unit = (moment / moment[largest]).real
    unit /= np.linalg.norm(unit)
    return "xyz"[largest] if unit[largest] > ALONG_AXIS else f"({', '.join(f'{one + 0:g}' for one in unit.round(2))})"


def _ring_name(mode: Mode, symmetry: Symmetry) -> str:
    """By the largest component of E in the body. In a fundamental mode, that has no node."""
    space, structure = mode.problem.space, mode.problem.design.structure
    points, weights = space.samples
    located = space.located(points)
    field = space.values(mode.problem.to_space @ mode.unknowns, located) * (space.regions(located) < structure.medium)
    axis = 2 * int(abs(field[2]) ** 2 @ weights > abs(field[0]) ** 2 @ weights)
    is_even = not structure.mirrored or (symmetry.parity == EVEN) == (axis == 0)
    own = field[axis] * abs(field[axis])
    has_no_node = is_even and abs(own @ weights) > NO_NODE * (abs(own) @ weights)
    return f"{'fundamental' if has_no_node else 'higher'} ring mode, E along {'z' if axis else 'r'}"
