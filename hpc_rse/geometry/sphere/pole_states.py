"""A sphere's pole states: those at one fixed kR, found by a search in x² that the ranks of a basis share."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.basis.states import Basis, PoleStates
from hpc_rse.errors import InputError
from hpc_rse.geometry.sphere.ordered_roots import OrderedRoots
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.geometry.sphere.uniform import UniformSphere
from hpc_rse.parallel.rows import Rows
from hpc_rse.parallel.team import Team
from hpc_rse.roots.search import Equation, Roots, require_complete, search
from hpc_rse.roots.tiles import Tile

ONE_TILE_BELOW = 2000
"""Below this cut-off there are about 600 pole states at most, which one tile can hold."""

# Rescaled pole states start from the same ones in every medium.
_AT_ORIGINS: WeakKeyDictionary[Basis, dict[complex, tuple[OrderedRoots, Rows]]] = WeakKeyDictionary()


def pole_states(sphere: Sphere, region: int, kr: complex, basis: Basis, origin: complex | None = None) -> PoleStates:
    """See `Basis.pole_states`."""
    factors, medium, team = sphere.factors(basis.medium), basis.medium, basis.rows.team
    kept, place = ({}, kr) if origin is None else (_AT_ORIGINS.setdefault(basis, {}), origin)
    if origin is not None and not all(isinstance(factor, UniformSphere) for factor in factors):
        raise InputError('basis.pole_states: "rescaled" is defined for a uniform isotropic sphere; use "exact"')
    if place not in kept:
        found = [_nodes(factor.pole_equation(medium, region, place), basis.cutoff, team) for factor in factors]
        kept[place] = OrderedRoots.of(found, team).dealt(team)
    (nodes, order), rows, parts = kept[place][0].by_factor(len(factors)), kept[place][1], []
    for factor, own in zip(factors, nodes, strict=True):
        if origin is not None and isinstance(factor, UniformSphere):
            from_lowest = not any(team.gather(len(own))[: team.rank])
            parts.append(factor.rescaled_pole_states(medium, kr, origin, own.offset, from_lowest))
        else:
            parts.append(factor.pole_states(medium, region, kr, own.offset))
    (first, *rest), permittivities = zip(*parts, strict=True)
    states = first.join(rest).take(order) if rest else first
    return PoleStates(replace(states, layout=rows), np.concatenate(permittivities)[order])


def _nodes(equation: Equation, cutoff: float, team: Team) -> tuple[Roots, Reals]:
    """This rank's part of the zeros x² within the cut-off, and their sizes."""
    whole = Tile.around(0j, cutoff**2)
    if cutoff < ONE_TILE_BELOW:
        roots, record = equation.solve(whole)
        require_complete(record)
        roots = roots if team.leads else roots[:0]
    else:
        roots = search(equation, [whole], team)[0]
    roots = roots[abs(roots.offset) < cutoff**2]
    return roots, abs(roots.offset)
