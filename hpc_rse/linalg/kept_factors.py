"""Factors that make way for others when memory is short, and are made again when they are next used.

All ranks of a team make every call together.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable
from itertools import count
from typing import NamedTuple
from weakref import WeakValueDictionary

from hpc_rse.arrays import Complexes
from hpc_rse.linalg.mumps import free_unused
from hpc_rse.linalg.sparse_lu import Solve
from hpc_rse.parallel.machine import memory_left
from hpc_rse.parallel.team import Team

log = logging.getLogger(__name__)

_HELD = defaultdict[Team, WeakValueDictionary[int, "KeptFactors"]](WeakValueDictionary)
"""By their numbers, with the most recently used last."""
_NUMBERS = defaultdict[Team, count](count)  # type: ignore[type-arg]


class KeptFactors:
    """A `Solve`. On all ranks together, `factorise` takes `peak` bytes, of which `kept` stay."""

    def __init__(self, factorise: Callable[[], Solve], kept: float, peak: float, room: Room) -> None:
        self._factorise, self.kept, self._peak, self._room = factorise, kept, peak, room
        self._number = next(_NUMBERS[room.team])
        self.solve: Solve | None = None

    def __call__(self, columns: Complexes) -> Complexes:
        held = _HELD[self._room.team]
        if self.solve is None:
            self._room.make(self._peak)
            self.solve = self._factorise()
        held[self._number] = held.pop(self._number, self)
        return self.solve(columns)


class Room(NamedTuple):
    """The memory of a team. Each rank may use the `stated` bytes, or else its share of the node."""

    team: Team
    stated: float | None = None

    def suffices(self, needed: float) -> bool:
        """For so many bytes on all ranks together, if the factors that they hold made way."""
        return self._is_free(needed) or needed < self._left() + sum(one.kept for one in self._held_by_all().values())

    def make(self, needed: float) -> None:
        """The factors that were used longest ago go first."""
        if self._is_free(needed):
            return
        for number, factors in self._held_by_all().items():
            log.info("memory is short, so earlier factors are dropped")
            del _HELD[self.team][number]
            factors.solve = None
            free_unused(self.team)
            if needed < self._left():
                return

    def _left(self) -> float:
        return memory_left(self.team, self.stated)

    def _is_free(self, needed: float) -> bool:
        if needed < self._left():
            return True
        free_unused(self.team)
        return needed < self._left()

    def _held_by_all(self) -> dict[int, KeptFactors]:
        """One rank may already have collected factors that nothing uses."""
        held = dict(_HELD[self.team].items())
        common = set(held).intersection(*self.team.gather(list(held)))
        return {number: factors for number, factors in held.items() if number in common}
