"""One mode through the sizes of a moving mesh, from one factorisation of each level.

It is followed from size to size on the rough level alone. Its frequencies there then single it out on every other,
or, where a level may misplace a mode, its frequencies and its fields.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import product

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.modes import Modes
from hpc_rse.fem.hierarchy import Hierarchy
from hpc_rse.fem.modes import following, tiling
from hpc_rse.fem.modes.following import ON_THE_WAY
from hpc_rse.fem.modes.identity import identity_of
from hpc_rse.fem.modes.matching import ALIKE, ROUGHLY, family_at, found_again
from hpc_rse.fem.modes.mode import OFF_MODE, Address
from hpc_rse.fem.modes.refinement import accuracy_for, converged
from hpc_rse.fem.modes.values import Values, by_tables, spreads
from hpc_rse.fem.moved import MovedBody
from hpc_rse.fem.optics import Materials, Optics
from hpc_rse.fem.reduced.driven import driven, relative
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.fem.reduced.newton import Pairs, beside, corrected
from hpc_rse.fem.reduced.subspace import Subspace
from hpc_rse.materials.model import Material
from hpc_rse.parallel.team import Team

SAME_MODE = 0.25
"""Two meshes put one mode within this share of the distance to the next."""
LAST_LEVEL = 6
"""A mode that needs more than order 8 is left to the own mesh of its size."""
TRAINED_ON = 24
"""A subspace grows on so many of the sizes and media first, and then serves nearly all."""


class Sweep:
    """The mode in the basis medium at the sizes that it has been followed to, which are `known` by their numbers.

    Its mesh is made for the mode's address at one size. Addresses and rows are in each size's own kR.
    """

    def __init__(
        self, bodies: Sequence[MovedBody], number: int, address: Address, medium_in_ev: Material, team: Team
    ) -> None:
        self._bodies, self._medium, body = bodies, medium_in_ev, bodies[number]
        discretisation = body.discretised(
            body.scale * address.low, body.scale * address.high, address.symmetry.lowest_m
        )
        shift, materials = body.scale * (address.z + OFF_MODE * address.gap), body.filled(medium_in_ev)
        self._rough = Hierarchy(discretisation, address.symmetry, materials, shift, body.sharing(team))
        self._level, self.known = discretisation.rough_level(), dict[int, Eigenpair]()

    def has(self, number: int, address: Address) -> bool:
        """Whether the mode is known at this size, and is the one at this address."""
        body, is_known = self._bodies[number], number in self.known and address.symmetry == self._rough.symmetry
        reach = min(SAME_MODE * address.gap, body.scheme.not_a_mode * abs(address.z))
        return is_known and abs(self.known[number].z / body.scale - address.z) < reach

    def take_up(self, number: int, address: Address) -> bool:
        """Find the mode at an address, and return whether it is there alone. Degenerate modes would mix on the way."""
        if number not in self.known:
            body = self._bodies[number]
            family = family_at(
                self._rough.at(self._level), body.filled(self._medium), body.scale * address.z, ON_THE_WAY
            )
            self.known |= {number: family[0]} if len(family) == 1 else {}
        return self.has(number, address)

    def address(self, number: int) -> Address:
        """Return where a known size's own mesh has the mode."""
        body, mode = self._bodies[number], self.known[number]
        width = tiling.tile_width(body, mode.z.real)
        low, high = (mode.z.real + side * width / 2 for side in (-1, 1))
        scale = body.scale
        return Address(self._rough.symmetry, low / scale, high / scale, mode.z / scale, mode.gap / scale, self._level)

    def step(self, origin: int, number: int) -> bool:
        """Follow the mode from a known size to another, and return whether it is found there."""
        mode, body = self.known[origin], self._bodies[number]
        there = [body.filled(self._medium)]
        found = following.settled(mode, there, following.predicted(mode, there[0]), ON_THE_WAY)
        if np.isnan(found.z[0]):
            starts = following.along(mode, mode.gap, partial(self._bodies[origin].towards, body, self._medium), [1])
            found = following.settled(mode, there, starts, ON_THE_WAY)
        if not np.isnan(found.z[0]):
            self.known[number] = Eigenpair(mode.subspace, there[0], complex(found.z[0]), found.vectors[0])
        return number in self.known

    def expanded(self, numbers: Sequence[int], media_in_ev: Sequence[Material]) -> list[tuple[Modes, Complexes]]:
        """Return the rows of some known sizes in these media, with their kR by the materials' models."""
        body, accuracy = self._bodies[0], accuracy_for(self._bodies[0].tolerance)
        materials = [self._bodies[number].filled(medium) for number, medium in product(numbers, media_in_ev)]
        in_media = [self._in_media(number, media_in_ev) for number in numbers]
        rough = np.concatenate([pairs.z for pairs in in_media])
        likeness = np.concatenate([_overlaps(pairs, self._middle) for pairs in in_media])
        gaps = np.repeat([self.known[number].gap for number in numbers], len(media_in_ev))
        hierarchy, found = self._fine, list[tuple[Subspace, Pairs]]()

        def values_at(level: int) -> Values:
            """A mode that a level lacks, or has too far away, is given up, unless that level is rougher still."""
            guesses, middle = rough, None
            subspace = hierarchy.at(level)
            if body.scheme.misplaced:
                (middle,) = found_again([self._middle], subspace, hierarchy.materials, self._middle.z, accuracy)
                guesses = rough * (middle.z / self._middle.z if middle else np.nan)
            pairs = _nearest(subspace, materials, guesses, middle, accuracy)
            is_lost = ~(abs(pairs.z - guesses) < SAME_MODE * gaps)
            if middle:
                is_lost |= _overlaps(pairs, middle) < ALIKE * likeness
            pairs.z[is_lost] = rough[is_lost & (level >= self._level)] = np.nan
            found.append((subspace, pairs))
            return by_tables(subspace, materials, pairs, accuracy)

        levels = range(body.scheme.lowest_level, min(hierarchy.last_level(), LAST_LEVEL) + 1)
        modes = converged(values_at, levels, hierarchy, body.tolerance, body.scheme.search_level).modes(body.tolerance)
        subspace, pairs = found[-1]
        modes.fit_kr, modes.fit_dkr_dn = spreads(subspace.projection, materials, pairs)
        modes.medium, modes.basis_size[:] = modes.medium % len(media_in_ev), 1
        of_sizes = zip(numbers, np.arange(rough.size).reshape(len(numbers), -1), strict=True)
        return [self._in_own_units(number, modes.take(rows), pairs.z[rows]) for number, rows in of_sizes]

    def release(self) -> None:
        """Free the factorisations behind the rows. The mode can still be followed."""
        vars(self).pop("_fine", None)

    @cached_property
    def _middle(self) -> Eigenpair:
        return self.known[sorted(self.known)[len(self.known) // 2]]

    @cached_property
    def _fine(self) -> Hierarchy:
        """The rows come from factorisations at the middle of the known sizes."""
        rough, middle = self._rough, self._middle
        shift = middle.z + OFF_MODE * middle.gap
        return Hierarchy(rough.discretisation, rough.symmetry, middle.materials, shift, rough.team)

    def _in_media(self, number: int, media_in_ev: Sequence[Material]) -> Pairs:
        mode, factor = self.known[number], self._bodies[number].kr_per_ev
        if list(media_in_ev) == [self._medium]:
            return mode.pair
        return following.into_media(mode, mode.gap, [medium.rescaled(factor) for medium in media_in_ev], ON_THE_WAY)

    def _in_own_units(self, number: int, modes: Modes, z: Complexes) -> tuple[Modes, Complexes]:
        body, mode = self._bodies[number], self.known[number]
        for column in (modes.kr, modes.dkr_dn, modes.fit_kr, modes.fit_dkr_dn):
            column /= body.scale
        identity = identity_of(mode, self.address(number).mark_in(body), body.exterior)
        modes.notes = []
        return modes.identified(identity), z / body.scale


def _overlaps(pairs: Pairs, mode: Eigenpair) -> Reals:
    """Compare vectors with a mode's in the same subspace. Either may be from before it grew."""
    padded = mode.subspace.projection.padded
    return np.asarray(abs(padded(pairs.vectors) @ padded(mode.coefficients).conj()))


def _nearest(
    subspace: Subspace, materials: Sequence[Materials], guesses: Complexes, like: Eigenpair | None, accuracy: float
) -> Pairs:
    """Find the mode nearest each guess, in its own materials, as the response to a field `like` it, or to any."""
    field = like.unknowns[:, None] if like else subspace.sketch[:, :1]
    source = subspace.problem.times(subspace.problem.terms.weights(subspace.shift).slopes, field)
    every = np.flatnonzero(~np.isnan(guesses))
    z, vectors = np.full(guesses.size, complex(np.nan)), np.zeros((guesses.size, 0), complex)
    for rows in (every[:: -(-every.size // TRAINED_ON)], every)[every.size <= TRAINED_ON :] if every.size else ():
        own, starts = [materials[row] for row in rows], np.array(list(map(beside, guesses[rows].tolist())))
        optics = Optics.of(own, starts)
        fields = driven(subspace, source, optics, relative(ROUGHLY))[0].solve(optics).vectors[:, 0]
        pairs, settled = corrected(subspace, own, Pairs(starts, fields), accuracy)
        vectors = subspace.projection.padded(vectors)
        z[rows], vectors[rows] = np.where(settled, pairs.z, np.nan), subspace.projection.padded(pairs.vectors)
    return Pairs(z, vectors)
