"""The modes nearest a given frequency, from tiles that spread outwards until none could be nearer."""

from __future__ import annotations

import logging
import math
import sys
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.geometry.meshed.body import Body
from hpc_rse.geometry.meshed.mesh import solid_size
from hpc_rse.geometry.meshed.mesh.solid_space import forget_spaces
from hpc_rse.geometry.meshed.modes import tiling
from hpc_rse.geometry.meshed.modes.accumulation import Accumulation
from hpc_rse.geometry.meshed.modes.mode import Mode
from hpc_rse.geometry.meshed.modes.state import Refiner, Seed, State
from hpc_rse.geometry.meshed.modes.traits import DARK, brightness, fit_penalty, shows_peak
from hpc_rse.geometry.meshed.problem import Materials
from hpc_rse.geometry.meshed.symmetry import SymmetryClass
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.roots.tiles import Tile
from hpc_rse.units import wavelength

log = logging.getLogger(__name__)

FARTHEST, MOST_TILES = 4.0, 12
"""The search ends at this factor from a real target, at the end of a fit's range, or after so many tiles on either
side."""
BELOW_TARGET = 0.4
"""Of a tile's width there: where the first tile starts, which puts a real target at its middle."""
FIRST_RADIUS, WIDENING = 0.1, 3.0
"""Around a complex target, in widths of a tile, and the factor from one square to the next."""
OFF_PEAK, BRIGHTEST = 3.0, 3.0
"""With a metal, the distance of a dark mode counts the first times, and that of one with the second brightness once.
Its plasmons lie thick, and the one that makes the peak is meant."""
IN_LINE, LEAST_LINE_Q = 0.3, 4.0
"""A line that holds the target counts the first times as far, unless it is all but dark. One with less than the
second Q must make a peak. It then counts as if it had that Q, but as no nearer than its centre, so that it hides no
line at the target."""
RIVAL_WIDTH, RIVAL_Q = 2.0, 2.0
"""A line that is the first times as wide is of another kind, such as a dipole beside a quadrupole. With less than the
second Q it would hold almost any target."""
LEAST_ORDERS = 2
"""Without an m, the orders up to this are always searched."""
AIRY = 1.86
"""A sphere's fundamental mode has n k R = m + 1.86 m^(1/3), and that of any other body with this rim more."""
MOST_TRIES = 5
"""For the order of a ring's fundamental mode. The secant needs two or three."""


def literally(kr: complex) -> complex:
    """As a complex target, even if its linewidth has underflowed."""
    return complex(kr.real, min(kr.imag, -sys.float_info.min))


def is_ring(body: Body, near: float) -> bool:
    return not body.is_solid and body.guided_order(near) > tiling.RING and not body.is_metallic(near, near)


def orders_near(body: Body, near: float) -> range:
    """Those that matter in a body that is no ring. A plasmon is slower than light, and one order more makes a peak."""
    highest = math.ceil(body.guided_order(near)) + body.is_metallic(near, near)
    return body.orders(min(max(LEAST_ORDERS, highest), tiling.RING))


def _holds(z: complex, near: float) -> bool:
    return abs(z.real - near) < -z.imag


def _of_plasmon(mode: Mode, near: float) -> float:
    """The factor on its distance."""
    z, share = mode.z, IN_LINE if _holds(mode.z, near) else 1.0
    if share < 1 and (q := z.real / (-2 * z.imag)) < LEAST_LINE_Q:
        share = max(share * q / LEAST_LINE_Q, abs(z.real - near) / abs(z - near)) if shows_peak(mode) else 1.0
    bright = float(np.sqrt(min(brightness(mode.subspace.projection, mode.materials, mode.pair)[0] / BRIGHTEST, 1)))
    return 1 / max(bright / share, 1 / OFF_PEAK)


def _scored(
    body: Body, materials: Materials, tile: Tile, target: complex, team: Team, symmetry: SymmetryClass
) -> list[tuple[float, Seed]]:
    """Each mode of a tile, with its distance as it counts. A real target passes over the states of a fit."""
    scored, hierarchy = [], tiling.hierarchy_for(body, symmetry, materials, tile, team)
    for search in tiling.searched(body, symmetry, materials, tile, 0 if target.imag else DARK, hierarchy, True):
        for mode, seed in zip(search.modes, Seed.of_each(search), strict=True):
            penalty = 1.0 if target.imag else fit_penalty(mode)
            if not target.imag and any(mode.problem.design.metals):
                penalty *= _of_plasmon(mode, target.real)
            if penalty < np.inf:
                scored.append((abs(mode.z - target) * penalty, seed))
    return scored


def _strips(body: Body, near: float, lowest: float) -> Iterator[tuple[Tile, float]]:
    """Tiles on either side in turn, each with the distance up to which all is then covered."""
    width = tiling.tile_width(body, max(near, lowest))
    low = max(near - BELOW_TARGET * width, lowest)
    high, bottom = low + tiling.tile_width(body, low), max(near / FARTHEST, lowest)
    fitted = [one.measured.high * body.kr_per_ev for one in body.materials if one.measured and one.measured.absorbs]
    ends, top = (low, high), min([FARTHEST * max(near, lowest), *fitted])
    for _ in range(2 * MOST_TILES):
        below, above = near - low if low > bottom else np.inf, high - near if high < top else np.inf
        yield tiling.tile_between(*ends, tiling.depth(body, ends[1], None)), min(below, above)
        if below == above == np.inf:
            return
        if below < above:
            ends = max(low - tiling.tile_width(body, low) / tiling.TILE_RATIO, bottom), low
        else:
            ends = high, high + tiling.tile_width(body, high)
        low, high = min(low, ends[0]), max(high, ends[1])


def _squares(body: Body, target: complex) -> Iterator[tuple[Tile, float]]:
    radius = FIRST_RADIUS * tiling.tile_width(body, abs(target))
    while radius < target.real / 2:
        tile = Tile.around(target, radius + 2 * body.structure.scheme.family * abs(target))
        yield Tile(tile.low, complex(tile.high.real, min(tile.high.imag, tiling.ABOVE_AXIS * radius))), radius
        radius *= WIDENING


def first_range(body: Body, target: complex) -> tuple[float, float]:
    """That of kR which the first mesh of a search serves."""
    tiles = _squares(body, target) if target.imag else _strips(body, target.real, 0.0)
    return next(((tile.low.real, tile.high.real) for tile, _ in tiles), (target.real, target.real))


def _teams(body: Body, classes: int, tile: Tile, team: Team) -> tuple[Team, Team]:
    """The ranks that share the classes, and those that share each: all, if there are too few or one is too large."""
    if body.sharing(team).size == 1:
        return team, ALONE
    design = body.design(tile.low.real, tile.high.real, 0)
    level = tiling.search_level(design, rough=True)
    each_alone = classes >= team.size and all(team.gather(solid_size.fits(design, level, ALONE)))
    return (team, ALONE) if each_alone else (ALONE, team)


def _seeds(
    body: Body,
    classes: Sequence[SymmetryClass],
    materials: Materials,
    target: complex,
    team: Team,
    lowest: float = 0.0,
) -> Iterator[tuple[Seed, list[Seed]]]:
    """Nearest first, and none below `lowest`. Each comes with those that are known to follow it."""
    lowest = max(lowest, min(tiling.lowest_frequency(body, symmetry.lowest_m, target.real) for symmetry in classes))
    waiting, passed = list[tuple[float, Seed]](), -1.0
    for tile, covered in _squares(body, target) if target.imag else _strips(body, target.real, lowest):
        log.info("%s: searching from %.5g nm down", body, wavelength(tile.low.real / body.kr_per_ev))
        outer, inner = _teams(body, len(classes), tile, team)
        if target.imag:  # a square holds the one before
            waiting = []
        for answer in outer.share(partial(_scored, body, materials, tile, target, inner), classes):
            waiting += [one for one in answer if one[0] > passed or not target.imag]
        if body.sharing(outer).size > 1:  # the whole matrices of the search make way for shared ones
            forget_spaces(ALONE)
        waiting.sort(key=lambda one: one[0])
        seeds = [seed for _, seed in waiting]
        yield from ((seed, seeds[at + 1 :]) for at, (score, seed) in enumerate(waiting) if score <= covered)
        waiting, passed = [one for one in waiting if one[0] > covered], covered
    yield from ((seed, [other for _, other in waiting[at + 1 :]]) for at, (_, seed) in enumerate(waiting))


def nearest_states(
    refiner: Refiner, classes: Sequence[SymmetryClass], target: complex, count: int, team: Team
) -> list[State]:
    """Nearest first. A complex target is taken literally. Degenerate ones all come, and count as one."""
    body, groups = refiner.body, list[list[State]]()
    _require_isolated(body, classes, refiner.materials, target)

    def take(seed: Seed) -> State | None:
        state = refiner.state(seed)
        if state and not state.is_among([other for group in groups for other in group]):
            own = next((group for group in groups if state.is_degenerate_with(group[0])), [])
            groups.extend([own] * (not own))
            own.append(state)
        return state

    for seed, later in _seeds(body, classes, refiner.materials, target, team):
        if (state := take(seed)) is None:
            continue
        reach = body.structure.scheme.family * abs(seed.z)
        for other in (*refiner.partners(state.seed), *(one for one in later if abs(one.z - seed.z) < reach)):
            take(other)
        if target.imag and body.is_solid and len(groups) >= count:  # on a finer mesh another may be nearer
            farthest = abs(seed.z - target) + 2 * abs(state.mode.z - seed.z)
            for other in (one for one in later if abs(one.z - target) < farthest):
                take(other)
            groups.sort(key=lambda group: min(abs(one.mode.z - target) for one in group))
        if len(groups) >= count:
            if team.leads and not target.imag:
                _warn_of_rival(body, [group[0].mode.z for group in groups], [one.z for one in later], target.real)
            return [one for group in groups[:count] for one in sorted(group, key=_place)]
    cure = f"check the units{'' if body.is_solid else ', basis.m'} and solve.count"
    if body.is_metallic(target.real, target.real):
        cure += ". Plasmons that lie among endlessly many others are passed over unless they are bright"
        cure += ", and a sharp edge merges them into a continuum; add rounding" * bool(body.structure.corners)
    orders = ", ".join(map(str, sorted({symmetry.lowest_m for symmetry in classes})))
    orders = "" if body.is_solid else f"m = {orders} and "
    raise InputError(
        f"solve.near: {body} has {len(groups) or 'no'} isolated modes with {orders}a Q above 1 near "
        f"{wavelength(target.real / body.kr_per_ev):.5g} nm; {cure}"
    )


def _warn_of_rival(body: Body, picked: Sequence[complex], passed: Sequence[complex], near: float) -> None:
    """Where `near` misses a narrow plasmon and lies within a linewidth of a broad one, either may be meant."""
    least = RIVAL_WIDTH * max(-z.imag for z in picked)
    rivals = [z for z in passed if max(least, abs(z.real - near) / 2) < -z.imag < z.real / (2 * RIVAL_Q)]
    if rivals and body.is_metallic(near, near) and not any(_holds(z, near) for z in picked):
        own, other = (wavelength(z.real / body.kr_per_ev) for z in (picked[0], rivals[0]))
        text = '%s: near picks the mode at %.0f nm, but a broader one is close too; for that, give "%.0f nm"'
        log.warning(text, body, own, other)


def _place(state: State) -> tuple[str, float]:
    """Among degenerate ones. It does not depend on which was found first."""
    return str(state.seed.symmetry).replace("even", "~"), state.seed.z.real


def _require_isolated(body: Body, classes: Sequence[SymmetryClass], materials: Materials, target: complex) -> None:
    """In the lowest order that has surface charges. Its continuum is the widest, and hides the mode that is meant."""
    accumulations = [Accumulation(body.structure, symmetry, materials) for symmetry in classes]
    corners = [one.corner_at(target.real) for one in accumulations if one.continua]
    if corner := corners[0] if corners else None:
        raise InputError(
            f"solve.near: at {wavelength(target.real / body.kr_per_ev):.5g} nm the sharp "
            f"{'tip' if corner.is_tip else 'edge'} at {corner.place} has a continuum of "
            f"plasmons, and no isolated mode. No real edge is so sharp; {body.rounding_advice}"
        )


def fundamental_near(body: Body, materials: Materials, near: float, team: Team) -> Seed:
    """The lowest mode of the order m that puts it nearest this kR."""
    found: dict[int, Seed] = {}
    m = round(body.guided_order(near) - AIRY * body.guided_order(near) ** (1 / 3))
    while m not in found and len(found) < MOST_TRIES:
        lowest = tiling.lowest_frequency(body, m, near) or near / 2
        for other, known in found.items():  # each order adds less than z/m, and more than half of that
            lowest = max(lowest, known.z.real * (1 + (m - other - 2) / other / (2 if m > other + 2 else 1)))
        seed, _ = next(_seeds(body, body.structure.classes(m), materials, complex(lowest), team, lowest), (None, []))
        if seed is None:
            raise InputError(
                f"basis.m: missing; {body} guides no whispering-gallery mode in basis.medium, so name an order"
            )
        last, found[m] = list(found.items())[-1:], seed
        spacing = (seed.z - last[0][1].z).real / (m - last[0][0]) if last else seed.z.real / m
        m = max(m + round((near - seed.z.real) / spacing), 1)
    return min(found.values(), key=lambda seed: abs(seed.z.real - near))
