"""A mode on a stack is named by the dipole that its polarization adds up to, or in a ring by its field."""

from __future__ import annotations

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.fem.exterior.names import direction_in_words, ring_name
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.modes.names import HIGHER_MODE
from hpc_rse.shapes.stack import in_space
from hpc_rse.shapes.structure import host_at
from hpc_rse.shapes.symmetry import AzimuthalClass, SymmetryClass

COHERENT = 0.45
"""A mode is a dipole if its moment is this share of the greatest that such a polarization could have."""


def label_of(mode: Eigenpair) -> str:
    """Name a mode, as in "horizontal dipole, m = 1", or "electric dipole along x"."""
    problem, symmetry = mode.problem, mode.problem.symmetry
    if isinstance(symmetry, AzimuthalClass) and problem.design.m:
        return f"{ring_name(mode, symmetry)}, {symmetry}"
    structure, (points, weights), located = (
        problem.design.structure,
        problem.space.samples,
        problem.space.samples_in(problem.space),
    )
    points, (eps,) = in_space(points), mode.optics.eps
    contrast = eps[problem.space.regions(located)] - eps[host_at(structure, points[:, 2])]
    rows = np.flatnonzero((contrast != 0) & (weights > 0))
    polarization = (contrast[rows] * problem.space.values(problem.to_space @ mode.unknowns, located[rows])).T
    points, weights = points[rows], weights[rows]
    points = points - np.array([0, 0, np.average(points[:, 2], weights=weights)])
    electric, magnetic = weights @ polarization, weights @ np.cross(points, polarization)
    moments = _in_class(symmetry, electric, 1), _in_class(symmetry, magnetic, -1)
    bounds = np.array([weights, weights * np.linalg.norm(points, axis=1)]) @ np.linalg.norm(polarization, axis=1)
    shares = np.linalg.norm(moments, axis=1) / bounds.clip(min=np.finfo(float).tiny)
    if shares.max() < COHERENT:
        return ", ".join(filter(None, [HIGHER_MODE, str(symmetry)]))
    is_magnetic = int(shares.argmax())
    if isinstance(symmetry, AzimuthalClass):
        return f"{'horizontal' if symmetry.m else 'vertical'}{' magnetic' * is_magnetic} dipole, {symmetry}"
    direction = direction_in_words(moments[is_magnetic] @ structure.frame.rotation)
    return f"{'magnetic' if is_magnetic else 'electric'} dipole along {direction}"


def _in_class(symmetry: SymmetryClass, moment: Complexes, parity: int) -> Complexes:
    """Return the part of a dipole moment that a symmetry class allows. `parity` is 1 for ∫ P, and -1 for ∫ r × P.

    The magnetic moment goes with the other of cos mφ and sin mφ. Around an axis, a uniform P just meets its bound.
    """
    if isinstance(symmetry, AzimuthalClass):
        horizontal = (moment[0] - parity * moment[1]) / np.sqrt(2)
        return np.array([(symmetry.m == 1) * horizontal, 0, (symmetry.m == 0) * moment[2]])
    mirrors = (1 - 2 * np.eye(3))[list(map(bool, symmetry))]
    return np.asarray(moment * (parity * symmetry.mirrored(mirrors) > 0).all(axis=0))
