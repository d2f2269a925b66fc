"""The bases of one system in one medium, of any size, from a single search that grows on demand."""

from __future__ import annotations

from hpc_rse.basis.states import Basis
from hpc_rse.errors import InputError
from hpc_rse.geometry.sphere.root_search import RootSearch
from hpc_rse.job.sections import BasisSection
from hpc_rse.parallel.team import Team


class Bases:
    def __init__(self, spectrum: RootSearch) -> None:
        self.spectrum = spectrum
        self._built: dict[float, Basis] = {}

    @property
    def largest(self) -> Basis:
        return self._built[max(self._built)]

    def within(self, cutoff: float, team: Team) -> Basis:
        if cutoff not in self._built:
            covered = cutoff < max(self._built, default=0.0)
            basis = self.largest.within(cutoff) if covered else self.spectrum.basis(cutoff, team)
            if not basis.size:
                raise InputError(f"basis.cutoff: there is no state below {cutoff:g}; raise it, or give size")
            self._built[cutoff] = basis
        return self._built[cutoff]

    def of_size(self, size: int, team: Team) -> Basis:
        return self.within(self.spectrum.cutoff_for(size, team), team)

    def as_asked(self, section: BasisSection, extent: int, default_cutoff: float, team: Team) -> Basis:
        """The basis for one of the job's sizes or cut-offs."""
        if section.size:
            return self.of_size(section.size[extent], team)
        return self.within(section.cutoff[extent] if section.cutoff else default_cutoff, team)
