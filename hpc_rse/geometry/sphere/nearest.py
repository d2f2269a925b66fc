"""The few resonant states nearest a given wave number, by a counted search of its neighbourhood alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Complexes
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.errors import InputError
from hpc_rse.geometry.sphere.root_search import basis_of, is_mirror_symmetric, onto_axis
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.materials.model import Material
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


class _Found(NamedTuple):
    """One root, of one factor of the secular function."""

    factor: Sphere
    root: Roots
    kr: complex


def _closest(
    sphere: Sphere, medium: Material, centre: complex, count: int, eligible: Callable[[Complexes], Array]
) -> list[_Found]:
    """The `count` eligible roots closest to the centre, from a disc that doubles until it holds them."""
    size_parameter = sphere.size_parameter
    index = max(abs(material.index) for material in sphere.materials)
    radius = min(0.25 * abs(centre), FIRST_RADIUS) or 1.0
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
            roots = roots[eligible(roots.value) & (abs(roots.value - centre) <= radius)]
            roots = roots[np.argsort(abs(roots.value - centre))[:count]]
            found += [_Found(factor, roots[at : at + 1], complex(kr)) for at, kr in enumerate(roots.value)]
        if len(found) >= count:
            return sorted(found, key=lambda one: abs(one.kr - centre))[:count]
        radius *= 2
    raise InputError(f"solve.near: there are not {count} states anywhere near this value; check its unit")


def _gap_at(sphere: Sphere, medium: Material, kr: complex) -> float:
    """The distance from the state at kr to the next state, to a pole of a material, or to z = 0."""
    other = _closest(sphere, medium, kr, 2, lambda roots: np.full(roots.shape, True))[1].kr
    return min(abs(point - kr) for point in (other, 0j, *sphere.size_parameter.poles))


def nearest_states(sphere: Sphere, medium: Material, near: complex, count: int) -> list[UnperturbedState]:
    """The `count` states with Re z ≥ 0 that are nearest to `near`, nearest first.

    The endless row of overdamped states between z = 0 and a Drude pole is passed over, unless `near` is there.
    """
    poles = sphere.size_parameter.poles
    overdamped = max((abs(pole) for pole in poles if pole.real == 0 and abs(near) > 2 * abs(pole)), default=0.0)

    def eligible(roots: Complexes) -> Array:
        return (roots.real >= 0) & ~(
            (abs(roots) <= ROW_LENGTH * overdamped) & (abs(roots.real) < ROW_SLOPE * abs(roots))
        )

    found = _closest(sphere, medium, near, count, eligible)
    last = found[-1]
    for pole in poles:
        if abs(pole - near) <= abs(last.kr - near) and abs(pole - last.kr) < AT_POLE * abs(pole - near):
            raise InputError(
                f"solve.near: endlessly many states gather at a pole of the material, each nearer to this value "
                f"than the last, so there are no nearest {count}; lower solve.count, or move solve.near"
            )
    return [
        UnperturbedState(
            basis_of(sphere, medium, factor.resonant_states(medium, root), 0.0), _gap_at(sphere, medium, kr)
        )
        for factor, root, kr in found
    ]
