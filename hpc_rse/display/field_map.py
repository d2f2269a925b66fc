"""The picture of a field: a map of |E| in a plane, a closer view of a small hot spot, and a line through it."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle

from hpc_rse.arrays import Reals
from hpc_rse.basis.field import CrossSection
from hpc_rse.display.figure import Picture, blank
from hpc_rse.display.framing import Framing

OF_A_MODE = "|E| (nm⁻³ᐟ²)"  # Matplotlib takes a tenth of a second to set its first formula
OF_A_WAVE = "|E| / |E₀|"
VISIBLE = 0.02
"""A hot spot is plain to see if the field is above half its height in this share of a view."""
LEAST_ZOOM = 4
"""A closer view that magnifies less than this adds nothing."""
MOST_ZOOM = 4096
"""A view that magnifies more would show only the singular field of a sharp edge."""
TRIAL_PIXELS = 41
"""A magnification is tried with so many pixels along each side."""
CLOSE_PIXELS = 161
"""The closer view has so many pixels along each side."""
LINE_POINTS = 1601
"""The line through the hot spot has so many points."""
THINNED = 4
"""Away from the surfaces the field is smooth, so the search for its greatest value takes every fourth pixel."""
RANGE_OF_COLOURS = 1e3
"""With a closer view the colours are logarithmic, over this ratio at most, so that the rest of the mode shows too."""


def field_map(view: CrossSection, title: str, label: str, framing: Framing) -> Picture:
    """Draw |E| in a plane and along a line through its hot spot.

    The colours end at the greatest field at the resonator. A leaky mode grows beyond that, far away.
    """
    (left, right), (bottom, upper) = framing.ranges.get("x", view.x[[0, -1]]), framing.ranges.get("y", view.z[[0, -1]])
    view = view._replace(x=np.linspace(left, right, view.x.size), z=np.linspace(bottom, upper, view.z.size))
    spot = _hot_spot(view)
    close = _closer_view(view, spot)
    whole = view._replace(x=np.union1d(view.x, spot[0]), z=np.union1d(view.z, spot[1]))
    views = [whole, close] if close else [whole]
    strengths = [one.strength(one.places) for one in views]
    if close:
        spot = close.places.reshape(-1, 2)[strengths[1].argmax()]
    top = float(view.strength(spot))
    is_log = "color" in framing.log or (close is not None and "color" not in framing.ranges)
    low = max(top / RANGE_OF_COLOURS, strengths[0].min()) if is_log else 0.0
    norm = framing.norm(np.array([low, top]), is_log)
    figure = blank(14 if close else 11)
    *maps, line = figure.subplots(1, len(views) + 1)
    meshes = [_draw(axes, one, own, norm) for axes, one, own in zip(maps, views, strengths, strict=True)]
    highest = max(top, strengths[0].max())
    figure.colorbar(meshes[0], ax=maps[-1], label=label, extend="max" if norm(highest / 1.05) > 1 else "neither")
    normal, name = view.plane.axes[2], view.plane.names[2]
    maps[0].set_title(f"{name} = {round(normal @ view.plane.centre, 2) + 0:g} nm", fontsize="medium")
    if close:
        maps[1].set_title("the hot spot", fontsize="medium")
        corner = close.x[0], close.z[0]
        maps[0].add_patch(Rectangle(corner, np.ptp(close.x), np.ptp(close.z), fill=False, color="cyan", lw=0.8))
    _draw_line(line, close or view, spot, label)
    if "color" in framing.log:
        line.set(yscale="log", ylim=(norm.vmin, 1.5 * highest))
    figure.suptitle(", ".join(filter(None, (title, view.caption))), parse_math=False, wrap=True)
    return figure


def _hot_spot(view: CrossSection) -> Reals:
    """The place in the plane where |E| is greatest. Pixels alone would miss a gap, a tip or a thin layer."""
    pixels, beside_surfaces = view.places[::THINNED, ::THINNED], view.search_places
    strength = view.strength(pixels)
    # A field that is greatest at the rim of the picture is the outgoing wave, and no hot spot.
    grows_outwards = strength[1:-1, 1:-1].max() < strength.max() and beside_surfaces.size
    brightest = pixels.reshape(-1, 2)[[] if grows_outwards else [strength.argmax()]]
    places = np.concatenate([brightest, beside_surfaces])
    return np.asarray(places[view.strength(places).argmax()])


def _closer_view(view: CrossSection, spot: Reals) -> CrossSection | None:
    """The widest view around the hot spot in which it is plain to see; None if the whole one will do."""

    def magnified(zoom: int, pixels: int) -> CrossSection:
        steps = (np.arange(pixels) - pixels // 2) / (pixels - 1) / zoom
        return view._replace(x=spot[0] + np.ptp(view.x) * steps, z=spot[1] + np.ptp(view.z) * steps)

    zoom, half = 1, view.strength(spot) / 2
    while zoom < MOST_ZOOM and (view.strength(magnified(zoom, TRIAL_PIXELS).places) > half).mean() < VISIBLE:
        zoom *= 2
    return magnified(zoom, CLOSE_PIXELS) if zoom >= LEAST_ZOOM else None


def _draw(axes: Axes, view: CrossSection, strength: Reals, norm: Normalize) -> QuadMesh:
    mesh = axes.pcolormesh(view.x, view.z, strength.clip(min=norm.vmin), cmap="magma", norm=norm, rasterized=True)
    for outline in view.outlines:
        axes.plot(*outline, "w-", lw=0.6)
    if view.region_at:
        from scipy.ndimage import gaussian_filter  # most pictures need not wait for it

        regions = view.region_at(view.points(view.places).reshape(-1, 3)).reshape(strength.shape)
        for region in np.unique(regions)[:-1]:
            smooth = gaussian_filter(1.0 * (regions == region), 1)
            axes.contour(view.x, view.z, smooth, [0.5], colors="w", linewidths=0.6)
    axes.set_aspect("equal" if view.to_scale else "auto")
    axes.set(xlabel=f"{view.plane.names[0]} (nm)", ylabel=f"{view.plane.names[1]} (nm)")
    axes.set(xlim=view.x[[0, -1]], ylim=view.z[[0, -1]])
    axes.ticklabel_format(useOffset=False)
    axes.locator_params("x", nbins=2 if view.to_scale and np.ptp(view.x) < 0.8 * np.ptp(view.z) else 5)
    return mesh


def _draw_line(axes: Axes, view: CrossSection, spot: Reals, label: str) -> None:
    """Draw |E| along the line from the resonator's middle through the hot spot, as far as the view goes."""
    middle = view.plane.axes[:2] @ view.plane.centre
    distance = float(np.linalg.norm(spot - middle))
    direction = (spot - middle) / distance if distance > 1e-9 else np.array([1.0, 0.0])
    with np.errstate(divide="ignore", invalid="ignore"):  # the line may be parallel to two sides of the view
        sides = (np.array([view.x[[0, -1]], view.z[[0, -1]]]) - middle[:, None]) / direction[:, None]
    start, end = np.nanmax(sides.min(axis=1)), np.nanmin(sides.max(axis=1))
    r = np.union1d(np.linspace(start, end, LINE_POINTS), distance)
    axes.plot(r, view.strength(middle + np.outer(r, direction)))
    for crossing in (side * crossing for crossing in view.crossings for side in (-1, 1)):
        axes.axvline(crossing, color="0.7", lw=0.8, zorder=0)
    axes.set(xlabel="from the middle, towards the maximum (nm)", ylabel=label, xlim=(start, end), ylim=(0, None))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params("x", nbins=5)
