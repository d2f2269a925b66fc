"""Every mode of the expansion in one medium, by a dense solve."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.basis.modes import OK, UNRESOLVED, Modes, onto_axis
from hpc_rse.basis.size_parameter import SizeParameter
from hpc_rse.basis.states import STATIC, Basis, States
from hpc_rse.expansion.convergence import RESOLVED_SHARE, estimated_error, richardson
from hpc_rse.expansion.dispersive import Eigenproblem, Expand, Expansion
from hpc_rse.expansion.sensitivity import dkr_dn, electric_share, field_integrals, outside_integral
from hpc_rse.expansion.single_mode import SingleMode
from hpc_rse.expansion.tracking.degenerate import gap_beyond_partner
from hpc_rse.expansion.tracking.mode_solver import coefficients_of
from hpc_rse.linalg.dense import whole_spectrum
from hpc_rse.materials.model import Material

LARGE = 1000
"""From this size on, eigenvectors, which double the cost, are computed only on request."""
SHARES, LARGE_SHARES = (0.7, 0.5), (0.5, 0.25)
"""The sizes of the two bases for the error estimate. The smaller pair resolves fewer modes, but costs a seventh."""
BELOW_CUTOFF = 0.85
"""Modes above this share of the smallest basis's cut-off are distorted by it, and cannot be vouched for."""
SURELY_SPURIOUS = 1e-3
"""An eigenvalue this near, relatively, to where the spurious ones gather is not even examined."""
STEADY = 100
"""One that seems spurious is a mode after all, if it lies this many times its error from where those gather."""


class Eigenmodes(NamedTuple):
    """The eigenvalues as kR, in order of size parameter, mirror partners too.

    `spurious` is NaN for a mode. For an eigenvalue that seems to be none, it is its distance from where those gather.
    """

    kr: Complexes
    size_parameter: Reals
    spurious: Reals
    vectors: Complexes | None
    problem: Eigenproblem


def eigenmodes(expansion: Expansion, medium: Material, with_vectors: bool = False) -> Eigenmodes:
    problem = expansion.problem(medium)
    symmetric = all(m.mirror_symmetric for m in (*expansion.basis.materials, expansion.basis.medium, medium))
    mirror = _mirror_partners(problem.states) if symmetric and problem.states.real_form and medium.isotropic else None
    values, vectors = whole_spectrum(problem.pencil, mirror, with_vectors)
    spurious = _spurious(values, problem, expansion.basis)
    kept = np.flatnonzero(~(spurious <= SURELY_SPURIOUS * abs(values)))
    kr = problem.gamma * values[kept]
    with np.errstate(divide="ignore", invalid="ignore"):  # a crowded mode can round onto its pole
        size_parameter = SizeParameter(expansion.basis.materials).at(kr)
    order = np.argsort(size_parameter, kind="stable")
    vectors = None if vectors is None else vectors[:, kept[order]]
    return Eigenmodes(kr[order], size_parameter[order], abs(problem.gamma) * spurious[kept[order]], vectors, problem)


def _mirror_partners(states: States) -> Indices | None:
    """The index of the state at -z*, with the conjugate x², for each; None if the cut-off parted a pair."""
    z, node = np.arcsinh(abs(states.kr)) * np.exp(1j * np.angle(states.kr)), np.sqrt(states.x_squared + 0j)
    keys = np.c_[z.real, z.imag, node.real, np.where(node.real > 1e-6 * abs(node), node.imag, 0), abs(node)]
    distance, partner = KDTree(keys).query(keys * [-1, 1, 1, -1, 1])
    whole = (distance <= 1e-9 * (1 + abs(node))).all() and (partner[partner] == np.arange(len(states))).all()
    return partner if whole else None


def _spurious(values: Complexes, problem: Eigenproblem, basis: Basis) -> Reals:
    """Each static state leaves an eigenvalue at 0, and each pole state one that tends to the pole's old place."""
    poles = [pole for material in basis.materials for pole in material.residues]
    spurious = np.full(values.size, np.nan)
    spurious[np.argsort(abs(values))[: np.count_nonzero(problem.states.kind == STATIC)]] = 0
    for pole, count in zip(poles, problem.pencil.rows.runs[1:], strict=False):
        free = np.flatnonzero(np.isnan(spurious))
        nearest = free[np.argsort(abs(values[free] - pole), kind="stable")[:count]]
        spurious[nearest] = abs(values[nearest] - pole)
    return spurious


def nearest_in(points: Complexes, targets: Complexes, rank: int = 1) -> tuple[Reals, Indices]:
    """For each target, the distance to the nearest of the points, or the second nearest, and its index."""
    distance, index = KDTree(np.c_[points.real, points.imag]).query(np.c_[targets.real, targets.imag], k=[rank])
    return distance[:, 0], index[:, 0]


def gaps_in(spectrum: Complexes, kr: Complexes) -> Reals:
    """The distance from each of these modes of a spectrum to the next, apart from a degenerate partner."""
    return gap_beyond_partner(*(nearest_in(spectrum, kr, rank)[0] for rank in (2, 3)))


def every_mode(basis: Basis, medium: Material, expand: Expand, keep_coefficients: bool, estimates: bool) -> Modes:
    """The modes with Re ≥ 0. With `estimates`, one that smaller bases do not reproduce is marked as unresolved."""
    full = eigenmodes(expand(basis), medium, keep_coefficients or basis.size < LARGE)
    kr = onto_axis(full.kr)
    shown = np.flatnonzero(kr.real >= 0)
    modes = Modes.of(0, np.arange(shown.size), kr[shown], basis_size=basis.size)
    if (
        full.vectors is not None
        and full.problem.materials
        and all(m.isotropic for m in (*basis.materials, basis.medium, medium))
    ):
        with np.errstate(all="ignore"):  # a crowded mode can round onto its pole
            modes.dkr_dn = _sensitivities(full.problem, basis, medium, modes.kr, full.vectors[:, shown])
    if full.vectors is not None and keep_coefficients:
        modes.coefficients = {
            row: coefficients_of(full.problem.states, full.vectors[:, at]) for row, at in enumerate(shown)
        }
    if estimates:
        _estimate(modes, full, full.size_parameter[shown], basis, lambda part: eigenmodes(expand(part), medium).kr)
    # In a small basis a stray eigenvalue can displace a mode among those nearest a pole. The mode does not drift.
    spurious = full.spurious[shown]
    steady = (modes.status == OK) & (STEADY * modes.error * abs(modes.kr) < spurious)
    return modes.take(np.flatnonzero(np.isnan(spurious) | steady)).numbered()


def _sensitivities(
    problem: Eigenproblem, basis: Basis, medium: Material, kr: Complexes, vectors: Complexes
) -> Complexes:
    if not problem.channels:
        return SingleMode(basis.subset(nearest_in(basis.states.kr, kr)[1]), medium).dkr_dn()
    every, z = np.arange(len(vectors)), kr / problem.gamma
    products = [coupling.overlap.block(every, every) @ vectors for coupling in problem.pencil.couplings]
    share = electric_share(problem, z, field_integrals(problem, z, vectors, products))
    return dkr_dn(kr, outside_integral(kr, share, medium), medium)


def _estimate(
    modes: Modes, full: Eigenmodes, size_parameter: Reals, basis: Basis, solve: Callable[[Basis], Complexes]
) -> None:
    """A mode is resolved if two smaller bases have it too, well below their cut-offs.

    A truncated basis has stray eigenvalues that drift with its size, and one comparison can match them by chance.
    """
    spacing = np.minimum(gaps_in(full.kr, modes.kr) / abs(modes.kr), 1)
    limit = 2 * RESOLVED_SHARE * abs(modes.kr) * np.minimum(spacing, np.pi / size_parameter)
    parts = [basis.lowest(int(share * basis.size)) for share in (SHARES if basis.size < LARGE else LARGE_SHARES)]
    sizes, values = [basis.size, *(part.size for part in parts)], [modes.kr]
    resolved = size_parameter < BELOW_CUTOFF * parts[-1].cutoff
    modes.error = spacing
    if len(set(sizes)) == len(sizes):
        for part in parts:
            spectrum = solve(part)
            distance, partner = nearest_in(spectrum, values[-1])
            resolved &= distance < limit
            values.append(spectrum[partner])
        # A dense solve is accurate relative to its largest eigenvalue, which is of kR or of its inverse.
        spread = np.maximum(abs(full.kr).max() / abs(modes.kr), abs(modes.kr) / abs(full.kr).min(initial=np.inf))
        rounding = 4 * np.finfo(float).eps * spread
        modes.error = np.maximum(estimated_error(sizes, values) + rounding, np.where(resolved, 0, spacing))
        modes.extrapolated[resolved] = richardson(sizes, values)[resolved]
    else:
        resolved[:] = False
    modes.imag_error, modes.status[~resolved] = modes.error, UNRESOLVED
