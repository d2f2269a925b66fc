"""A dipole's far field: in two planes through z, and as an objective's back focal plane shows it."""

from __future__ import annotations

import numpy as np

from hpc_rse.display.figure import Picture, blank
from hpc_rse.spectra.far_field import FarField


def pattern(field: FarField, title: str) -> Picture:
    """Draw the two cuts, and then each half-space that takes any light, against the sine of the angle."""
    polar, azimuths = np.radians(field.polar_deg), np.radians(field.azimuth_deg)
    sides = {"upwards": polar < np.pi / 2, "downwards": polar > np.pi / 2}
    sides = {name: rows for name, rows in sides.items() if field.power[rows].any()}
    figure = blank(4.2 * (1 + len(sides)))
    cuts, *maps = figure.subplots(1, 1 + len(sides), subplot_kw={"projection": "polar"})
    for name, degrees in (("xz", 0), ("yz", 90)):
        right, left = (field.power[:, field.azimuth_deg == own].ravel() for own in (degrees, degrees + 180))
        cuts.plot(np.r_[polar, 2 * np.pi - polar[::-1]], np.r_[right, left[::-1]], label=f"plane {name}")
    cuts.set(theta_offset=np.pi / 2, theta_direction=-1, rticks=[], xticks=np.pi / 2 * np.arange(4))
    cuts.set_xticklabels(["+z", "+x, +y", "-z", ""])
    cuts.tick_params(axis="x", pad=12)
    figure.legend(loc="outside lower left", ncols=2, frameon=False)
    for axes, (name, rows) in zip(maps, sides.items(), strict=True):
        mesh = axes.pcolormesh(azimuths, np.sin(polar[rows]), field.power[rows], cmap="magma", vmin=0, rasterized=True)
        axes.set(title=f"{name}, out to sin θ = 1", rticks=[], xticks=[0, np.pi / 2], xticklabels=["x", "y"])
        axes.grid(False)
        figure.colorbar(mesh, ax=axes, label="relative rate / sr", shrink=0.7)
    figure.suptitle(title)
    return figure
