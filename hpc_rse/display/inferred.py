"""The pictures of `infer`: a spectrum with its fit, and the course of many answers."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hpc_rse.arrays import Array
from hpc_rse.display.figure import Picture, blank
from hpc_rse.inference.answer import Inference
from hpc_rse.inference.answer_rows import Answer
from hpc_rse.inference.files.spectrum_file import MeasuredSpectrum

MOST_NAMES = 24
"""More samples than these are numbered, since their names would not fit."""


def fit_picture(spectrum: MeasuredSpectrum, solution: Inference, title: str) -> Picture:
    """Draw the data with the fit, and the residual under them. Rows that were left out are grey."""
    assert solution.curves is not None
    (nm, measured, fitted), figure = solution.curves, blank(7, 5.2)
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    is_used = np.isin(spectrum.wavelength_nm, nm)
    above.plot(nm, measured, ".", markersize=3, label="measured")
    above.plot(spectrum.wavelength_nm, _with_gaps(fitted, is_used), color="C3", lw=1.2, label="fit")
    if not is_used.all():
        margin = np.ptp(measured)  # a solute's band may be far higher than all that was fitted
        low, high = np.clip(
            [spectrum.signal.min(), spectrum.signal.max()], fitted.min() - margin, fitted.max() + margin
        )
        above.set_ylim(min(low, fitted.min()) - margin / 20, max(high, fitted.max()) + margin / 20)
        above.plot(*spectrum.take(~is_used)[:2], ".", color="0.7", markersize=3, label="left out")
    below.axhline(0, color="k", lw=0.6)
    below.plot(spectrum.wavelength_nm, _with_gaps(measured - fitted, is_used), lw=0.8)
    above.set(ylabel="absorbance" if spectrum.is_absorbance else "signal", title=f"{title}: {solution.status}")
    below.set(xlabel="wavelength (nm)", ylabel="residual")
    above.legend()
    return figure


def _with_gaps(values: Array, is_used: Array) -> Array:
    whole = np.full(is_used.size, np.nan)
    whole[is_used] = values
    return whole


def course(answers: Sequence[Answer], times: Sequence[float], names: Sequence[str]) -> Picture:
    """Draw the index of each answer, or in a known medium the layer or the size, against the time if all have one."""
    best = [answer.solutions[0] if answer.solutions else None for answer in answers]
    values, errors, heading = _shown(best)
    has_times, figure = not np.isnan(times).any(), blank()
    places, axes = np.array(times) if has_times else np.arange(len(answers)), figure.subplots()
    is_ok = np.array([answer.outcome == "ok" for answer in answers])
    for rows, marker, label in ((is_ok, "o", "ok"), (~is_ok, "x", "doubtful")):
        if np.isfinite(values[rows]).any():
            axes.errorbar(places[rows], values[rows], errors[rows], fmt=marker, markersize=4, lw=0.8, label=label)
    axes.set(xlabel="time (s)" if has_times else "measurement", ylabel=heading)
    if names and not has_times and len(names) <= MOST_NAMES:
        axes.set_xticks(places, names, rotation=45, ha="right")
    if np.isfinite(values[~is_ok]).any():
        axes.legend()
    return figure


def _shown(solutions: Sequence[Inference | None]) -> tuple[Array, Array, str]:
    choices = (
        ("n", "n_uncertainty", "index of the medium"),
        ("layer_nm", "layer_uncertainty_nm", "thickness of the layer (nm)"),
        ("aspect_ratio", "aspect_ratio_uncertainty", "aspect ratio"),
        ("diameter_nm", "diameter_uncertainty_nm", "diameter (nm)"),
        ("radius_nm", "radius_uncertainty_nm", "size (nm)"),
    )
    for value, error, heading in choices:
        values, errors = (np.array([getattr(one, key, math.nan) for one in solutions]) for key in (value, error))
        if (errors > 0).any():
            return values, errors, heading
    return values, errors, heading
