"""What a user chooses of a picture: the columns on its axes and in its colours, their scales, and their ranges."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from hpc_rse.arrays import Reals
from hpc_rse.errors import InputError
from hpc_rse.options import option

ROLES = ("x", "y", "color")
MARGIN = 0.05
"""Curves keep this share of their height from the frame, as Matplotlib leaves it."""


class Framing(NamedTuple):
    """For each of the `ROLES` that the user has spoken of: its column's name, whether it is logarithmic, its range."""

    columns: Mapping[str, str] = {}
    log: frozenset[str] = frozenset()
    ranges: Mapping[str, tuple[float, float]] = {}

    @classmethod
    def of(cls, columns: Sequence[str | None], log: str | Sequence[str], ranges: Sequence[Any]) -> Framing:
        """Check what was given, in the order of the `ROLES`."""
        words = (log if isinstance(log, str) else ",".join(map(str, log))) if isinstance(log, Sequence) else str(log)
        logarithmic = frozenset(words.replace("colour", "color").replace(",", " ").split())
        if not logarithmic <= set(ROLES):
            raise InputError(f"{option('log')}: {words!r} must be x, y or color, or several of them, as in x,y")
        given = {
            role: _ends(role, one, role in logarithmic)
            for role, one in zip(ROLES, ranges, strict=True)
            if one is not None
        }
        return cls({role: str(name) for role, name in zip(ROLES, columns, strict=True) if name}, logarithmic, given)

    def refuse(self, picture: str, *, columns: bool = False, color: bool = False) -> None:
        """Raise an error if columns were chosen, or a scale of colours, for a picture that has no such choice."""
        if columns and self.columns:
            raise InputError(
                f"{option(next(iter(self.columns)))} chooses a column of a scan or of spectra, not of {picture}"
            )
        if color and ("color" in self.log or "color" in self.ranges):
            raise InputError(
                f"{picture} has no scale of colours, for {option('log', 'color')} or {option('color_range')}"
            )

    def apply(self, axes: Axes) -> None:
        """Set the scales and the ranges. If only x is narrowed, y then fits the curves that are left."""
        for role in self.log - {"color"}:
            if getattr(axes.dataLim, f"{role}max") <= 0:
                raise InputError(f"{option('log', role)}: no value along {role} is positive")
            was_fixed = not getattr(axes, f"get_autoscale{role}_on")() and getattr(axes, f"get_{role}lim")()[0] <= 0
            axes.set(**{f"{role}scale": "log"})
            if was_fixed:
                axes.autoscale(axis=role)  # type: ignore[arg-type]
        axes.set(**{f"{role}lim": ends for role, ends in self.ranges.items() if role != "color"})
        if "x" in self.ranges and axes.get_autoscaley_on():
            _fit_height(axes, *self.ranges["x"])

    def norm(self, values: Reals, is_log: bool = False) -> Normalize:
        """Return the scale of colours for these values."""
        is_log = "color" in self.log or (is_log and self.ranges.get("color", (1,))[0] > 0)
        values = values[np.isfinite(values) & ((values > 0) | (not is_log))]
        if not values.size:
            raise InputError(f"there is no {'positive ' * is_log}value to show in colours")
        return (LogNorm if is_log else Normalize)(*self.ranges.get("color", (values.min(), values.max())))

    def holds(self, role: str, values: Reals) -> Reals:
        """Mark the values that are in view along x or y."""
        low, high = self.ranges.get(role, (-np.inf, np.inf))
        return np.asarray((values >= low) & (values <= high))


def _ends(role: str, given: Any, is_log: bool) -> tuple[float, float]:
    name = option(f"{role}_range")
    try:
        low, high = sorted(map(float, () if isinstance(given, str) else given))
    except (TypeError, ValueError):
        raise InputError(f"{name}: give two numbers, in the unit of that axis") from None
    if not (0 if is_log else -np.inf) < low < high < np.inf:
        raise InputError(f"{name}: its ends must be finite and differ, and on a log scale be positive")
    return low, high


def _fit_height(axes: Axes, low: float, high: float) -> None:
    heights = [np.empty(0)]
    for line in (line for line in axes.lines if line.get_transform() == axes.transData):
        x, y = np.asarray(line.get_xydata()).T
        heights.append(y[(x >= low) & (x <= high)])
        if line.get_linestyle() != "None" and x.size:
            heights.append(np.interp([low, high], np.sort(x), y[np.argsort(x)], np.nan, np.nan))
    values, scale = np.concatenate(heights), axes.yaxis.get_transform()
    values = scale.transform(values[np.isfinite(values) & ((values > 0) | (axes.get_yscale() != "log"))])
    if values.size and (margin := MARGIN * np.ptp(values)):
        axes.set_ylim(*scale.inverted().transform(np.array([values.min() - margin, values.max() + margin])))
