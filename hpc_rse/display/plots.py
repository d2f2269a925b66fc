"""Pictures of a result's modes, convergence and materials."""

from __future__ import annotations

from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hpc_rse.display.degenerate import coinciding
from hpc_rse.display.figure import Picture, blank
from hpc_rse.display.framing import Framing
from hpc_rse.errors import InputError
from hpc_rse.materials.data import Curve
from hpc_rse.materials.record import model_of
from hpc_rse.results.derived import at_start
from hpc_rse.results.result import Result
from hpc_rse.results.tables import Table
from hpc_rse.units import HBAR_C, wavelength

MOST_LABELS = 12
"""More names than this would not fit in a legend."""
FIT_POINTS = 600
"""A fit is drawn with so many points, enough for the narrowest pole that it may have."""


def spectrum(result: Result, framing: Framing) -> Picture:
    """Draw the modes in the plane of complex energy. Unresolved ones are grey, and the view fits the rest."""
    if not result.modes.rows - result.failures + result.basis.rows:
        raise InputError("this result has no modes")
    figure = blank()
    axes, modes, basis = figure.subplots(), result.modes, result.basis.where(kind="resonant")
    good = modes.take(~np.isin(modes["status"], ("unresolved", "failed")))
    marks = iter("x+1234*")
    layers = [
        ("basis", basis.take(basis["kr"].real >= 0), "o", "C2"),
        ("unresolved", modes.where(status="unresolved"), ".", "0.7"),
    ]
    layers += [
        (method, rows, "s" if method == "rse" else next(marks), color)
        for ((method,), rows), color in zip(
            good.groups("method"), ("C3", "C0", "C1", "C4", "C5", "C6", "C8"), strict=False
        )
    ]
    shown = good["kr"] * HBAR_C / good["radius_nm"]
    for label, rows, mark, color in layers:
        energy = rows["kr"] * HBAR_C / rows["radius_nm"]
        if shown.size:
            energy = energy[abs(energy) < 3 * abs(shown).max()]
        if energy.size:
            axes.plot(
                energy.real,
                energy.imag,
                mark,
                color=color,
                mfc="none",
                ms=5,
                label=label,
                rasterized=energy.size > 5000,
            )
    if shown.size:
        resolved = good.where(method="rse")
        top = shown[good["method"] == "rse"].real.max() if resolved.rows else shown.real.max()
        low, depth = shown.real.min(), min(shown[shown.real <= top].imag.min(), -1e-3 * top)
        margin = 0.1 * (top - low) + min(0.03 * top, -3 * depth)
        axes.set(xlim=(low - margin, top + margin), ylim=(1.3 * depth, -0.15 * depth))
    axes.set(xlabel="Re E (eV)", ylabel="Im E (eV)")
    framing.apply(axes)
    _add_wavelengths(axes)
    names = _numbered(axes, good)
    handles, labels = axes.get_legend_handles_labels()
    handles += [Line2D([], [], ls="") for _ in names]
    figure.set_figwidth(10 if names else 8)
    figure.legend(handles, labels + names, loc="outside right upper", fontsize="small")
    return figure


def _add_wavelengths(axes: Axes) -> None:
    """Write the wavelength above each tick of the energy. Ticks of their own would crowd towards zero."""
    (low, high), top = axes.get_xlim(), axes.secondary_xaxis("top")
    energies = [energy for energy in axes.get_xticks() if max(low, 0) < energy < high]
    top.set_xticks(energies, [f"{wavelength(energy):.5g}" for energy in energies])
    top.set_xlabel("wavelength (nm)")


def _numbered(axes: Axes, modes: Table) -> list[str]:
    """Number the modes in the first medium and at the first size, if they are few, and return their names."""
    if not modes.rows:
        return []
    first = modes.where(method=modes["method"][0])
    first = first.take(at_start(first))
    first = first.take(np.isin(first["point"], [rows["point"][0] for _, rows in first.groups("system")]))
    energy = first["kr"] * HBAR_C / first["radius_nm"]
    groups, names = coinciding(energy, first["label"]), []
    for number, ((row, *_), label) in enumerate(groups if len(groups) <= MOST_LABELS else (), 1):
        axes.annotate(str(number), (energy[row].real, energy[row].imag), (4, 4), "data", "offset points", size="small")
        names.append(f"{number}: {label or 'mode'}")
    return names


def convergence(result: Result, framing: Framing) -> Picture:
    """Draw the stated error, and the distance from `exact` if there is one, against the size of the basis."""
    figure, modes = blank(), result.modes
    axes, rse = figure.subplots(), modes.where(method="rse")
    series = [rows for _, rows in islice(rse.groups("mode", "system", "medium"), 4) if rows.varies("basis_size")]
    if not series:
        raise InputError("this result has one size of basis; run rse with a list, such as size = [100, 200, 400]")
    for colour, rows in enumerate(series):
        rows = rows.take(np.argsort(rows["basis_size"]))
        name = f"{rows['label'][0]}, n = {rows['medium_n'][0]:.4g}: " if len(series) > 1 else ""
        axes.loglog(rows["basis_size"], rows["error"], f"C{colour}--", label=f"{name}stated")
        exact = modes.where(method="exact", point=rows["point"][-1], mode=rows["mode"][0])["kr"]
        if exact.size:
            axes.loglog(rows["basis_size"], abs(rows["kr"] / exact[0] - 1), f"C{colour}o-", label=f"{name}true error")
            axes.loglog(
                rows["basis_size"],
                abs(rows["kr_extrapolated"] / exact[0] - 1),
                f"C{colour}x:",
                label=f"{name}extrapolated",
            )
    sizes = np.sort(series[0]["basis_size"])[[0, -1]].astype(float)
    axes.loglog(sizes, 3 * series[0]["error"].min() * (sizes[1] / sizes) ** 3, color="0.6", label="1/N³")
    axes.set(xlabel="resonant states N", ylabel="relative error")
    axes.legend(fontsize="small")
    framing.apply(axes)
    return figure


def fits(result: Result, framing: Framing) -> Picture:
    """Draw each fitted material's ε beside its data, and the error of the fit."""
    groups = list(result.fits.groups("role"))
    groups = [group for group in groups if group[1].varies("eps_model")] or groups  # a constant shows nothing
    if not groups:
        raise InputError("this result has no material from a file or a name")
    figure = blank(11, 3.3 * len(groups))
    for ((role,), rows), strip in zip(groups, figure.subfigures(len(groups), squeeze=False)[:, 0], strict=True):
        energy, data, model = rows["energy_ev"], rows["eps_data"], model_of(result.materials[role])
        dense = np.union1d(energy, np.geomspace(energy[0], energy[-1], FIT_POINTS))
        curve = model.permittivity(dense + 0j)
        if not any(term.pole.imag for term in model.terms):  # the loss is the table's
            curve = curve.real + 1j * Curve.tabulated(energy, rows["eps_model"].imag).at(dense)
        parts = {"Re ε": np.real, "Im ε": np.imag} if curve.imag.any() else {"Re ε": np.real}
        has_data = not np.isnan(data).all()
        panels = strip.subplots(1, len(parts) + has_data, squeeze=False)[0]
        for axes, (name, part) in zip(panels, parts.items(), strict=False):
            axes.plot(dense, part(curve), "C0-", label="model")
            axes.plot(energy, part(data), "k.", label="data" if has_data else None)
            axes.set(xlabel="energy (eV)", ylabel=f"{name} of {role}")
        panels[0].legend()
        if not has_data:
            continue
        panels[-1].set(xlabel="energy (eV)", ylabel="error in ε (%)")
        n, k = (Curve.tabulated(energy, part(np.sqrt(data))).at(dense) for part in (np.real, np.imag))
        between = (n + 1j * k) ** 2
        panels[-1].plot(dense, 100 * abs(curve / between - 1), "C3-", lw=0.8, label="between the data")
        panels[-1].plot(energy, 100 * abs(rows["eps_model"] / data - 1), "C3.", label="at the data")
        panels[-1].legend()
    for axes in figure.axes:
        framing.apply(axes)
    return figure
