"""Pictures of a spectrum: the cross-sections with their modes, and a dipole's decay rate."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hpc_rse.errors import InputError
from hpc_rse.observables.misfit import scale_and_baseline
from hpc_rse.observables.spectrum_file import MeasuredSpectrum
from hpc_rse.pictures.degenerate import coinciding
from hpc_rse.pictures.figure import Picture, blank
from hpc_rse.pictures.scan import wordings
from hpc_rse.results.derived import terms_of
from hpc_rse.results.result import Result
from hpc_rse.results.tables import Table

MOST_SPECTRA, MOST_NAMED = 10, 6
"""Scan points, and modes with a name and a term, that one picture can hold."""
FEW_POINTS = 100
"""So many bold dots would hide the curve."""
MOST_MARKED, MARKS = 3, {"-": "o", "--": "x", "-.": "+"}
"""Up to so many wavelengths, each style of line is drawn as this mark."""
WORTH_NAMING = 0.02
"""A mode's term must be this share as high as the highest."""


def _chosen(result: Result) -> list[tuple[str, Table]]:
    """A few evenly spread scan points, each with what tells it from the others."""
    spectra = result.spectra
    if not spectra.rows:
        raise InputError("this result has no spectrum; add a [spectrum] with the wavelengths to its job")
    points, starts = np.unique(spectra["point"], return_index=True)
    firsts, forms = spectra.take(starts), wordings(spectra)
    varied = [key for key in forms if firsts.varies(key)]
    places = np.linspace(0, points.size - 1, min(points.size, MOST_SPECTRA)).round().astype(int)
    return [
        (", ".join(forms[key](firsts[key][at]) for key in varied), spectra.where(point=points[at])) for at in places
    ]


def _style(rows: Table, colour: int, line: str = "-") -> str:
    """A few wavelengths are no curve."""
    return f"C{colour}{line}" if rows.rows > MOST_MARKED else f"C{colour}{MARKS[line]}"


def _legend(figure: Picture, result: Result, shown: int) -> None:
    points = np.unique(result.spectra["point"]).size
    title = f"{shown} of {points} scan points" if shown < points else None
    figure.legend(loc="outside right upper", fontsize="small", title=title, title_fontsize="small")


def _mark_modes(axes: Axes, result: Result, rows: Table, residue: str, term: str) -> None:
    """A tick at each pole. The strongest are named, with their terms."""
    poles, (low, high) = result.residues.where(point=rows["point"][0]), rows["wavelength_nm"][[0, -1]]
    poles = poles.take((poles["wavelength_nm"] >= low) & (poles["wavelength_nm"] <= high))
    if not poles.rows:
        return
    axes.plot(
        poles["wavelength_nm"], np.full(poles.rows, 0.015), "k|", transform=axes.get_xaxis_transform(), label="poles"
    )
    height = abs(poles[residue]) / np.maximum(-poles["pole_ev"].imag, np.finfo(float).tiny)
    groups = coinciding(poles["pole_ev"], poles["label"])
    height = np.array([height[own].sum() for own, _ in groups])
    strong = np.flatnonzero(height > WORTH_NAMING * height.max())
    if strong.size > 2 * MOST_NAMED:  # a forest of lines, as in a microsphere
        return
    for colour, at in enumerate(strong[np.argsort(-height[strong])[:MOST_NAMED]], 3):
        own, name = poles.take(groups[at][0]), groups[at][1]
        together = terms_of(own, rows)[term].reshape(own.rows, -1).sum(axis=0)
        axes.plot(rows["wavelength_nm"], together, f"C{colour}", lw=0.8, label=name)
        axes.axvline(own["wavelength_nm"][0], color=f"C{colour}", lw=0.8, ls=":")


def extinction(result: Result, measurement: MeasuredSpectrum | None = None, quantity: str = "extinction") -> Picture:
    """One scan point has all three cross-sections and the modes' terms. A scan has one curve for each of a few."""
    figure, chosen, key = blank(9, 4.5), _chosen(result), f"{quantity}_nm2"
    axes = figure.subplots()
    if len(chosen) == 1:
        rows = chosen[0][1]
        axes.plot(rows["wavelength_nm"], rows["extinction_nm2"], _style(rows, 0), label="extinction")
        parts = (("scattering", 1, "--"), ("absorption", 2, "-.")) if rows["absorption_nm2"].any() else ()
        for name, colour, line in parts:
            axes.plot(rows["wavelength_nm"], rows[f"{name}_nm2"], _style(rows, colour, line), label=name)
        _mark_modes(axes, result, rows, "residue_nm2_ev", "extinction_nm2")
    for colour, (name, rows) in enumerate(chosen if len(chosen) > 1 else ()):
        axes.plot(rows["wavelength_nm"], rows[key], _style(rows, colour), label=name)
        poles = result.peaks.where(point=rows["point"][0], quantity="extinction")["pole_wavelength_nm"]
        height = np.interp(poles, rows["wavelength_nm"], rows[key], np.nan, np.nan)
        named = poles.size and colour == len(chosen) - 1
        axes.plot(poles, height, f"C{colour}o", mfc="white", ms=5, label="poles" if named else None)
    if measurement:
        _overlay(axes, result.spectra, measurement, key)
    axes.set(xlabel="wavelength (nm)", ylabel=f"{'cross-section' if len(chosen) == 1 else quantity} (nm²)")
    _legend(figure, result, len(chosen))
    return figure


def _overlay(axes: Axes, spectra: Table, measurement: MeasuredSpectrum, key: str) -> None:
    """With the scale and baseline that bring it closest to any one of the spectra."""
    low, high = spectra["wavelength_nm"].min(), spectra["wavelength_nm"].max()
    wavelength_nm, signal = measurement.between(low, high)
    each = (spectra.where(point=point) for point in np.unique(spectra["point"]))
    fits = [
        scale_and_baseline(wavelength_nm, np.interp(wavelength_nm, own["wavelength_nm"], own[key]), signal)
        for own in each
    ]
    best = min(fits, key=lambda fit: float(fit.residual @ fit.residual))
    if best.scale <= 0:
        raise InputError("the measurement resembles none of the spectra; if it is a transmittance, head its column so")
    style: dict[str, Any] = (
        {"color": "k", "ms": 6} if signal.size < FEW_POINTS else {"color": "0.5", "ms": 2, "zorder": 1}
    )
    axes.plot(wavelength_nm, (signal - best.baseline) / best.scale, ".", label="measured, scaled", **style)


def decay(result: Result) -> Picture:
    """The Purcell spectrum."""
    figure, chosen = blank(9, 4.5), _chosen(result)
    if np.isnan(result.spectra["decay_total"]).all():
        raise InputError("this result has no dipole; add spectrum.dipole to its job")
    axes = figure.subplots()
    for colour, (name, rows) in enumerate(chosen):
        axes.plot(rows["wavelength_nm"], rows["decay_total"], _style(rows, colour), label=name or "total")
        axes.plot(
            rows["wavelength_nm"],
            rows["decay_radiative"],
            _style(rows, colour, "--"),
            label=None if colour else "radiative",
        )
    if len(chosen) == 1:
        _mark_modes(axes, result, chosen[0][1], "decay_residue_ev", "decay")
    total, radiative = result.spectra["decay_total"], result.spectra["decay_radiative"]
    if total.max() > 30 * radiative.min() > 0:
        axes.set(yscale="log", ylim=(radiative.min() / 2, 2 * total.max()))
    axes.set(xlabel="wavelength (nm)", ylabel="decay rate, over that with no particle")
    _legend(figure, result, len(chosen))
    return figure
