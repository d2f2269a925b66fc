"""The spectra and peaks of an ensemble around one size of a scan, as the job's instrument sees them."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Reals
from hpc_rse.geometry.protocol import Impossible
from hpc_rse.materials.model import Material
from hpc_rse.materials.real_axis import denser
from hpc_rse.parallel.team import Team
from hpc_rse.results.result import Result
from hpc_rse.results.spectrum_rows import SpectrumRows
from hpc_rse.results.tables import Table
from hpc_rse.run.scan import Scan
from hpc_rse.spectra.averaged import SLIT_REACH, Averaged, AveragedSeries, readings_of, through_slit
from hpc_rse.spectra.lattice import Lattice
from hpc_rse.spectra.particle import Residues
from hpc_rse.spectra.peaks import every_peak, search_grid, surveyed
from hpc_rse.spectra.poles import Poles
from hpc_rse.spectra.sample import Sample
from hpc_rse.units import wavelength

log = logging.getLogger(__name__)

FIRST_STEP = 0.01
"""The wavelengths first lie this far apart, relatively, which resolves a plasmon."""
MARGIN = 4
"""The wavelengths reach so many steps past the range, since a spline is poorest at its ends."""
MOST_POINTS = 50_000
"""Once there are more wavelengths than this, they are not made denser."""
DENSER = 0.05
"""For the peaks' nm/RIU, the medium's ε is raised by this share of the step between two wavelengths."""
FLANKS = 1.15
"""A peak's flanks are followed up to this factor past the spectrum's ends."""
OF_MESH = 0.04
"""A mesh puts lines within this share of the ensemble's tolerance, since their flanks are 20 times as steep."""
CHECKED_EVERY = 8
"""A mesh's error is measured at one in so many wavelengths, since that takes three orders of the elements."""
OF_PLASMONS = 8.0
"""Half the step between sizes gains at least this factor on plasmons, which it resolves. A cubic would gain 16."""
NOTED_LOSS = 0.01
"""If more than this share of the particles cannot exist, a note says so."""
NO_POLES = Poles(np.empty(0, complex), Residues.stacked([]), np.empty(0))


class Mean(NamedTuple):
    """The mean cross-sections as [fine or coarse lattice, which, medium, wavelength], over rising wavelengths.

    `readings` has the fine lattice's for each reading of the materials. `error` is the relative one of the members'
    meshes, as [medium, wavelength]. `lost` is the share of the particles that cannot exist, for the `cause` of one.
    """

    sections: Reals
    readings: Reals
    error: Reals
    lost: float
    cause: str


@dataclass(frozen=True)
class Ensemble:
    """The particles around the scan's `size`. The ranks of the team share them."""

    scan: Scan
    size: int
    rows: SpectrumRows
    team: Team

    def result(self, places: Mapping[str, Array]) -> Result:
        """Compute the rows of the media at these places.

        The sizes and the wavelengths are each made twice as dense, until leaving out every other one changes nothing.
        """
        job, media = self.scan.job, [self.scan.media[at] for at in places["medium"].tolist()]
        assert job.spectrum is not None
        spectrum, bandwidth, (energy, given) = job.spectrum, job.instrument.bandwidth, job.spectrum.grid
        searched = search_grid(Sample(self.rows.particle, media[0], spectrum.wave), spectrum.ends)
        searched = searched.clip(energy[0] / FLANKS, energy[-1] * FLANKS)
        (shortest, longest), refinement = wavelength(searched if spectrum.modes else energy)[[-1, 0]], np.ones(2, int)
        while True:
            step, lattice = FIRST_STEP / refinement[1], self.scan.lattice(self.size, int(refinement[0]))
            grid = _grid(shortest, longest, step, bandwidth)
            others = [denser(medium, DENSER * step) for medium in media] if spectrum.modes else []
            mean, checked = self._mean(lattice, grid, media + others), np.r_[given, grid.clip(given[-1], given[0])]
            ways = (grid, mean.sections[0]), (grid, mean.sections[1]), (grid[::2], mean.sections[0, ..., ::2])
            fine, *coarse = (through_slit(nm, own[:, : len(media)], bandwidth)(checked) for nm, own in ways)
            changes = abs(np.array(coarse) - fine)[:, :2] / np.reshape([self._gain, 1], (2, 1, 1, 1))
            size = abs(fine[:2]).clip(min=np.finfo(float).tiny)
            errors, of_highest = (changes / size).max(axis=1), changes / size.max(axis=2, keepdims=True)
            is_rough = of_highest.max(axis=(1, 2, 3)) > max(job.ensemble.tolerance, mean.error.max())
            work = np.count_nonzero(lattice.weights[0]) * grid.size * 2 ** (is_rough @ [len(lattice.sizes), 1])
            if not is_rough.any() or work > job.most_of_ensemble or (is_rough[1] and grid.size > MOST_POINTS):
                break
            refinement *= 1 + is_rough
        of_meshes = [np.interp(given, grid, own) for own in mean.error[: len(media)]]
        sections = fine[..., : given.size]
        columns = {"error": errors[..., : given.size].sum(axis=0) + of_meshes, **self.scan.absorbance(sections[0])}
        tables = {"spectra": self.rows.spectra(places, media, energy, given, sections, columns)}
        dense, peaks = np.geomspace(searched[0], searched[-1], max(searched.size, grid.size)), []
        for at, other in enumerate(others):
            spline = through_slit(grid, mean.readings[:, :, at :: len(media)], bandwidth)
            averaged = Averaged(spline, other, self.rows.particle.materials)
            own = {key: values[at : at + 1] for key, values in places.items()}
            peaks.append(self._peaks(Sample(averaged, media[at], spectrum.wave), dense, spectrum.ends, own))
        return Result(tables | {"peaks": Table.stacked("peaks", peaks)}, notes=self._notes(mean, errors, is_rough))

    @property
    def _gain(self) -> float:
        """The factor by which the whole lattice is surely better than every other of its sizes."""
        particle = self.rows.particle
        return OF_PLASMONS if particle.line_error and any(one.plasma_squared for one in particle.materials) else 1.0

    def _peaks(self, sample: Sample, energy: Reals, ends: tuple[float, float], places: Mapping[str, Array]) -> Table:
        found = every_peak(AveragedSeries([sample]), [surveyed(sample, NO_POLES, energy, ends)])
        return self.rows.peaks(places, [sample.medium], found, Table("modes"), ends)

    def _mean(self, lattice: Lattice, wavelength_nm: Reals, media: Sequence[Material]) -> Mean:
        energy, weights = wavelength(wavelength_nm), lattice.weights
        of_mesh = self.rows.particle.line_error and max(
            self.rows.particle.line_error, OF_MESH * self.scan.job.ensemble.tolerance
        )
        members = self.scan.members(self.size, lattice.sizes, energy, of_mesh or None)
        batches = defaultdict[int, list[int]](list)
        assert self.scan.job.spectrum is not None
        wave, cause = self.scan.job.spectrum.wave, ""
        lost = np.array([isinstance(one, Impossible) for one in members.particles])
        for at, particle in enumerate(members.particles):
            if isinstance(particle, Impossible):
                cause = particle.cause
            else:
                batches[members.first_of_batch(at)].append(at)

        readings = len(readings_of(self.rows.particle.materials)) if self.scan.job.spectrum.modes else 1

        def summed(rank: int) -> Reals:
            """Sum the extinction's error, and the four cross-sections of each reading."""
            own = [at for batch in [*batches.values()][rank :: self.team.size] for at in batch]
            total = np.zeros((2, 1 + 4 * readings, len(media), energy.size))
            for count, at in enumerate(own):
                log.debug("size %d of %d of the ensemble", count + 1, len(own), extra={"progress": (count, len(own))})
                particle = members.particles[at]
                assert not isinstance(particle, Impossible)
                error = np.nan_to_num(particle.errors(energy[::CHECKED_EVERY], media[:1], wave, None)[0]).max()
                ways = map(particle.changed, readings_of(particle.materials)[:readings])
                sections = np.concatenate([one.cross_sections(energy, media, wave) for one in ways])
                total += np.multiply.outer(weights[:, at], [error * sections[0], *sections])
                particle.release()
            return total

        kept = weights[:, ~lost].sum(axis=1)
        mean = sum(self.team.share(summed, range(self.team.size))) / kept[:, None, None, None]
        error = abs(mean[0, 0]) / abs(mean[0, 1]).clip(min=np.finfo(float).tiny)
        by_reading = mean[0, 1:].reshape(readings, 4, len(media), -1)
        return Mean(mean[:, 1:5], by_reading, error, float(1 - kept[0] / weights[0].sum()), cause)

    def _notes(self, mean: Mean, errors: Reals, is_rough: Array) -> list[str]:
        name, notes = self.rows.particle, []
        if mean.lost > NOTED_LOSS:
            notes.append(f"{name}: {mean.lost:.0%} of the ensemble cannot exist, and is left out ({mean.cause})")
        if is_rough.any():
            notes.append(
                f"{name}: the ensemble's spectrum misses ensemble.tolerance, with errors up to {errors.max():.1e}; "
                "more sizes or wavelengths would take too long"
            )
        return notes


def _grid(shortest: float, longest: float, step: float, bandwidth: float | None) -> Reals:
    """Return an odd number of wavelengths, in this ratio, that reach past a range as far as the instrument sees."""
    reach = SLIT_REACH * (bandwidth or 0)
    low, high = max(shortest * (1 - MARGIN * step) - reach, shortest / 2), longest * (1 + MARGIN * step) + reach
    return np.geomspace(low, high, 2 * max(math.ceil(math.log(high / low) / (2 * step)), 2 * MARGIN) + 1)
