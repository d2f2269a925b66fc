"""The inverse problem: the medium's index, and the radius, from measured resonances, peaks or a whole spectrum."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.job.spectrum_spec import MEASURED, RESONANCE
from hpc_rse.job.values import one_of
from hpc_rse.limits import WIDEST_RADIUS_RANGE
from hpc_rse.observables.peak_model import PeakModel
from hpc_rse.observables.pole_model import PoleModel
from hpc_rse.observables.sensor import Sensor
from hpc_rse.observables.solving import Calibration, Forward, Ranges, Solver
from hpc_rse.observables.spectrum_file import MeasuredSpectrum
from hpc_rse.observables.spectrum_fit import SpectrumFit
from hpc_rse.options import option
from hpc_rse.results.inference import Inference
from hpc_rse.spectra.light import EXTINCTION

log = logging.getLogger(__name__)


def _measured(sensor: Sensor, given: str | None) -> str | None:
    """What the caller says was measured, or else the job."""
    try:
        return one_of(*MEASURED)(given) if given is not None else sensor.job.infer.measured
    except ValueError as error:
        raise InputError(f"{option('measured')}: {error}") from None


def _require_ranges(radius_range: float, reference_index: float | None) -> None:
    if not 0 <= radius_range <= WIDEST_RADIUS_RANGE:
        raise InputError(f"the radius's range must lie between 0 and {WIDEST_RADIUS_RANGE}")
    if reference_index is not None and not 1 <= reference_index < 10:
        raise InputError(f"{option('reference_n')}: the index of the reference's medium must lie between 1 and 10")


def from_spectrum(
    sensor: Sensor,
    spectrum: MeasuredSpectrum,
    radius_range: float,
    measured: str | None,
    reference: tuple[MeasuredSpectrum, float] | None,
) -> list[Inference]:
    """It is one of scattering if the measured peaks are, and otherwise one of extinction."""
    _require_ranges(radius_range, reference[1] if reference else None)
    quantity = (_measured(sensor, measured) or RESONANCE).removesuffix("-peak").replace(RESONANCE, EXTINCTION)
    return SpectrumFit(sensor, quantity, radius_range, spectrum, reference).solve()


class InverseModel:
    """For many measurements of the same wavelengths, of which `example` is one.

    If nobody says what they are, they are taken as resonances, with no error from the materials. Where extinction
    peaks would give another answer, that is given too.
    """

    def __init__(
        self,
        sensor: Sensor,
        radius_range: float,
        uncertainty: float,
        measured: str | None,
        example: Sequence[float],
        reference: Calibration | None = None,
    ) -> None:
        _require_ranges(radius_range, reference.n if reference else None)
        if not (uncertainty > 0 and all(value > 0 for value in example)):
            raise InputError("the uncertainty and the wavelengths must be positive")
        self._sensor, self._uncertainty, self._example, self._reference = sensor, uncertainty, example, reference
        self.measured, self._warned = _measured(sensor, measured), False
        count = len(sensor.lines) or len(example)
        indices = [*sensor.index_range, *([reference.n] if reference else [])]
        self._ranges = Ranges((min(indices), max(indices)), radius_range if count > 1 or reference else 0.0)
        of_poles = self.measured in (None, RESONANCE)
        self._poles = PoleModel(sensor, self._ranges, uncertainty) if sensor.systems or of_poles else None
        model = self._poles if self._poles and of_poles else self._peaks(str(self.measured).removesuffix("-peak"))
        self.labels, self._solver = model.labels, self._solver_of(model, self.measured is not None)

    def solve(self, wavelengths: Sequence[float]) -> list[Inference]:
        """Every distinct solution in range, best first."""
        solutions = self._solver.solve(wavelengths)
        if self.measured is None and self._if_peaks:
            others = self._if_peaks.solve(wavelengths)
            answer = ", or ".join(f"n = {one.n:.6g} +- {one.n_uncertainty:.2g}" for one in others)
            if not self._warned:  # a series has the others in a column
                given, self._warned = _in_words(wavelengths), True
                log.warning("as extinction peaks, %s would give %s", given, answer or "no solution in range")
            return [replace(one, n_if_extinction_peak=others[0].n) if others else one for one in solutions]
        return solutions

    def reachable(self) -> list[tuple[float, float]]:
        return self._solver.reachable()

    def _peaks(self, quantity: str) -> PeakModel:
        return PeakModel(self._sensor, self._ranges, quantity, self._poles, self._example)

    def _solver_of(self, model: Forward, with_material: bool) -> Solver:
        ranges = self._ranges, self._sensor.index_range, self._sensor.size_nm
        return Solver(model, *ranges, self._uncertainty, with_material, self._reference)

    @cached_property
    def _if_peaks(self) -> Solver | None:
        """The solver for extinction peaks, if those lie farther from the poles than the uncertainty."""
        if self._poles is None or self._sensor.particle is None:
            return None
        peaks, places = self._peaks(EXTINCTION), [np.array([at, 0.0]) for at in (-1, 0, 1)]
        apart = np.fmax.reduce([abs(peaks.wavelengths(at) - self._poles.wavelengths(at)) for at in places], None)
        if not apart > self._uncertainty:
            return None
        log.warning(
            "the wavelengths are taken as resonances, which are complex poles. A spectrometer shows peaks, and here "
            "those lie up to %.3g nm from the poles. Say what was measured, with %s, or else %s",
            apart,
            option("measured", MEASURED[0]),
            " or ".join(MEASURED[1:]),
        )
        return self._solver_of(peaks, with_material=True)


def _in_words(wavelengths: Sequence[float]) -> str:
    return " and ".join(f"{value:.9g} nm" for value in wavelengths)
