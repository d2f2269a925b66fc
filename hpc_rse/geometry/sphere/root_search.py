"""The roots of a sphere's secular function in one constant medium: searched once, and extended on demand."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hpc_rse.arrays import Indices, Reals
from hpc_rse.basis.states import Basis, PoleStates, States, count_with_partners
from hpc_rse.errors import InputError
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.geometry.sphere.uniform import UniformSphere
from hpc_rse.materials.model import Material
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.roots.finder import SAME_ROOT
from hpc_rse.roots.search import Roots, search
from hpc_rse.roots.tiles import Tile, TileRecord, cover

LEFT_OVERHANG = 0.0173
"""With mirror symmetry the search reaches this share of its width past the imaginary axis, to keep the roots there
off its edge. An odd number keeps later cuts off the axis too."""
MOST_GROWTH, OVERSHOOT, SPARE = 1.5, 1.02, 4
"""A search that found too few grows in proportion, up to this factor, and then a little more, so that once will do."""


def is_mirror_symmetric(sphere: Sphere, medium: Material) -> bool:
    return all(material.mirror_symmetric for material in (*sphere.materials, medium))


def onto_axis(roots: Roots) -> Roots:
    """With mirror symmetry, a root that cannot be told from its own mirror image lies on the imaginary axis."""
    on_axis = abs(roots.value.real) < 0.5 * SAME_ROOT * abs(roots.offset)
    return Roots(
        roots.anchor, np.where(on_axis, 1j * roots.offset.imag - roots.anchor.real, roots.offset), roots.residual
    )


@dataclass
class RootSearch:
    """A search: every root below the cut-off `searched`, for each factor of the sphere, and the tiles that count them.

    With mirror symmetry only the roots with Re z ≥ 0 are searched for and kept.
    """

    sphere: Sphere
    medium: Material
    searched: float = 0.0
    roots: list[Roots] = field(default_factory=list)
    tiles: list[TileRecord] = field(default_factory=list)

    def extend(self, cutoff: float, team: Team = ALONE) -> None:
        """Search from the old cut-off to this one."""
        if cutoff <= self.searched:
            return
        size_parameter, symmetric = self.sphere.size_parameter, is_mirror_symmetric(self.sphere, self.medium)
        whole = Tile.around(0j, size_parameter.radius(cutoff))
        if symmetric:
            whole = Tile(complex(LEFT_OVERHANG * whole.low.real, whole.low.imag), whole.high)

        def wanted(tile: Tile) -> bool:
            to_the_left = symmetric and tile.high.real + tile.anchor.real < -1e-3 * tile.size
            return not to_the_left and size_parameter.may_lie_between(tile, self.searched, cutoff)

        def keep(roots: Roots) -> Roots:
            roots = onto_axis(roots) if symmetric else roots
            size = self._size_parameter(roots)
            # The ranges overlap by a hair, so that rounding cannot lose a root at the old cut-off.
            new = (size < cutoff) & (size > self.searched * (1 - SAME_ROOT))
            return roots[new & (roots.value.real >= 0) if symmetric else new]

        tiles, extended, all_records = cover(whole, size_parameter.poles, wanted), [], []
        for index, factor in enumerate(self.sphere.factors(self.medium)):
            roots, records = search(factor.equation(self.medium), tiles, team, wanted, keep)
            if self.roots:
                roots = Roots.joined([self.roots[index], roots])
                roots = roots[~roots.repeats()]
            extended.append(roots)
            all_records += records
        self.roots, self.searched, self.tiles = extended, cutoff, self.tiles + all_records

    def cutoff_for(self, size: int, team: Team = ALONE) -> float:
        """The cut-off that keeps `size` states, or one more for a whole mirror pair. Searches as far as needed."""
        self.extend(0.0 if self._found() > size + 1 else self.sphere.cutoff_guess(size + 2), team)
        while self._found() <= size + 1:
            growth = min((size + 2) / max(self._found(), 1), MOST_GROWTH)
            self.extend(self.searched * growth * OVERSHOOT + SPARE, team)
        roots = Roots.joined(self.roots)
        return count_with_partners(np.sort(self._size_parameter(roots).repeat(self._copies(roots))), size)[1]

    def within(self, cutoff: float, team: Team = ALONE) -> Roots:
        """The roots within the cut-off, mirror partners too, in the order of the basis."""
        self.extend(cutoff, team)
        return self._unfolded(Roots.joined(self.roots), cutoff)

    def basis(self, cutoff: float, team: Team = ALONE) -> Basis:
        self.extend(cutoff, team)
        factors, parts = self.sphere.factors(self.medium), [self._unfolded(roots, cutoff) for roots in self.roots]
        resonant, *rest = (f.resonant_states(self.medium, roots) for f, roots in zip(factors, parts, strict=True))
        if rest:
            order = np.argsort(np.concatenate([self._size_parameter(part) for part in parts]), kind="stable")
            resonant = resonant.join(rest).take(order)
        first, *rest = (factor.static_states(self.medium) for factor in factors)
        return basis_of(self.sphere, self.medium, first.join([*rest, resonant]), cutoff)

    def _copies(self, roots: Roots) -> Indices:
        return 1 + (is_mirror_symmetric(self.sphere, self.medium) & (roots.value.real > 0))

    def _found(self) -> int:
        return sum(int(self._copies(roots).sum()) for roots in self.roots)

    def _size_parameter(self, roots: Roots) -> Reals:
        return self.sphere.size_parameter.at(roots.offset, roots.anchor)

    def _unfolded(self, roots: Roots, cutoff: float) -> Roots:
        """In order of size parameter, with each mirror partner directly after its root."""
        size_parameter = self._size_parameter(roots)
        order = np.argsort(size_parameter, kind="stable")[: np.count_nonzero(size_parameter < cutoff)]
        order = order.repeat(self._copies(roots)[order])
        roots, partners = roots[order], np.flatnonzero(order[1:] == order[:-1]) + 1
        roots.anchor.real[partners] *= -1
        roots.offset.real[partners] *= -1
        return roots


def basis_of(sphere: Sphere, medium: Material, states: States, cutoff: float) -> Basis:
    return Basis(sphere.materials, medium, states, cutoff, partial(_pole_states, sphere, medium))


def _pole_states(
    sphere: Sphere, medium: Material, region: int, kr: complex, cutoff: float, origin: complex | None = None
) -> PoleStates:
    parts = []
    for factor in sphere.factors(medium):
        if origin is None:
            parts.append(factor.pole_states(medium, region, kr, cutoff))
        elif isinstance(factor, UniformSphere):
            parts.append(factor.rescaled_pole_states(medium, kr, cutoff, origin))
        else:
            raise InputError('basis.pole_states: "rescaled" is defined for a uniform isotropic sphere; use "exact"')
    if len(parts) == 1:
        return parts[0]
    states = parts[0].states.join([part.states for part in parts[1:]])
    order = np.argsort(states.size_parameter, kind="stable")
    return PoleStates(states.take(order), np.concatenate([part.permittivity for part in parts])[order])
