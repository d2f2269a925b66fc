"""The seam between resonators and the expansion: states, and the overlaps of their fields.

Lengths are in units of the resonator's R and wave numbers are z = kR. A field is F = (E, iH). Overlaps have
no complex conjugation. Each state has a right field, a multiple of its normalised field, and a left field,
the inverse multiple (of the adjoint field, if the system is not reciprocal), so no square root is taken.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from hpc_rse.arrays import Array, Complexes, Indices, Reals
from hpc_rse.errors import InputError
from hpc_rse.materials.model import Material
from hpc_rse.parallel.rows import Rows, Vector, dealt
from hpc_rse.parallel.team import ALONE, Team

ELECTRIC, MAGNETIC = 0, 1
RESONANT, STATIC, POLE = 0, 1, 2
KINDS = ("resonant", "static", "pole")

RESOLVING_FACTOR, RESOLVING_MARGIN = 2.2, 30.0
"""A truncated basis resolves about the lower 45% of its range, and the lowest modes need some tens of states anyway."""
SAME_SIZE = 1e-10
"""Size parameters that agree this well, relatively, are those of mirror partners, up to rounding."""


def resolving_cutoff(size_parameter: float) -> float:
    """The cut-off of a basis that is sure to tell a mode of this size parameter from its neighbours."""
    return RESOLVING_FACTOR * size_parameter + RESOLVING_MARGIN


class Channel(NamedTuple):
    """Which overlap: the region of uniform material, and the part, E or iH, of the left and right fields."""

    region: int
    left: int
    right: int


class Overlap(Protocol):
    """The matrix ∫ left field of n · right field of m, over one channel, for some states."""

    def block(self, rows: Indices, columns: Indices) -> Complexes: ...

    def diagonal(self) -> Complexes: ...

    def take(self, chosen: Indices) -> Self: ...

    def join(self, others: Sequence[Self]) -> Self:
        """That of all their states together."""

    def multiplier(self, rows: Rows) -> Callable[[Complexes], Complexes]:
        """The product with a vector, with no stored matrix, if these states are a rank's own of all the `rows`."""


class Fields(Protocol):
    """What a resonator knows of the fields of some states."""

    def take(self, chosen: Indices | slice) -> Self: ...

    def join(self, others: Sequence[Self]) -> Self: ...

    def scaled(self, factors: Reals) -> Self:
        """Each state's left and right fields times its factor."""

    def overlap(self, channel: Channel) -> Overlap | None:
        """None where the overlap vanishes."""


@dataclass(frozen=True, eq=False)
class States:
    """States at z = anchor + offset, where the anchor is 0 or the material pole that a state lies close to.

    `x_squared` is z² ε μ; the cut-off bounds the size parameter |x|. `scale` is the right field over the normalised
    one, squared. `real_form` promises that the right and left fields of a mirror state are the conjugate ones.
    With a `layout`, the arrays and the fields are those of a rank's own rows. `len`, `take` and `join` see only these.
    """

    anchor: Complexes
    offset: Complexes
    kind: Array
    x_squared: Complexes
    scale: Complexes
    fields: Fields
    real_form: bool = False
    layout: Rows | None = None
    _overlaps: dict[Channel, Overlap | None] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return self.offset.size

    @cached_property
    def rows(self) -> Rows:
        return self.layout or Rows((len(self),))

    @cached_property
    def kr(self) -> Complexes:
        return self.anchor + self.offset

    @cached_property
    def size_parameter(self) -> Reals:
        return np.sqrt(abs(self.x_squared))

    def _columns(self) -> tuple[Array, Array, Array, Array, Array]:
        return self.anchor, self.offset, self.kind, self.x_squared, self.scale

    def take(self, chosen: Indices | slice) -> States:
        anchor, offset, kind, x_squared, scale = (column[chosen] for column in self._columns())
        return States(anchor, offset, kind, x_squared, scale, self.fields.take(chosen), self.real_form)

    def join(self, others: Sequence[States]) -> States:
        if not others:
            return self
        parts = [self, *others]
        anchor, offset, kind, x_squared, scale = map(np.concatenate, zip(*(p._columns() for p in parts), strict=True))
        fields = self.fields.join([other.fields for other in others])
        return States(anchor, offset, kind, x_squared, scale, fields, all(part.real_form for part in parts))

    def with_runs(self, others: Sequence[States]) -> States:
        """Followed by others on the same ranks, each as a run of its own."""
        if not others:
            return self
        runs = tuple(length for part in (self, *others) for length in part.rows.runs)
        return replace(self.join(others), layout=replace(self.rows, runs=runs))

    def subset(self, chosen: Indices | slice, to: Team | None = None) -> States:
        """Those that the ranks choose of their own, dealt evenly: among them all, or in each of the groups `to`."""
        own = self.take(chosen)
        if self.rows.is_whole:
            return own
        (first, *rest), rows = dealt(own.take, len(own), self.rows.team, to)
        return replace(first.join(rest), layout=rows)

    def overlap(self, channel: Channel) -> Overlap | None:
        if channel not in self._overlaps:
            self._overlaps[channel] = self.fields.overlap(channel)
        return self._overlaps[channel]


class PoleStates(NamedTuple):
    """The states at one fixed z, each with the permittivity of one region that makes it resonant there."""

    states: States
    permittivity: Complexes

    @classmethod
    def normalised(cls, states: States, permittivity: Complexes, region: int) -> PoleStates:
        """Scaled to an electric self-overlap of size 1 in the region, which keeps the matrix balanced."""
        electric = states.overlap(Channel(region, ELECTRIC, ELECTRIC))
        assert electric is not None
        return cls(replace(states, fields=states.fields.scaled(abs(electric.diagonal()) ** -0.5)), permittivity)


def _no_pole_states(*_: object) -> PoleStates:
    raise InputError('basis.pole_states: this resonator has none; use pole_states = "none", or constant materials')


@dataclass(frozen=True, eq=False)
class Basis:
    """The states of a resonator in a constant medium: static ones, then resonant ones in order of size parameter.

    `cutoff` is 0 for some states that are not all those below a cut-off; these take no pole states.
    `pole_states(region, z, basis, origin)` gives those at z within the basis's cut-off, in the same order and on the
    same ranks: exact ones if the origin is None, else those made by rescaling the exact states at z = origin.
    If the states are dealt among ranks, all of those use the basis together.
    """

    materials: tuple[Material, ...]
    medium: Material
    states: States
    cutoff: float = 0.0
    pole_states: Callable[[int, complex, Basis, complex | None], PoleStates] = _no_pole_states

    @property
    def rows(self) -> Rows:
        return self.states.rows

    @cached_property
    def size(self) -> int:
        """The number of resonant states."""
        return self.rows.count(self.states.kind == RESONANT)

    def size_below(self, cutoff: float) -> int:
        return self.rows.count((self.states.size_parameter < cutoff) & (self.states.kind == RESONANT))

    def subset(self, chosen: Indices | slice, cutoff: float = 0.0) -> Basis:
        """Some of each rank's own states, with the pole states below the cut-off: by default, none."""
        return replace(self, states=self.states.subset(chosen), cutoff=cutoff)

    def on(self, group: Team) -> Basis:
        """A copy for each of the groups into which its ranks part."""
        if self.rows.is_whole or group is self.rows.team:
            return self
        return replace(self, states=self.states.subset(slice(None), group))

    @cached_property
    def _gathered(self) -> Basis:
        return self.on(ALONE)

    def whole(self) -> Basis:
        """With all the states on every rank, for a basis that is small."""
        return self if self.rows.is_whole else self._gathered

    def nearest(self, kr: complex) -> Basis:
        """The one state that is nearest kr, on every rank."""
        return self.subset(self.rows.least(abs(self.states.kr - kr))).whole()

    def within(self, cutoff: float) -> Basis:
        if cutoff >= self.cutoff:
            return self
        return self.subset(slice(0, np.count_nonzero(self.states.size_parameter < cutoff)), cutoff)

    def lowest(self, size: int) -> Basis:
        """The static states and the `size` lowest resonant ones, or one more to keep a mirror pair whole."""
        static = self.rows.size - self.size
        count, cutoff = count_with_partners(Vector(self.states.size_parameter, self.rows), static + max(size, 1))
        if count >= self.rows.size:
            return self
        return self.subset(slice(0, np.count_nonzero(self.rows.places() < count)), cutoff)

    def resonant(self, right_half: bool = False) -> Basis:
        """The resonant states alone, or only those of them with Re z ≥ 0."""
        wanted = self.states.kr.real >= 0 if right_half else True
        return self.subset(np.flatnonzero((self.states.kind == RESONANT) & wanted))


def count_with_partners(size_parameter: Vector, size: int) -> tuple[int, float]:
    """How many sorted states to keep for `size` without parting equals, and a cut-off midway to the next one."""
    size, rows = max(size, 1), size_parameter.rows
    count = (
        size if size >= rows.size else rows.count(size_parameter.own <= size_parameter.at(size - 1) * (1 + SAME_SIZE))
    )
    if count >= rows.size:
        return rows.size, np.inf
    return count, float(size_parameter.at(count - 1) + size_parameter.at(count)) / 2
