"""The few resonant states nearest a given wave number, by a counted search of its neighbourhood alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.errors import InputError
from hpc_rse.expansion.tracking.degenerate import PARTNER
from hpc_rse.geometry.sphere.fit_states import of_the_fit
from hpc_rse.geometry.sphere.root_search import basis_of, is_mirror_symmetric, onto_axis
from hpc_rse.geometry.sphere.scattering.residues import residues
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.fit_states import beyond_formula
from hpc_rse.materials.model import Material
from hpc_rse.modes.picking import brightness, distance_weight
from hpc_rse.roots.finder import SAME_ROOT
from hpc_rse.roots.search import Roots, search
from hpc_rse.roots.tiles import Tile, cover

FIRST_RADIUS, WIDEST_SEARCH = 2.0, 1e7
"""The disc starts at about one spacing of the states, in kR, and gives up at the largest cut-off of any job."""
AT_POLE = 1e-2
"""A state this much nearer to a pole than the target is belongs to the endless row there."""
SPARE_PER_STATE, SPARE = 4, 50
"""Added to the cut-off, so that beside a pole, where states lie about π apart in it, enough of the row is found."""
ROW_LENGTH, ROW_SLOPE = 1.1, 0.1
"""The overdamped row lies within this multiple of the Drude pole's distance, and this angle of the imaginary axis."""
USUAL_DISC = 0.25
"""The first disc reaches at most this share of |near|."""
BROAD_LINES = 0.7
"""A broad plasmon counts as nearer than it is, so in a metal it reaches this share."""
TINY = 1e-300
"""Added to a distance, so that a state which is passed over stays so even at the centre."""


class _Found(NamedTuple):
    """One root, of one factor of the secular function."""

    factor: Sphere
    root: Roots
    kr: complex
    distance: float


def _closest(
    sphere: Sphere,
    medium: Material,
    centre: complex,
    count: int,
    penalty: Callable[[Complexes], Reals] | None = None,
    share: float = USUAL_DISC,
) -> list[_Found]:
    """The `count` roots closest to the centre, from a disc that doubles until it holds them.

    Each root's distance is multiplied by its `penalty`, which is infinite to pass it over.
    """
    size_parameter = sphere.size_parameter
    index = max(abs(material.index) for material in sphere.materials)
    radius = min(share * abs(centre), FIRST_RADIUS) or 1.0
    while radius < WIDEST_SEARCH:
        # Only the states that crowd at a pole have a larger size parameter than this.
        beside = size_parameter.at(centre + 1e-3 * radius)  # the centre itself may be a pole
        cutoff = 2 * (beside + index * (abs(centre) + radius)) + SPARE_PER_STATE * count + SPARE

        def wanted(tile: Tile, cutoff: float = cutoff) -> bool:
            return size_parameter.may_lie_between(tile, 0.0, cutoff)

        tiles, found = cover(Tile.around(centre, radius), size_parameter.poles, wanted), []
        for factor in sphere.factors(medium):
            roots = search(factor.equation(medium), tiles, wanted=wanted)[0]
            roots = onto_axis(roots) if is_mirror_symmetric(sphere, medium) else roots
            distance = (abs(roots.value - centre) + TINY) * (penalty(roots.value) if penalty else 1)
            best = (at for at in np.argsort(distance)[:count] if distance[at] <= radius)
            found += [_Found(factor, roots[at : at + 1], complex(roots.value[at]), distance[at]) for at in best]
        if len(found) >= count:
            return sorted(found, key=lambda one: one.distance)[:count]
        radius *= 2
    raise InputError(f"solve.near: there are not {count} states anywhere near this value; check its unit")


def _unperturbed(sphere: Sphere, medium: Material, found: _Found) -> UnperturbedState:
    """Its gap is the distance to the next state, to a pole of a material, or to z = 0."""
    factors, kr = sphere.factors(medium), found.kr
    nearest = _closest(sphere, medium, kr, 1 + len(factors))
    multiplicity = 1 + int(len(factors) > 1 and nearest[1].distance < PARTNER * nearest[2].distance)
    gap = min(nearest[multiplicity].distance, *(abs(point - kr) for point in (0j, *sphere.size_parameter.poles)))
    basis = basis_of(sphere, medium, found.factor.resonant_states(medium, found.root), 0.0)
    if multiplicity == 1:
        return UnperturbedState(basis, gap)
    double = nearest[1].distance < SAME_ROOT * abs(kr)
    return UnperturbedState(basis, gap, 2, factors.index(found.factor) if double else int(kr.real > nearest[1].kr.real))


def weights(sphere: Sphere, medium: Material, kr: Complexes, near: complex) -> Reals:
    """Return the factors on the modes' distances from `near`, by the rule of `modes.picking`.

    A real `near` passes over the states that a fit or a formula makes. A complex one is taken literally.
    """
    if near.imag or not kr.size:
        return np.ones(kr.size)
    factors = of_the_fit(sphere, medium, kr).penalty
    if not beyond_formula(sphere.materials, np.array([near]))[0]:
        factors[beyond_formula(sphere.materials, kr)] = np.inf
    with np.errstate(all="ignore"):  # a state may lie on a pole
        are_metals = np.array([one.permittivity(np.r_[near, kr.real]).real < 0 for one in sphere.materials])
    is_metal = are_metals.any(axis=0)
    rows = np.flatnonzero((is_metal[0] | is_metal[1:]) & (factors < np.inf))
    if (z := kr[rows]).size:
        residue = residues(sphere, [medium] * z.size, z, 0.0, None).radiated * -z.imag
        bright = brightness(residue, z, z * medium.index, max(np.compress(are_metals.any(axis=1), sphere.radii)))
        factors[rows] *= distance_weight(z, near.real, bright, factors[rows] > 1)
    return factors


def nearest_states(sphere: Sphere, medium: Material, near: complex, count: int) -> list[UnperturbedState]:
    """The `count` states with Re z ≥ 0 that are nearest to `near`, nearest first.

    The endless row of overdamped states between z = 0 and a Drude pole is passed over, unless `near` is there. A
    real `near` also passes over the states that a fit or a formula makes, and the endless row at any other pole.
    """
    poles, literal = np.array(sphere.size_parameter.poles), bool(complex(near).imag)
    overdamped = max((abs(pole) for pole in poles if pole.real == 0 and abs(near) > 2 * abs(pole)), default=0.0)
    fitted = not literal and any(material.measured and material.measured.absorbs for material in sphere.materials)
    is_metal = any(material.permittivity(complex(near)).real < 0 for material in sphere.materials)

    def penalty(roots: Complexes) -> Reals:
        passed = (abs(roots.real) < ROW_SLOPE * abs(roots)) & (fitted | (abs(roots) <= ROW_LENGTH * overdamped))
        in_row = (abs(roots[:, None] - poles) < AT_POLE * abs(poles - near)).any(axis=1)
        kept, factors = ~(passed | (roots.real < 0) | (in_row & (not literal))), np.full(roots.size, np.inf)
        factors[kept] = weights(sphere, medium, roots[kept], complex(near))
        return factors

    found = _closest(sphere, medium, near, count, penalty, BROAD_LINES if is_metal and not literal else USUAL_DISC)
    last = found[-1].kr
    if ((abs(poles - near) <= abs(last - near)) & (abs(poles - last) < AT_POLE * abs(poles - near))).any():
        raise InputError(
            f"solve.near: endlessly many states gather at a pole of the material, each nearer to this value "
            f"than the last, so there are no nearest {count}; lower solve.count, or move solve.near"
        )
    return [_unperturbed(sphere, medium, one) for one in found]
