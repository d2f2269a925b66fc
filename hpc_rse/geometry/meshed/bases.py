"""Modes of a meshed body as a `Basis`, which the paper's approximations use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from hpc_rse.arrays import Complexes
from hpc_rse.basis.size_parameter import SizeParameter
from hpc_rse.basis.states import ELECTRIC, MAGNETIC, RESONANT, Basis, Channel, States
from hpc_rse.basis.stored import StoredFields
from hpc_rse.fem.modes.mode import Mode
from hpc_rse.fem.reduced.eigenpair import Eigenpair


@dataclass(frozen=True)
class ModeFields(StoredFields):
    """The overlaps of one mode with itself, and the mode."""

    mode: Mode


def alone(mode: Mode) -> Basis:
    """Return the basis of one mode, from which `mode_in` gives it back."""
    basis = basis_of([[mode.finest]])
    assert isinstance(basis.states.fields, StoredFields)
    return replace(basis, states=replace(basis.states, fields=ModeFields(basis.states.fields.matrices, mode)))


def mode_in(states: States) -> Mode:
    assert isinstance(states.fields, ModeFields)
    return states.fields.mode


def _overlaps(modes: Sequence[Eigenpair], partners: bool) -> dict[Channel, Complexes]:
    """Return the overlaps of modes on one mesh, with iH = curl E/(zμ). A mirror partner has -z* and E*."""
    problem, materials = modes[0].problem, modes[0].materials
    fields = np.array([mode.unknowns / np.sqrt(mode.norm(frozen=True)) for mode in modes])
    z = np.array([mode.z for mode in modes])
    if partners:
        fields, z = np.r_[fields, fields.conj()], np.r_[z, -z.conj()]
    products = problem.team.total(np.array([fields @ (matrix @ fields.T) for matrix in problem.matrices]))
    overlaps = {}
    of_terms, optics = np.moveaxis(products, 0, -1), modes[0].optics
    electric, magnetic = (problem.terms.by_region(of_terms, is_mass, optics) for is_mass in (True, False))
    for at, (region, material) in enumerate(materials.others.items()):
        overlaps[Channel(at, ELECTRIC, ELECTRIC)] = electric[..., region]
        overlaps[Channel(at, MAGNETIC, MAGNETIC)] = magnetic[..., region] / np.outer(z, z) / material.mu**2
    return overlaps


def basis_of(groups: Sequence[Sequence[Eigenpair]], partners: bool = False) -> Basis:
    """Each group lies on one mesh, and no overlap is taken between groups. The medium is frozen at the first mode."""
    first = groups[0][0]
    materials, medium = list(first.materials.others.values()), first.materials.medium
    partners = partners and all(material.mirror_symmetric for material in first.materials.regions)
    blocks = [_overlaps(modes, partners) for modes in groups]
    matrices = {channel: block_diag(*(block[channel] for block in blocks)) for channel in blocks[0]}
    of_groups = [np.array([mode.z for mode in modes]) for modes in groups]
    z = np.concatenate([np.r_[kr, -kr.conj()] if partners else kr for kr in of_groups])
    kind, x_squared = np.full(z.size, RESONANT, np.int8), SizeParameter(materials).squared(z)
    states = States(0 * z, z, kind, x_squared, 1 + 0 * z, StoredFields(matrices))
    return Basis(tuple(materials), medium.frozen_at(first.z), states)
