"""The resonator of a result, drawn to scale."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from hpc_rse.display.figure import Picture, blank
from hpc_rse.errors import InputError
from hpc_rse.geometry.drawing import MEDIUM
from hpc_rse.geometry.registry import geometry_for
from hpc_rse.job.material_spec import common_name
from hpc_rse.materials.record import model_of
from hpc_rse.results.result import Result

FIXED_COLOURS = {"gold": "#e0b13c", "silver": "#c4c4c4", MEDIUM: "#ffffff"}
COLOURS = ("#8fb8de", "#9ccc9c", "#d99a9a", "#b9a6d6", "#7fc9c9", "#c9a27f")
LONGEST_NAME = 40
"""A legend cuts the name of a material's file or page after so many characters."""


def resonator(result: Result) -> Picture:
    """Draw the resonator of the first solved row. A graded profile gets shades of one colour."""
    solved = result.modes.take(result.modes["status"] != "failed")
    rows = solved if solved.rows else result.spectra if result.spectra.rows else result.modes
    drawing = geometry_for(result.job).drawing_of(result, rows.take(slice(1))) if rows.rows else None
    if drawing is None:
        raise InputError("this result does not hold the shape of its resonator")
    names = [_name(result, own.role) for own in drawing.patches]
    distinct, figure = list(dict.fromkeys(names)), blank(4.2, 3.8)
    is_graded = len(distinct) > len(COLOURS)
    shades = colormaps["Blues_r"](np.linspace(0.3, 0.9, len(distinct)))
    others = iter(shades if is_graded else COLOURS)
    colours = {name: to_rgb(FIXED_COLOURS.get(name) or next(others)) for name in distinct}
    polygons = [np.c_[one.real, one.imag] for own in drawing.patches for one in own.polygons]
    faces = np.vstack(
        [np.outer(own.brightness, colours[name]) for own, name in zip(drawing.patches, names, strict=True)]
    )
    order, axes = np.argsort(-np.concatenate([own.depths for own in drawing.patches])), figure.subplots()
    axes.add_collection(
        PolyCollection([polygons[at] for at in order], facecolors=faces[order], edgecolors="face", lw=0.3)
    )
    low, high = np.vstack(polygons).min(axis=0), np.vstack(polygons).max(axis=0)
    size = max(high - low)
    bar, corner = MaxNLocator(3).tick_values(0, size)[1], complex(*low) - 0.12j * size
    axes.plot([corner.real, corner.real + bar], [corner.imag] * 2, "k-", lw=2)
    axes.text(corner.real + bar, corner.imag, f"  {bar:g} nm", va="center")
    for name, direction in drawing.axes:
        start = complex(high[0], low[1]) + 0.15 * size
        end = start + 0.15 * size * direction
        axes.plot([start.real, end.real], [start.imag, end.imag], "k-", lw=0.8)
        tip = end + 0.04 * size * direction / abs(direction)
        axes.text(tip.real, tip.imag, name, ha="center", va="center")
    axes.set(aspect="equal")
    axes.set_axis_off()
    figure.suptitle(drawing.caption, fontsize="medium", wrap=True, parse_math=False)
    named = [distinct[0], distinct[-1]] if is_graded else distinct
    handles = [Patch(color=to_hex(colours[name]), label=name.replace("$", "")) for name in named]
    inside = dict.fromkeys(_name(result, role).replace("$", "") for role in drawing.hidden)
    handles += [Patch(color=FIXED_COLOURS.get(name, "0.5"), label=f"inside: {name}") for name in inside]
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _name(result: Result, role: str) -> str:
    if role == MEDIUM:
        return role
    record = result.materials[role]
    if "source" in record:
        return common_name(record) or str(record["source"])[:LONGEST_NAME]
    if any(key.startswith(f"{role} (") for key in result.materials):  # the record has each value of its n or eps
        return role
    model = model_of(record)
    return f"{role}, by formula" if model.dispersive else f"n = {model.index.real:.4g}"
