"""The roots of all a sphere's factors, in one order that runs through the ranks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpc_rse.arrays import Array, Indices, Reals
from hpc_rse.parallel.rows import Rows, dealt
from hpc_rse.parallel.sorting import sorted_across
from hpc_rse.parallel.team import Team
from hpc_rse.roots.search import Roots, in_order


@dataclass(frozen=True)
class OrderedRoots:
    """This rank's roots, in order of `size`, each with the number of the factor that it belongs to."""

    roots: Roots
    size: Reals
    factor: Indices

    @classmethod
    def of(cls, parts: Sequence[tuple[Roots, Reals]], team: Team) -> OrderedRoots:
        """From each factor's roots and their sizes, in any order, on any ranks, and perhaps twice."""
        ordered = [in_order(roots, size, team) for roots, size in parts]
        own = cls.joined([cls(*one, np.full(len(one[0]), number, np.int8)) for number, one in enumerate(ordered)])
        if len(parts) < 2:
            return own
        size, (factor, *columns) = sorted_across(team, own.size, own.factor, [own.factor, *own.roots.columns])
        return cls(Roots(*columns), size, factor)

    @classmethod
    def joined(cls, parts: Sequence[OrderedRoots]) -> OrderedRoots:
        if len(parts) == 1:
            return parts[0]
        size = np.concatenate([np.empty(0), *(part.size for part in parts)])
        factor = np.concatenate([np.empty(0, np.int8), *(part.factor for part in parts)])
        return cls(Roots.joined([part.roots for part in parts]), size, factor)

    def __len__(self) -> int:
        return self.size.size

    def __getitem__(self, chosen: Array | slice) -> OrderedRoots:
        return OrderedRoots(self.roots[chosen], self.size[chosen], self.factor[chosen])

    def dealt(self, team: Team, to: Team | None = None, after: int = 0) -> tuple[OrderedRoots, Rows]:
        """Evenly, among the team or in each of its groups, `after` so many other rows."""
        parts, rows = dealt(self.__getitem__, len(self), team, to, after)
        return self.joined(parts), rows

    def by_factor(self, factors: int) -> tuple[list[Roots], Indices | slice]:
        """Each factor's roots, and what puts them back in order once they are joined."""
        if factors == 1:
            return [self.roots], slice(None)
        order = np.argsort(np.argsort(self.factor, kind="stable"))
        return [self.roots[self.factor == number] for number in range(factors)], order
