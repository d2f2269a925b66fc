"""What was measured of a colloid, and how far a computed spectrum is from it: whole spectra, or only peaks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.interpolate import BSpline, PPoly

from hpc_rse.arrays import Reals
from hpc_rse.inference import misfit
from hpc_rse.inference.files.spectrum_file import MeasuredSpectrum

USUAL_MISFIT = 0.02
"""Before any fit, the model is taken to miss a spectrum by this share of its height."""
LEAST_MISFIT = 1e-3
"""No model is trusted to better than this share of the height, which is the error of its interpolation."""
LEAST_OF_METAL = 1e-2
"""A metal's table is trusted to this share, by which a published one differs from any blend of the others."""
LEAST_OF_DIFFERENCE = 0.1
"""That least misfit cancels to this share of itself in the difference from a reference."""
USUAL_BASELINE = 0.06
"""A baseline is usually below this share of the highest signal. With a larger one, clear spheres of many sizes fit."""


class Comparison(NamedTuple):
    """The residuals in parts that each have one variance, and the signal of 1 nm² in the first spectrum.

    `baseline` holds the weighted distances of that spectrum's from none.
    """

    parts: list[Reals]
    scale: float = np.nan
    baseline: Reals = np.empty(0)

    @property
    def flat(self) -> Reals:
        """All the residuals, and then the logarithm of the scale."""
        return np.concatenate([*self.parts, self.baseline, [math.log(self.scale) if self.scale else math.nan]])

    def spread_out(self, deviations: Reals) -> Reals:
        """Give each residual the deviation of its part."""
        return np.r_[deviations.repeat([part.size for part in self.parts]), np.ones(self.baseline.size)]


class Observation(Protocol):
    """One measurement, perhaps with a reference after it."""

    @property
    def count(self) -> int:
        """The number of computed spectra that it is compared with."""

    def compared(self, models: Sequence[BSpline]) -> Comparison: ...

    def deviations(self, comparison: Comparison | None) -> Reals:
        """Return the standard deviation of the points in each part, as a fit shows it or as is usual before one."""

    def rough_misfit(self, model: BSpline, which: int) -> float:
        """Return how unlike one of the measurements a spectrum is, from 0 to 1."""


@dataclass(frozen=True)
class Spectra(Observation):
    """Spectra, each with an unknown scale and straight baseline. Their residuals are shares of their heights.

    A misfit that the reference shares says nothing about the sample's change. So the parts are the reference's
    residual, and the sample's less that.
    """

    data: Sequence[MeasuredSpectrum]
    has_metal_table: bool

    @property
    def count(self) -> int:
        return len(self.data)

    @cached_property
    def heights(self) -> list[float]:
        return [misfit.height(one.signal) for one in self.data]

    def linear(self, model: BSpline, which: int) -> misfit.Linear:
        one = self.data[which]
        return misfit.scale_and_baseline(one.wavelength_nm, model(one.wavelength_nm), one.signal)

    def compared(self, models: Sequence[BSpline]) -> Comparison:
        fits = [self.linear(model, at) for at, model in enumerate(models)]
        own, *reference = (fit.residual / height for fit, height in zip(fits, self.heights, strict=True))
        for other in reference:
            own = own - np.interp(self.data[0].wavelength_nm, self.data[1].wavelength_nm, other, 0, 0)
        if self.has_metal_table:  # whose errors look like a baseline
            return Comparison([own, *reference], fits[0].scale)
        return Comparison([own, *reference], fits[0].scale, _unusual(fits[0].baseline / abs(self.data[0].signal).max()))

    def deviations(self, comparison: Comparison | None) -> Reals:
        points = np.array([one.signal.size for one in self.data])
        per_feature = points / misfit.SMOOTH_FEATURES
        if comparison is None:
            return np.asarray(USUAL_MISFIT * np.sqrt(per_feature))
        least = np.array([LEAST_OF_DIFFERENCE, 1][-self.count :])
        least = least * (LEAST_OF_METAL if self.has_metal_table else LEAST_MISFIT)
        own = [misfit.noise(part) ** 2 + misfit.smooth_variance(part) for part in comparison.parts]
        return np.asarray(np.sqrt(own + least**2 * per_feature))

    def rough_misfit(self, model: BSpline, which: int) -> float:
        one = self.data[which]
        about_line = one.signal - misfit.straight_line(one.wavelength_nm, one.signal)
        return float(np.var(self.linear(model, which).residual) / np.var(about_line))


@dataclass(frozen=True)
class Peaks(Observation):
    """The wavelengths in nm of a spectrum's maxima, and perhaps the reference's, with one standard `uncertainty`."""

    wavelengths_nm: Sequence[Reals]
    uncertainty: float

    @property
    def count(self) -> int:
        return len(self.wavelengths_nm)

    def compared(self, models: Sequence[BSpline]) -> Comparison:
        return Comparison([self._misses(model, at) for at, model in enumerate(models)])

    def deviations(self, comparison: Comparison | None) -> Reals:
        return np.full(self.count, self.uncertainty)

    def rough_misfit(self, model: BSpline, which: int) -> float:
        return float(np.tanh(10 * abs(self._misses(model, which) / self.wavelengths_nm[which]).max()) ** 2)

    def _misses(self, model: BSpline, which: int) -> Reals:
        """The highest maximum stands for the first wavelength if there is one, and else the nearest for each."""
        measured, curve = self.wavelengths_nm[which], PPoly.from_spline(model, extrapolate=False)
        tops = curve.derivative().roots()
        tops = tops[curve(tops, 2) < 0]
        if not tops.size:
            return np.asarray(model.t[[0, -1]][model(model.t[[0, -1]]).argmax()] - measured)
        if measured.size == 1:
            return np.asarray(tops[curve(tops).argmax()] - measured)
        return np.asarray(tops[abs(tops - measured[:, None]).argmin(axis=1)] - measured)


def _unusual(baseline: Reals) -> Reals:
    """Return the residuals of a baseline's level and tilt, which are shares of the highest signal.

    Their squares add up to -2 ln of Student's density with three degrees of freedom, so a large one is not ruled out.
    """
    both = np.array([baseline.mean(), (baseline[-1] - baseline[0]) / 2]) / USUAL_BASELINE
    square = float(both @ both + np.finfo(float).tiny)
    return both * math.sqrt(5 * math.log1p(square) / square)
