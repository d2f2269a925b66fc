"""A mode is named by the leading multipole just outside the body, or in a ring by its field."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.fem.exterior.names import direction_in_words, ring_name
from hpc_rse.fem.exterior.uniform import multipoles
from hpc_rse.fem.exterior.uniform.ports import SolidPorts, spherical
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.modes.names import BallClass, in_words, multipole
from hpc_rse.modes.picking import DARK, brightness
from hpc_rse.shapes.axial_structure import AxialStructure
from hpc_rse.shapes.symmetry import AzimuthalClass

NEARER = 1.2
"""For m = 0, multipoles are compared at so many times the body's extent. Farther out the lowest always wins."""
FARTHER = 1.45
"""For other classes, multipoles are compared at so many times the body's extent. Closer in, the hot spots win."""
AS_A_DIPOLE = 0.9
"""A mode radiates as a dipole if that carries this share of its power."""


def label_of(mode: Eigenpair) -> str:
    """Name a mode, as in "longitudinal dipole, m = 0, odd", or "electric dipole along x"."""
    problem, ports, symmetry = mode.problem, spherical(mode.problem.terms), mode.problem.symmetry
    if not isinstance(symmetry, AzimuthalClass):
        assert isinstance(ports, SolidPorts)
        outgoing, strengths = _near_field(mode, FARTHER)
        leading = int(np.bincount(2 * ports.l + ports.electric, strengths).argmax())
        l, electric = divmod(leading, 2)
        if l > 1:
            return ", ".join(filter(None, [multipole(l, bool(electric)), str(symmetry)]))
        is_dipole = (ports.l == 1) & (ports.electric == electric)
        moment = np.array([outgoing[is_dipole & (ports.m == m)].sum() for m in (1, -1, 0)])
        direction = direction_in_words(moment @ problem.design.structure.frame.rotation)
        return f"{multipole(l, bool(electric))} along {direction}"
    if shells := problem.design.structure.shells:
        return _ball_name(mode, shells)
    if problem.design.m and not any(problem.design.metals):
        return f"{ring_name(mode, symmetry)}, {symmetry}"
    leading = int(_near_field(mode, FARTHER if symmetry.m else NEARER)[1].argmax())
    if _is_short_dipole(mode, symmetry.m):
        return f"{'transverse' if symmetry.m else 'longitudinal'} dipole, {symmetry}"
    name = multipole(int(ports.l[leading]), ports.electric[leading])
    if ports.l[leading] == 1:
        name = f"{'transverse' if symmetry.m else 'longitudinal'} {name.removeprefix('electric ')}"
    return f"{name}, {symmetry}"


def _near_field(mode: Eigenpair, extents: float) -> tuple[Complexes, Reals]:
    """Return each port's amplitude and strength at so many times the body's extent."""
    problem, wavenumber = mode.problem, mode.optics.wavenumber
    near = wavenumber * min(extents * problem.design.structure.extent, problem.design.radius)
    (ratio,), (logarithm,) = spherical(problem.terms).riccati(near)
    inwards = np.exp(logarithm - spherical(problem.terms).log_tangential(wavenumber * problem.design.radius)[0])
    outgoing = (problem.amplitudes @ mode.unknowns) * inwards
    return outgoing, abs(outgoing) ** 2 * (1 + abs(ratio / near) ** 2)


def _is_short_dipole(mode: Eigenpair, m: int) -> bool:
    """Whether a mode is a plasmon that light sees as a dipole across the body's shortest extent.

    That dipole is split among overlapping modes whose near fields are mixtures, so they are named by what they radiate.
    """
    design, ports = mode.problem.design, spherical(mode.problem.terms)
    assert isinstance(design.structure, AxialStructure)
    if not any(design.metals) or m != int(design.structure.surface.imag.max() > design.structure.widest):
        return False
    residues = multipoles.couplings(mode.subspace.projection, mode.optics, mode.pair.vectors)[0] ** 2
    is_seen = brightness(abs(residues.sum(keepdims=True)), mode.pair.z, mode.optics.wavenumber)[0] > DARK
    return bool(is_seen and abs(residues[(ports.l == 1) & ports.electric]).sum() > AS_A_DIPOLE * abs(residues).sum())


def _ball_name(mode: Eigenpair, shells: Sequence[tuple[float, int]]) -> str:
    """A ball's mode is one multipole, and has the name that the formula gives it."""
    ports, leading = spherical(mode.problem.terms), int(_near_field(mode, NEARER)[1].argmax())
    materials = tuple(mode.materials.regions[region] for _, region in shells)
    radii = tuple(radius for radius, _ in shells)
    ball_class = BallClass(materials, radii, int(ports.l[leading]), "TM" if ports.electric[leading] else "TE")
    return in_words(str(ball_class.labels(mode.materials.medium, np.array([mode.z]), np.zeros(1, bool))[0]))
