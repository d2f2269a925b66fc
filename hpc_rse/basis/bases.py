"""The bases of one resonator in one medium, of any size, from a single search that grows on demand."""

from __future__ import annotations

from hpc_rse.basis.resonator import ResonantStates
from hpc_rse.basis.states import Basis
from hpc_rse.basis.truncation import Truncation
from hpc_rse.errors import InputError
from hpc_rse.parallel.team import Team


class Bases:
    """A cache of the largest basis, and of the `capacity` that were asked for last.

    Trackers and solvers know a basis by its identity, and keep their work on it only while it is the same object.
    """

    def __init__(self, states: ResonantStates, capacity: int = 1) -> None:
        self.states, self._capacity = states, capacity
        self._recent: dict[float, Basis] = {}
        self._largest: tuple[float, Basis] | None = None

    @property
    def largest(self) -> Basis:
        assert self._largest is not None
        return self._largest[1]

    def truncated(self, truncation: Truncation, team: Team) -> Basis:
        cutoff = self.states.cutoff_for(truncation.size, team) if truncation.size else truncation.cutoff
        basis = self._recent.pop(cutoff) if cutoff in self._recent else self._built(cutoff, team)
        self._recent[cutoff] = basis
        if len(self._recent) > self._capacity:
            del self._recent[next(iter(self._recent))]
        return basis

    def regroup(self, group: Team) -> None:
        """The ranks that found the states part into groups, each with all of them."""
        self.states.regroup(group)
        if self._largest and not self.largest.rows.is_whole:
            self._largest, self._recent = (self._largest[0], self.largest.on(group)), {}

    def _built(self, cutoff: float, team: Team) -> Basis:
        if self._largest is None or cutoff > self._largest[0]:
            self._largest = cutoff, self.states.basis(cutoff, team)
        basis = self.largest.within(cutoff)
        if not basis.size:
            raise InputError(f"basis.cutoff: there is no state below {cutoff:g}; raise it, or give size")
        return basis
