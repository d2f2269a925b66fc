"""Factors that make way for others when memory is short, and are made again when they are next used.

All ranks of a team make every call together.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable
from itertools import count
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

    def __init__(self, factorise: Callable[[], Solve], kept: float, peak: float, team: Team) -> None:
        self._factorise, self.kept, self._peak, self._team = factorise, kept, peak, team
        self._number = next(_NUMBERS[team])
        self.solve: Solve | None = None

    def __call__(self, columns: Complexes) -> Complexes:
        held = _HELD[self._team]
        if self.solve is None:
            make_room(self._peak, self._team)
            self.solve = self._factorise()
        held[self._number] = held.pop(self._number, self)
        return self.solve(columns)


def has_room(needed: float, team: Team) -> bool:
    """For so many bytes on all ranks together, if the factors that they hold made way."""
    if _is_free(needed, team):
        return True
    return needed < memory_left(team) + sum(factors.kept for factors in _held_by_all(team).values())


def make_room(needed: float, team: Team) -> None:
    """Those that were used longest ago go first."""
    if _is_free(needed, team):
        return
    for number, factors in _held_by_all(team).items():
        log.info("memory is short, so earlier factors are dropped")
        del _HELD[team][number]
        factors.solve = None
        free_unused(team)
        if needed < memory_left(team):
            return


def _is_free(needed: float, team: Team) -> bool:
    if needed < memory_left(team):
        return True
    free_unused(team)
    return needed < memory_left(team)


def _held_by_all(team: Team) -> dict[int, KeptFactors]:
    """One rank may already have collected factors that nothing uses."""
    held = dict(_HELD[team].items())
    common = set(held).intersection(*team.gather(list(held)))
    return {number: factors for number, factors in held.items() if number in common}
