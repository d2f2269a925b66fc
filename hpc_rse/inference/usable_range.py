"""The rows of a measured spectrum that a fit can use, and what a poor fit's residual says."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from hpc_rse.arrays import Array, Reals
from hpc_rse.inference import misfit
from hpc_rse.inference.files.spectrum_file import FEWEST_POINTS, MeasuredSpectrum

SOLUTES_NM = 380.0
"""Citrate, surfactants, proteins, left-over salts of gold and plastic cuvettes all absorb below about here."""
CLEAR_OF_SOLUTES = 1.2
"""A line at so many times that wavelength has its whole blue flank above it."""
DEEP_ULTRAVIOLET_NM = 320.0
"""A line that is nearer keeps the rows from here on, as silver's does. One below here keeps all."""
SATURATED = 2.0
"""Above this absorbance, the stray light of a simple spectrometer flattens a peak."""
CLIPPED = 4
"""So many rows at the very highest value mean that the instrument has clipped them."""
ROUNDED = 0.01
"""A true peak that was rounded falls by less than this share of its height within as many rows again."""
AT_END = 0.2
"""A misfit within this share of the range from one end may be cut away."""


def usable(spectrum: MeasuredSpectrum, line_nm: float | None) -> tuple[MeasuredSpectrum, list[str]]:
    """Leave out saturated rows and, if the particle's strongest line is given, the ultraviolet. Say what went."""
    nm, signal = spectrum.wavelength_nm, spectrum.signal
    reasons = {"the spectrometer is saturated": _clipped(signal) | (spectrum.is_absorbance & (signal > SATURATED))}
    if line_nm and line_nm > DEEP_ULTRAVIOLET_NM:
        edge = SOLUTES_NM if line_nm > CLEAR_OF_SOLUTES * SOLUTES_NM else DEEP_ULTRAVIOLET_NM
        reasons = {"solutes and cuvettes absorb there": nm < min(edge, line_nm / CLEAR_OF_SOLUTES), **reasons}
    kept, notes = np.ones(nm.size, bool), []
    for reason, rows in reasons.items():
        if (rows := rows & kept).any() and (kept & ~rows).sum() >= FEWEST_POINTS:
            notes.append(left_out(nm[rows], reason))
            kept &= ~rows
    return spectrum.take(kept), notes


def left_out(wavelength_nm: Reals, reason: str) -> str:
    return f"{wavelength_nm.size} rows from {wavelength_nm[0]:.0f} to {wavelength_nm[-1]:.0f} nm are left out: {reason}"


def _clipped(signal: Reals) -> Array:
    """A rounded peak has a flat top too, but no steep flanks beside it."""
    top = np.flatnonzero(signal == signal.max())
    beside = signal[np.clip([top[0] - top.size // 4 - 1, top[-1] + top.size // 4 + 1], 0, signal.size - 1)]
    is_clipped = top.size >= CLIPPED and signal.max() - beside.min() > ROUNDED * np.ptp(signal)
    return np.asarray((signal == signal.max()) & is_clipped)


def worst_place(spectrum: MeasuredSpectrum, residual: Reals) -> int:
    """Return the row around which the data lie farthest from the fit, beyond their noise."""
    return int(abs(uniform_filter1d(residual, max(spectrum.signal.size // 30, 1))).argmax())


def poor_end(spectrum: MeasuredSpectrum, residual: Reals, line_nm: float) -> Array:
    """Mark the rows at one end of the range, if the worst misfit lies there and the particle's line does not."""
    nm = spectrum.wavelength_nm
    places, worst = (nm - nm[0]) / np.ptp(nm), worst_place(spectrum, residual)
    from_end = places if places[worst] < 1 / 2 else 1 - places
    rows = (from_end < AT_END) & (from_end[worst] < AT_END)
    is_safe = not (abs(np.log(nm[rows] / line_nm)) < np.log(CLEAR_OF_SOLUTES) / 2).any()
    return np.asarray(rows & is_safe & ((~rows).sum() >= FEWEST_POINTS))


def diagnosis(spectrum: MeasuredSpectrum, fitted: Reals, line_nm: float, is_elongated: bool) -> str:
    """Say where a poor fit is worst, and the likely cause. `line_nm` is the fit's strongest line."""
    residual = spectrum.signal - fitted
    if misfit.is_noise(residual, spectrum.signal - misfit.straight_line(spectrum.wavelength_nm, spectrum.signal)):
        return (
            "the spectrum shows none of the job's lines; check the job's shape and material and the file's column. "
            "A transmittance needs --signal"
        )
    nm, excess = (float(own[worst_place(spectrum, residual)]) for own in (spectrum.wavelength_nm, residual))
    if nm < SOLUTES_NM * CLEAR_OF_SOLUTES < line_nm:
        cause = "a solute or the cuvette absorbs there; narrow the job's [spectrum]"
    elif excess > 0 and nm > line_nm * CLEAR_OF_SOLUTES**0.5:
        cause = "the sample holds aggregates, or longer particles than the job's"
    elif excess > 0 and is_elongated and nm < line_nm / CLEAR_OF_SOLUTES**0.5:
        cause = "the sample also holds round particles"
    else:
        cause = "the job's shape, size, material or medium is not the sample's"
    share, side = abs(excess) / misfit.height(spectrum.signal), "above" if excess > 0 else "below"
    return (
        f"the fit is worst near {nm:.0f} nm, where the data lie {share:.0%} of their height {side} it; likely {cause}"
    )
