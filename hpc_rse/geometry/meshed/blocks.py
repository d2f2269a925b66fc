"""The sizes of a scan in blocks, each of which is solved on one mesh that moves."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakSet

import numpy as np

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.basis.modes import Modes
from hpc_rse.errors import ConvergenceError, InputError
from hpc_rse.fem.modes.accumulation import Continua
from hpc_rse.fem.modes.mode import Address
from hpc_rse.fem.modes.sweep import Sweep
from hpc_rse.fem.moved import MovedBody
from hpc_rse.fem.scattering.response import Response
from hpc_rse.geometry.meshed.sized_body import SizedBody
from hpc_rse.materials.model import Material
from hpc_rse.modes.identity import Mark
from hpc_rse.parallel.team import Team

log = logging.getLogger(__name__)

WIDEST_RATIO = 2.2
"""Within a block the extent varies by at most this factor, and so does each length over the extent."""
WIDEST_PHASE = 2.0
"""Within a block no length over the extent varies by more than this phase n k, or other modes would come between."""
FEWEST_SIZES = 8
"""Fewer sizes along one axis are solved sooner on meshes of their own, since a block assembles about so many."""
PER_AXIS = 3
"""Each further axis takes so many times the samples."""
OWN_SHARE = 0.2
"""Following a mode to a size and saving its rows take this share of the work on a mesh of its own."""
MOST_OVER_FEWEST = 16
"""A block has at most so many times the fewest sizes, so that a long scan has blocks for several ranks.

Its matrices then take less time than following a mode to those sizes and saving their rows.
"""
FALSE_MODES = math.log(1.6)
"""A metal's mesh has false modes this near to log(-ε₁/ε₂) = 0. They shift as it moves, and would cross a true one."""
KEPT_BLOCKS = 2
"""So many blocks keep their matrices: the one in hand, and one through which a mode is followed to it."""


@dataclass
class Work:
    """What has been computed on a block's mesh. It `has_failed` if the mesh cannot be moved so far."""

    sweeps: list[Sweep] = field(default_factory=list)
    response: Response | None = None
    has_failed: bool = False

    def set_aside(self) -> None:
        """Keep only what follows a mode through the block."""
        self.response = None
        for sweep in self.sweeps:
            sweep.release()


@dataclass(frozen=True, eq=False)
class Block:
    """Some sizes of a scan, by their `numbers`, on the mesh of the one in their middle.

    All blocks of a scan share what is `kept`, by their numbers and in the order of its last use. `share` is the work
    for each size, over that on a mesh of its own. A motion that `is_slight` takes no false mode across a true one.
    """

    numbers: tuple[int, ...]
    bodies: tuple[SizedBody, ...]
    middle: int
    kept: dict[tuple[int, ...], Work]
    share: float = 1.0
    is_slight: bool = False

    @cached_property
    def moved(self) -> list[MovedBody]:
        return MovedBody.each_of(self.bodies, self.bodies[self.middle])

    @cached_property
    def _responses(self) -> WeakSet[Response]:
        return WeakSet()

    @property
    def work(self) -> Work:
        """The work done on this block's mesh. Asking for it sets that of the other blocks aside, to save memory."""
        work = self.kept.pop(self.numbers, None) or Work()
        for other in self.kept.values():
            other.set_aside()
        self.kept[self.numbers] = work
        for numbers in list(self.kept)[:-KEPT_BLOCKS]:
            del self.kept[numbers]
        return work

    def response(self, make: Callable[[], Response]) -> Response:
        """Return the response of the block's mesh. It is made anew only if neither the work nor a particle holds it."""
        work = self.work
        work.response = next(iter(self._responses), None) or make()
        self._responses.add(work.response)
        return work.response

    @contextmanager
    def trying(self) -> Iterator[None]:
        """Where the moving mesh fails, each size falls back on a mesh of its own, which has the last word."""
        try:
            yield
        except (ConvergenceError, InputError) as error:
            log.info("%s: its mesh cannot serve other sizes, since %s", self.bodies[self.middle], error)
            self.kept[self.numbers] = Work(has_failed=True)

    def carried(self, origin: int, mark: Mark, place: int, medium_in_ev: Material, team: Team) -> Mark | None:
        """Follow a mode from one place in the block to another."""
        if not self._is_clear(origin, mark, medium_in_ev):
            return None
        with self.trying():
            if (sweep := self._sweep({origin: mark}, medium_in_ev, team)) and sweep.step(origin, place):
                found = sweep.address(place).mark_in(self.bodies[place])
                return found if self._is_clear(place, found, medium_in_ev) else None
        return None

    def expanded(
        self, marks: Mapping[int, Mark], basis_medium: Material, media_in_ev: Sequence[Material], team: Team
    ) -> dict[int, tuple[Modes, Complexes]]:
        """Return what `Sweep.expanded` gives for one mode at some places, or at those of them that the mesh serves."""
        marks = {place: mark for place, mark in marks.items() if self._is_clear(place, mark, basis_medium)}
        with self.trying():
            if marks and (sweep := self._sweep(marks, basis_medium, team)):
                places = [place for place, mark in marks.items() if sweep.take_up(place, self._address(place, mark))]
                answers = dict(zip(places, sweep.expanded(places, media_in_ev), strict=True)) if places else {}
                for place, (modes, _) in answers.items():
                    medium = basis_medium.rescaled(self.bodies[place].kr_per_ev)
                    modes.identified(replace(modes.identities[0], mark=marks[place], medium=medium))
                return answers
        return {}

    def _address(self, place: int, mark: Mark) -> Address:
        return Address.at_mark(self.bodies[place], mark)

    def _is_clear(self, place: int, mark: Mark, medium_in_ev: Material) -> bool:
        """Whether a mode lies apart from the mesh's false ones."""
        body, symmetry = self.bodies[place], self._address(place, mark).symmetry
        continua = Continua(body.structure, symmetry, body.in_medium(medium_in_ev.rescaled(body.kr_per_ev)))
        is_among = any(continua.distance(np.array(mark.kr), pair, 1, 1) < FALSE_MODES for pair in body.structure.pairs)
        return self.is_slight or not (is_among and symmetry.has_charges)

    def _sweep(self, marks: Mapping[int, Mark], medium_in_ev: Material, team: Team) -> Sweep | None:
        """Return the sweep that has the mode of these marks, and start one at the first if none has."""
        work, addresses = self.work, {place: self._address(place, mark) for place, mark in marks.items()}
        known = (sweep for sweep in work.sweeps if any(map(sweep.has, addresses, addresses.values())))
        if (sweep := next(known, None)) or work.has_failed:
            return sweep
        place, address = next(iter(addresses.items()))
        sweep = Sweep(self.moved, place, address, medium_in_ev, team)
        work.sweeps.append(sweep)
        work.has_failed = not sweep.take_up(place, address)
        return None if work.has_failed else sweep


class Place(NamedTuple):
    """One size of a block."""

    block: Block
    at: int


def places_of(bodies: Mapping[int, SizedBody], energy: float) -> dict[int, Place]:
    """Put the sizes, by their numbers, into blocks for light up to this energy in eV. Some may belong to none."""
    alike, places = defaultdict[Hashable, list[int]](list), dict[int, Place]()
    kept: dict[tuple[int, ...], Work] = {}
    for number, body in bodies.items() if len(bodies) >= FEWEST_SIZES else ():
        if body.exterior.scales_with_body and (key := body.structure.proportions[0]) is not None:
            alike[key, tuple(body.roles), body.constants].append(number)
    for numbers in alike.values():
        measures, axes = _measures([bodies[number] for number in numbers], energy), bodies[numbers[0]].section.axes
        sizes = np.array([[bodies[number].sizes[size] for size in axes] for number in numbers])
        for rows in _halved(measures, sizes, np.arange(len(numbers))):
            own, centre = [numbers[row] for row in rows], (measures[rows].max(axis=0) + measures[rows].min(axis=0)) / 2
            middle = int(abs(measures[rows] - centre).max(axis=1).argmin())
            share = OWN_SHARE + (1 - OWN_SHARE) * _fewest(sizes[rows]) / rows.size
            block = Block(tuple(own), tuple(bodies[number] for number in own), middle, kept, share)
            places |= {number: Place(block, at) for at, number in enumerate(own)}
    return places


def _measures(bodies: Sequence[SizedBody], energy: float) -> Reals:
    """Describe each size by numbers, none of which may vary by more than 1 within a block."""
    extents = np.array([body.structure.extent for body in bodies])
    lengths = np.array([body.structure.proportions[1] for body in bodies]) / extents[:, None]
    reach = extents * [body.kr_per_ev * energy for body in bodies]
    phase = reach.max() * bodies[0].index(energy * bodies[0].kr_per_ev)
    return np.c_[np.log(np.c_[lengths, reach]) / math.log(WIDEST_RATIO), lengths * phase / WIDEST_PHASE]


def _fewest(sizes: Reals) -> int:
    """Return how many of these sizes take as long on meshes of their own as all of them do in a block."""
    return int(FEWEST_SIZES * PER_AXIS ** max(np.linalg.matrix_rank(sizes - sizes[0]) - 1, 0))


def _halved(measures: Reals, sizes: Reals, rows: Indices) -> Iterator[Indices]:
    """Cut some rows across the measure that varies most, until each part is a block or has too few for one."""
    if rows.size < FEWEST_SIZES:
        return
    ranges, fewest = np.ptp(measures[rows], axis=0), _fewest(sizes[rows])
    if ranges.max() <= 1 and fewest <= rows.size <= MOST_OVER_FEWEST * fewest:
        yield rows
        return
    if ranges.max() > 1 or rows.size > fewest:
        values = measures[rows, ranges.argmax()]
        is_low = (
            values < (values.max() + values.min()) / 2 if ranges.max() > 1 else np.arange(rows.size) < rows.size / 2
        )
        halves = rows[is_low], rows[~is_low]
    else:  # the part of a grid with one value on its first axis may still be worth a block
        first = sizes[rows, np.ptp(sizes[rows], axis=0).astype(bool).argmax()]
        halves = rows[first == first[0]], rows[first != first[0]]
    for half in halves:
        yield from _halved(measures, sizes, half)
