"""The mean cross-sections of an ensemble, as an instrument of some bandwidth sees them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d

from hpc_rse.arrays import Reals
from hpc_rse.materials.model import Material
from hpc_rse.materials.real_axis import on_real_axis, variants
from hpc_rse.spectra.light import PlaneWave
from hpc_rse.spectra.particle import Scatterer
from hpc_rse.spectra.sample import Sample
from hpc_rse.spectra.series import Series
from hpc_rse.units import wavelength

DEGREE = 5
"""The spline through a spectrum has this degree, since a peak's shift takes its second derivative."""
SLIT_REACH = 2.5
"""An instrument's Gaussian line has fallen to 3e-8 at so many bandwidths from its middle."""
PER_BANDWIDTH = 4
"""The sum over that line has at least so many points in a bandwidth, which makes it exact to rounding."""
SHARP = 1e-2
"""A bandwidth below this share of the step between two points changes nothing that they resolve."""


def through_slit(wavelength_nm: Reals, values: Reals, bandwidth_nm: float | None) -> BSpline:
    """Interpolate values over rising wavelengths, on their last axis, after convolving them with a Gaussian line.

    `bandwidth_nm` is its full width at half height. The wavelengths must reach `SLIT_REACH` of those past the range.
    """
    spline, step = make_interp_spline(wavelength_nm, values, DEGREE, axis=-1), np.diff(wavelength_nm).min()
    if not bandwidth_nm or bandwidth_nm < SHARP * step:
        return spline
    count = math.ceil(np.ptp(wavelength_nm) / min(step, bandwidth_nm / PER_BANDWIDTH)) + 1
    even, step = np.linspace(wavelength_nm[0], wavelength_nm[-1], count, retstep=True)
    deviation = bandwidth_nm / step / math.sqrt(8 * math.log(2))
    seen = gaussian_filter1d(
        spline(even), deviation, mode="nearest", radius=math.ceil(SLIT_REACH * bandwidth_nm / step)
    )
    return make_interp_spline(even, seen, DEGREE, axis=-1)


def readings_of(materials: Sequence[Material]) -> list[tuple[Material, ...]]:
    """Return the materials, and if a table absorbs, their variants too.

    All change at once, so that every particle of an ensemble has as many readings.
    """
    if not any(one.measured and one.measured.absorbs for one in materials):
        return [tuple(materials)]
    ways = zip_longest(*([one, *variants(one)] for one in materials))
    return [tuple(other or one for other, one in zip(way, materials, strict=True)) for way in ways]


@dataclass(frozen=True)
class Averaged(Scatterer):
    """An ensemble in one medium, whose peaks can be found like a particle's.

    `spline` gives its cross-sections at any wavelength as [reading, which, medium]: for each of the `readings_of` its
    materials, in its own medium and in a slightly `denser` one.
    """

    spline: BSpline
    denser: Material
    of_particles: tuple[Material, ...]

    @property
    def materials(self) -> tuple[Material, ...]:
        return self.of_particles

    def cross_sections(self, energy: Reals, media: Sequence[Material], wave: PlaneWave) -> Reals:
        return np.asarray(self.spline(wavelength(energy))[0, :, :1])


@dataclass(frozen=True)
class AveragedSeries(Series):
    """The series of one ensemble in its one medium."""

    samples: Sequence[Sample[Averaged]]

    @cached_property
    def readings(self) -> list[tuple[Material, ...]]:
        return readings_of(self.samples[0].particle.materials)

    def _at(self, points: Reals) -> Reals:
        (energy, _, reading, change), (sample,) = points, self.samples
        own, denser = sample.particle.spline(wavelength(energy))[reading.astype(int), ..., np.arange(energy.size)].T
        step = (on_real_axis(sample.particle.denser, energy) - on_real_axis(sample.medium, energy)).real
        return np.asarray(own + (denser - own) * change / step)
