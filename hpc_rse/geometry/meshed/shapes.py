"""From the keys of a job, at one set of sizes, to outlines. A shape that cannot exist is refused here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.geometry.meshed.job import WHOLE, BodyKeys, ShapeSection, Size, Sizes
from hpc_rse.geometry.meshed.outlines import Ellipse, Outline, RoundedPolygon, crosses_itself
from hpc_rse.limits import LARGEST_ASPECT, SMALLEST_FEATURE

IN_LINE = 1e-9
"""In radians. A point of an outline with less of a kink is no corner."""

Refuse = Callable[[str, str], InputError]
"""From a body's key and what is wrong with it."""


def outlines_of(section: ShapeSection, sizes: Sizes) -> list[tuple[Outline, Size]]:
    """Each with the key of its role, in the order in which they win. A coating of no thickness is left out."""
    bodies: list[Outline] = []
    for at, body in enumerate(section.every_body):

        def refuse(key: str, text: str, at: int = at) -> InputError:
            return InputError(f"{section.key_of(at, key)}: {text}")

        own = {size.key: value for size, value in sizes.items() if size.body == at}
        centre = own.get("center", 0.0)
        if "gap" in own:
            bottom = _outline(body, own, 0.0, refuse).polyline.imag.min()
            centre = bodies[-1].polyline.imag.max() + own["gap"] - bottom
        bodies.append(_outline(body, own, centre, refuse))
    _require_resolvable(section, sizes, bodies)
    outlines = []
    for role in section.roles():
        for at in range(len(bodies)) if role.body == WHOLE else [role.body]:
            if role.key == "material":
                outlines.append((bodies[at], role))
            elif sizes[role]:
                below = sizes.get(Size(at, "coating"), 0.0) * (role.body == WHOLE)
                outlines.append((_coated(bodies[at], below + sizes[role], section.key_of(role.body, "coating")), role))
    return outlines


def _outline(body: BodyKeys, sizes: dict[str, float], centre: float, refuse: Refuse) -> Outline:
    rounding, middle = sizes.get("rounding", 0.0), 1j * centre
    if body.shape == "outline":
        return _from_points([point + middle for point in body.points], rounding, refuse)
    width, length = sizes["diameter"], sizes.get("length", sizes["diameter"])
    if max(width, length) > LARGEST_ASPECT * min(width, length):
        raise refuse(
            "length", f"{length:g} nm by {width:g} nm is beyond the aspect ratio of {LARGEST_ASPECT}; check the units"
        )
    if body.shape == "spheroid" and width != length:
        return Ellipse(width / 2, length / 2, centre)
    if body.shape == "torus":
        if 2 * length >= width:
            raise refuse("length", f"a tube of {length:g} nm leaves no hole in a torus of outer diameter {width:g} nm")
        return RoundedPolygon.rectangle(middle + (width - length) / 2, length, length, length / 2)
    if body.shape in ("sphere", "spheroid", "rod"):
        if length < width:
            raise refuse(
                "length", f"{length:g} nm is less than the diameter, {width:g} nm; a rod's length includes its caps"
            )
        return RoundedPolygon.rectangle(middle, width, length, width / 2)
    is_cylinder = body.shape in ("cylinder", "disc")
    if 2 * rounding > min(width, length) or (2 * rounding == min(width, length) and not is_cylinder):
        raise refuse("rounding", f"{rounding:g} nm does not fit; it must be less than {min(width, length) / 2:g} nm")
    if is_cylinder:
        return RoundedPolygon.rectangle(middle, width, length, rounding)
    x, z, top = width / 2 - rounding, length / 2 - rounding, max(sizes.get("top_diameter", 0.0) / 2 - rounding, 0)
    if 0 < sizes.get("top_diameter", 0.0) < 2 * rounding:
        raise refuse("rounding", f"{rounding:g} nm does not fit; it must be at most half of top_diameter")
    corners = (
        [x, 1j * z, -x, -1j * z]
        if body.shape == "bipyramid"
        else [x - 1j * z, top + 1j * z, -top + 1j * z, -x - 1j * z]
    )
    return RoundedPolygon.around([middle + corner for corner in dict.fromkeys(corners)], rounding)


def _from_points(given: Sequence[complex], rounding: float, refuse: Refuse) -> Outline:
    """They run from the axis to the axis, or all around a ring."""
    points = [one for one, other in pairwise([*given, given[0]]) if one != other]
    if any(point.real < 0 for point in points):
        raise refuse("points", "r is the distance from the axis, and cannot be negative; give one side only")
    starts = [at for at, point in enumerate(points) if point.real and not points[at - 1].real]
    if starts:
        points = points[starts[0] - 1 :] + points[: starts[0] - 1]
        end = next((at for at, point in enumerate(points) if at and not point.real), 0)
        if len(starts) > 1 or not end:
            raise refuse("points", "they must meet the axis at two points, or at none; for a hollow, nest two bodies")
        points = [*points[: end + 1], *(-point.conjugate() for point in points[end - 1 : 0 : -1])]
    closed = np.array([*points, *points[:1]])
    area = (closed[:-1].conj() * closed[1:]).imag.sum()
    if len(points) > 2 and crosses_itself(closed):
        raise refuse("points", "the outline crosses or touches itself; list them in order along it")
    if len(points) < 3 or not area:
        raise refuse("points", "they enclose nothing")
    sides = np.diff(closed)
    corners = closed[:-1][abs(np.angle(sides / np.roll(sides, 1))) > IN_LINE].tolist()
    outline = RoundedPolygon.inside(corners if area > 0 else corners[::-1], rounding)
    if not outline.is_simple:
        raise refuse("rounding", f"{rounding:g} nm does not fit between the corners; make it smaller")
    return outline


def _coated(body: Outline, thickness: float, key: str) -> Outline:
    outline = body.grown(thickness)
    if isinstance(outline, RoundedPolygon) and not outline.is_simple:
        raise InputError(f"{key}: {thickness:g} nm fills a notch of the outline; give the coat as a body of its own")
    return outline


def _require_resolvable(section: ShapeSection, sizes: Sizes, bodies: Sequence[Outline]) -> None:
    every = np.concatenate([body.polyline for body in bodies])
    least = SMALLEST_FEATURE * max(2 * every.real.max(), float(np.ptp(every.imag)))
    for size, value in sizes.items():
        if size.key != "center" and 0 < abs(value) < least:
            raise InputError(
                f"{section.key_of(*size)}: {value:g} nm is too small to mesh in so large a resonator; it must be at "
                f"least {least:.2g} nm"
            )
