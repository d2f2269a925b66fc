"""Rough memory and times of a body of revolution, from the size of its mesh."""

from __future__ import annotations

import math

from hpc_rse.geometry.costs import Costs
from hpc_rse.geometry.meshed import catalogue
from hpc_rse.geometry.meshed.body import Body
from hpc_rse.geometry.meshed.job import LOWEST, ShapeJob
from hpc_rse.geometry.meshed.mesh.levels import IN_PLANE
from hpc_rse.geometry.meshed.mesh.size import require_within_reach, rounded, unknowns
from hpc_rse.geometry.meshed.modes import nearest, tiling
from hpc_rse.geometry.meshed.scattering.response import KEPT_HIERARCHIES

LIBRARY_BYTES, BYTES_PER_UNKNOWN = 150e6, 12e3
"""NGSolve loaded; and for each unknown of the last level, the matrices and factors of that and all below."""
SECONDS_PER_UNKNOWN, SEARCH_SHARE = 1.2e-4, 0.12
"""Of the last level, for one mode through all levels; and the share of that which one class takes in one tile."""
EXPANDED_SECONDS, PEAK_SECONDS, POINT_SECONDS = 1e-3, 0.25, 6e-5
"""For a mode in one medium; and for each class of a spectrum, its modes and peaks in one medium, and one frequency."""
DIPOLE_CLASSES = 30
"""A dipole beside a surface excites about so many more."""
CURE = "use fewer ranks on each node, a looser solve.tolerance, a smaller resonator, or a higher basis.m"


def _unknowns(body: Body, z: float, m: int) -> float:
    """At the level that the tolerance usually takes. A mesh beyond the limit is refused."""
    design = body.design(z, z, m)
    require_within_reach(design, m)
    return unknowns(design, IN_PLANE.levels[max(round(-math.log10(body.tolerance)) - 2, 2)], m)


def _costs(count: float, kept: int, **seconds: float) -> Costs:
    text = f"mesh: about {rounded(count)} unknowns for each symmetry class"
    return Costs(0, 0, kept_bytes=LIBRARY_BYTES + BYTES_PER_UNKNOWN * count * kept, text=text, cure=CURE, **seconds)  # type: ignore[arg-type]


def of_followed(job: ShapeJob, body: Body, m: int | None) -> Costs:
    near, modes = max(energy.real for energy in job.solve.near) * body.kr_per_ev, len(job.solve.near) * job.solve.count
    is_ring = m is None and nearest.is_ring(body, near)
    orders = [m] if m is not None else [round(body.guided_order(near))] if is_ring else nearest.orders_near(body, near)
    count = max(_unknowns(body, max(near, tiling.lowest_frequency(body, own, near)), own) for own in orders)
    one, tiles = SECONDS_PER_UNKNOWN * count, 6 * len(orders) * (3 if is_ring else 1)
    each = one * ("exact" in job.methods) + EXPANDED_SECONDS
    return _costs(
        count,
        modes + 1,
        basis_seconds=one * (modes + SEARCH_SHARE * tiles),
        medium_seconds=modes * each,
        first_seconds=one / 4,
    )


def range_of(job: ShapeJob, body: Body) -> tuple[float, float]:
    """That of its window and its spectrum, in kR."""
    ends = (*job.solve.window, *(job.spectrum.ends if job.spectrum else ()))
    return max(min(ends), max(ends) * LOWEST) * body.kr_per_ev, max(ends) * body.kr_per_ev


def of_particle(job: ShapeJob, body: Body) -> Costs:
    low, high = range_of(job, body)
    orders = job.basis.m if job.basis.m and not job.spectrum else catalogue.orders_in(body, low, high)
    count, classes = _unknowns(body, high, min(orders) or 1), 2 * len(orders)
    one, tiles = SECONDS_PER_UNKNOWN * count, len(tiling.ranges(body, low, high)) if low < high else 1
    each = one * classes * tiles * (SEARCH_SHARE + 0.5) * job.lists_modes
    if job.spectrum:
        each += classes * (
            POINT_SECONDS * job.spectrum.grid[0].size + PEAK_SECONDS * job.spectrum.modes * max(one, 0.5)
        )
    classes += DIPOLE_CLASSES * bool(job.spectrum and job.spectrum.dipole)
    kept = min(classes // 2, KEPT_HIERARCHIES) if job.spectrum else 2
    return _costs(
        count, kept, basis_seconds=one * classes / 2 * bool(job.spectrum), medium_seconds=each, first_seconds=0.0
    )
