"""From a measured spectrum or peak of a colloid to the answer: which rows are fitted, and what is said of the fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.inference import misfit
from hpc_rse.inference.answer import AS_GOOD, ON_EDGE, POOR_FIT, UNDETERMINED, Curves, Inference
from hpc_rse.inference.colloids.colloid import Colloid
from hpc_rse.inference.colloids.fit import ColloidFit, Optimum
from hpc_rse.inference.colloids.observations import Peaks, Spectra
from hpc_rse.inference.files.spectrum_file import MeasuredSpectrum
from hpc_rse.inference.size_errors import SizeErrors
from hpc_rse.inference.usable_range import diagnosis, left_out, poor_end
from hpc_rse.spectra.light import EXTINCTION, absorbance_per_nm2

POOR = 0.2
"""A fit is poor if its smooth misfit is this share of the spectrum's standard deviation about a straight line."""
FORCED = 6.0
"""A fit is poor if it needs a material so many standard errors off. Another published table is about three off."""
MOST_CUTS = 2
"""So many ends of a spectrum may be cut away to mend a poor fit."""
MISSED = 16.0
"""Peaks whose fit leaves a greater χ² have no solution: four standard deviations."""
UNINFORMED = 0.8
"""A peak does not determine a size that keeps this share of the uncertainty that it had before."""


class Cuvette:
    """The fit of a colloid to a spectrum, which a reference may follow. A poor one is tried again without its ends."""

    def __init__(
        self,
        colloid: Colloid,
        errors: SizeErrors,
        quantity: str,
        data: Sequence[MeasuredSpectrum],
        reference_n: float | None,
        cuts: int = MOST_CUTS,
    ) -> None:
        self._quantity, self.notes = quantity, list[str]()
        self._observed = Spectra(data, any(doubt.is_table for doubt in colloid.doubts))
        self.fit = ColloidFit(colloid, errors, quantity, self._observed, reference_n)
        best, own = self.fit.optima[0], data[0]
        if cuts and self.is_poor(best) and (cut := poor_end(own, self._residual(best), self._line_nm(best))).any():
            low, high = own.wavelength_nm[~cut][[0, -1]]
            other = Cuvette(colloid, errors, quantity, [one.between(low, high) for one in data], reference_n, cuts - 1)
            if not other.is_poor(other.fit.optima[0]):
                self._observed, self.fit = other._observed, other.fit
                cause = "a solute or the cuvette" if cut[0] else "aggregates or the solvent"
                self.notes = [left_out(own.wavelength_nm[cut], f"{cause} may show there"), *other.notes]

    def smooth_misfit(self, optimum: Optimum) -> float:
        """Return the greatest smooth misfit of a spectrum, over its own deviation from a straight line."""
        return max(misfit.smooth_misfit(residual) / float(np.std(own)) for residual, own in self._beside_lines(optimum))

    def is_poor(self, optimum: Optimum) -> bool:
        """Whether a fit leaves much more than noise, explains no more than it would of noise, or bends a table."""
        is_forced = math.hypot(*self.fit.state(optimum.x).doubts) > FORCED
        return (
            is_forced
            or self.smooth_misfit(optimum) > POOR
            or any(misfit.is_noise(*both) for both in self._beside_lines(optimum))
        )

    def solve(self, path_nm: float | None) -> list[Inference]:
        """Return the best fit, and any other that is as good. The cuvette's path gives the concentration."""
        best, *others = self.fit.optima
        solutions = [self._inference(best, path_nm)]
        for other in others if solutions[0].status in ("ok", ON_EDGE) else ():
            if other.chi_squared - best.chi_squared < AS_GOOD:
                new = self._inference(other, path_nm)
                solutions += [new] * all(new.differs_from(old) for old in solutions)
        return solutions

    def _beside_lines(self, optimum: Optimum) -> list[tuple[Reals, Reals]]:
        """Return each spectrum's residual, and its signal less a straight line."""
        fits = (self._observed.linear(model, at) for at, model in enumerate(self.fit.models(optimum.x)))
        lines = (one.signal - misfit.straight_line(one.wavelength_nm, one.signal) for one in self._observed.data)
        return [(fit.residual, about_line) for fit, about_line in zip(fits, lines, strict=True)]

    def _residual(self, optimum: Optimum) -> Reals:
        return self._beside_lines(optimum)[0][0]

    def _line_nm(self, optimum: Optimum) -> float:
        nm = self._observed.data[0].wavelength_nm
        return misfit.strongest_line(nm, self.fit.models(optimum.x)[0](nm))

    def _inference(self, optimum: Optimum, path_nm: float | None) -> Inference:
        reported = self.fit.reported(optimum)
        own, residual, notes = self._observed.data[0], self._residual(reported), [*self.notes]
        per_ml = absorbance_per_nm2(1.0, path_nm) if path_nm and self._quantity == EXTINCTION else math.nan
        found = inference_of(self.fit, optimum, reported, per_ml)
        if freer := self.fit.with_any_size(optimum):
            found = self._doubting_size(found, optimum, freer)
        if self.is_poor(optimum):
            is_elongated = found.length_nm > found.diameter_nm
            cause = diagnosis(own, own.signal - self._residual(optimum), self._line_nm(optimum), is_elongated)
            found = replace(found, status=POOR_FIT, notes=(cause,))
        return replace(
            found,
            chi_squared=float(np.sum((residual / max(misfit.noise(residual), np.finfo(float).tiny)) ** 2)),
            residual=float(np.sqrt(np.mean(residual**2))) / self._observed.heights[0],
            notes=(*notes, *found.notes),
            curves=Curves(own.wavelength_nm, own.signal, own.signal - residual),
        )

    def _doubting_size(self, found: Inference, optimum: Optimum, freer: Optimum) -> Inference:
        """Widen the index's uncertainty to the fit with another size. If that is far better, the job is wrong."""
        state, colloid = self.fit.state(freer.x), self.fit.colloid
        note = (
            f"a {colloid.sensor.size_name} of {colloid.sizes(state)['radius']:.3g} nm would fit better than the job's"
        )
        added = np.nan_to_num(state.n - found.n)
        return replace(
            found,
            n_uncertainty=math.hypot(found.n_uncertainty, added),
            n_uncertainty_of_particle=math.hypot(found.n_uncertainty_of_particle, added),
            status=ON_EDGE if optimum.chi_squared - freer.chi_squared > AS_GOOD else found.status,
            notes=(note, *found.notes),
        )


def from_peaks(
    colloid: Colloid, errors: SizeErrors, quantity: str, peaks: Peaks, reference_n: float | None
) -> list[Inference]:
    """Find the size, or with a reference the layer, that puts a colloid's peaks where they were measured."""
    fit = ColloidFit(colloid, errors, quantity, peaks, reference_n)
    best = fit.optima[0]
    found, size = inference_of(fit, best, best, math.nan), fit.unknowns.get("size")
    known_to = found.aspect_ratio_uncertainty / found.aspect_ratio if colloid.shape else math.nan
    known_to = math.log1p(known_to if known_to > 0 else found.radius_uncertainty_nm / found.radius_nm)
    is_open = not colloid.layer and size and known_to > UNINFORMED * size.deviation
    misses = best.residuals[: len(best.residuals) - best.x.size]
    return [replace(found, status=UNDETERMINED if is_open else found.status)] * bool(misses @ misses < MISSED)


def inference_of(fit: ColloidFit, optimum: Optimum, reported: Optimum, signal_per_ml: float) -> Inference:
    """Make the answer of a fit. `signal_per_ml` is the absorbance of one particle of 1 nm² in a millilitre."""
    estimates, sensor = fit.estimates(optimum, reported), fit.colloid.sensor

    def plain(field: str) -> tuple[float, float]:
        return estimates[field][:2] if field in fit.unknowns else (math.nan, math.nan)

    def from_logarithm(key: str, factor: float = 1.0) -> tuple[float, float]:
        """The uncertainty is the step upwards, which is the longer one."""
        value = factor * math.exp(estimates[key].value)
        return value, value * math.expm1(min(estimates[key].uncertainty, math.log(1 / np.finfo(float).eps)))

    variance, of_variance, _ = estimates["variance"]
    spread = math.sqrt(variance)
    pairs = {
        "n{}": estimates["n"][:2] if "n" in fit.unknowns else (sensor.index_range[0], 0.0),
        **{f"{key}{{}}_nm": from_logarithm(key) for key in ("radius", "diameter", "length")},
        "aspect_ratio{}": from_logarithm("aspect_ratio"),
        "spread{}": (spread, math.sqrt(variance + of_variance) - spread),
        "surface_damping{}": plain("damping"),
        "layer{}_nm": plain("layer"),
        "concentration{}_per_ml": from_logarithm("signal", 1 / signal_per_ml),
    }
    fields = {
        name.format(part): own
        for name, both in pairs.items()
        for part, own in zip(("", "_uncertainty"), both, strict=True)
    }
    stopped = fit.stopped(reported)
    bounds = [f"{fit.unknowns[field].words or 'the fit to the reference'} has reached its bound" for field in stopped]
    return Inference(
        **fields,  # type: ignore[arg-type]
        chi_squared=optimum.chi_squared,
        n_uncertainty_of_particle=estimates["n"].of_model if "n" in fit.unknowns else 0.0,
        status=ON_EDGE if stopped else "ok",
        notes=(*bounds, *fit.ambiguities(optimum)),
    )
