"""The bases of one system, one for each extent that the job asks for, from a single search."""

from __future__ import annotations

from hpc_rse.batch.job import BasisSection
from hpc_rse.errors import InputError
from hpc_rse.parallel.team import Team
from hpc_rse.resonators.basis import Basis
from hpc_rse.resonators.spectrum import Spectrum


def bases_for(section: BasisSection, spectrum: Spectrum, team: Team) -> list[Basis]:
    if section.size:
        spectrum.cutoff_for(max(section.size), team)
    cutoffs = section.cutoff or [spectrum.cutoff_for(size, team) for size in section.size]
    largest = spectrum.basis(max(cutoffs), team)
    bases = [largest.within(cutoff) for cutoff in cutoffs]
    if not all(basis.size for basis in bases):
        raise InputError(f"basis.cutoff: there is no state below {min(cutoffs):g}; raise it, or give size")
    return bases
