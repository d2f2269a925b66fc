"""Many curves, which a scale of colours tells apart in place of a legend."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable

from hpc_rse.display.columns import label_of
from hpc_rse.display.figure import Picture, blank
from hpc_rse.display.framing import Framing
from hpc_rse.display.maps import COLOURS
from hpc_rse.results.tables import Table


def shaded(curves: Sequence[Table], x: str, keys: Sequence[str], color: str, framing: Framing) -> Picture:
    """Draw each of the `keys` against x. A curve along which the column `color` changes is drawn as dots."""
    figure, every = blank(4 + 3.5 * len(keys)), Table.stacked(curves[0].name, curves)
    shades = ScalarMappable(framing.norm(every[color][framing.holds("x", every[x])]), COLOURS)
    for axes, key in zip(figure.subplots(1, len(keys), squeeze=False)[0], keys, strict=True):
        for rows in curves:
            colours = np.asarray(shades.to_rgba(rows[color]))
            if rows.varies(color) or rows.rows == 1:
                axes.plot(rows[x], rows[key], color="0.8", lw=0.6, zorder=0)
                axes.scatter(rows[x], rows[key], 12, colours)
            else:
                axes.plot(rows[x], rows[key], color=colours[0], lw=1.2)
        if (doubtful := (every["status"] != "ok") | (every.get("flags", "") != "")).any():
            axes.plot(every[x][doubtful], every[key][doubtful], "kx", ms=3, label="flagged: see flags and status")
        axes.set(xlabel=label_of(every, x), ylabel=label_of(every, key))
        axes.ticklabel_format(useOffset=False)
        axes.locator_params("x", nbins=6)
        framing.apply(axes)
    if doubtful.any():
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", fontsize="small")
    figure.colorbar(shades, ax=figure.axes, label=label_of(every, color))
    return figure
