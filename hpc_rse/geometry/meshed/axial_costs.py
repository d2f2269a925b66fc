"""Rough memory and times of a body of revolution, from the size of its mesh."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hpc_rse.fem.axial.design import PHASE, AxialDesign
from hpc_rse.fem.axial.size import bytes_of, unknowns
from hpc_rse.fem.exterior.uniform.multipoles import last_multipole
from hpc_rse.fem.levels import IN_PLANE, LOWEST
from hpc_rse.fem.modes import nearest, tiling, window
from hpc_rse.fem.scattering.response import KEPT_BYTES, KEPT_HIERARCHIES
from hpc_rse.geometry.costs import Costs
from hpc_rse.geometry.meshed.job import ShapeJob
from hpc_rse.geometry.meshed.reach import cause_of, require_within_reach
from hpc_rse.geometry.meshed.sized_body import SizedBody
from hpc_rse.limits import rounded
from hpc_rse.parallel.memory import LIBRARY_BYTES

SECONDS_PER_UNKNOWN = 1.2e-4
"""One mode takes so many seconds through all levels, for each unknown of the last."""
SEARCH_SHARE = 0.12
"""The search of one class in one tile takes this share of the time of one mode."""
EXPANDED_SECONDS = 1e-3
"""The expansion takes so many seconds for a mode in one medium."""
PEAK_SECONDS = 0.08
"""The modes and peaks of one class of a spectrum take so many seconds in one medium."""
POINT_SECONDS = 6e-5
"""One class of a spectrum takes so many seconds at one frequency."""
FEW_SOURCES = 12
"""With more incident waves in a class, their solves outweigh the factorisations."""
FEW_MODES = 6
"""Up to so many modes in one class's tile cost nothing extra."""
MODE_SECONDS = 0.8
"""Each further mode in a tile takes so many seconds, whatever the mesh."""
MODE_SHARE = 0.1
"""Each further mode in a tile also takes this share of the time of one mode."""
DIPOLE_CLASSES = 30
"""A dipole beside a surface excites about so many more classes than a plane wave."""
FURTHER_CLASSES = 6
"""A spectrum sums about so many more classes than are guided: the two TE ones of m = 0, and two more orders."""
WORTH_A_CAUSE = 10_000
"""With fewer unknowns, the mesh is not what makes a job too large for its memory."""
CURE = "use fewer ranks on each node, a looser solve.tolerance, a smaller resonator, or a higher basis.m"


class _Mesh(NamedTuple):
    """A design for one m, with the level that the tolerance usually takes."""

    design: AxialDesign
    m: int
    level: int

    @classmethod
    def of(cls, job: ShapeJob, body: SizedBody, low: float, high: float, m: int) -> _Mesh:
        """Return the mesh for this range of kR. A mesh beyond the limits is refused."""
        require_within_reach(job, body, discretisation := body.discretised(low, high, m), m)
        assert isinstance(discretisation.design, AxialDesign)
        return cls(discretisation.design, m, max(round(-math.log10(body.tolerance)) - 2, 2))

    @property
    def unknowns(self) -> float:
        return unknowns(self.design, IN_PLANE.levels[self.level], self.m)

    def memory(self, searched: float, refined: float) -> float:
        """Return the bytes of so many classes on the lowest levels, and so many on all."""
        lowest, every = (bytes_of(self.design, range(last + 1), self.m) for last in (IN_PLANE.search_level, self.level))
        return searched * lowest + refined * every

    def crowd_seconds(self, body: SizedBody, low: float, high: float) -> float:
        """Return what one class takes beyond the usual to find its modes in this range of kR, if they lie thick.

        By Weyl's law, two polarizations have A k dk/π modes in an area A.
        """
        points, sizes, step = self.design.wave_sizes()
        inside = self.design.structure.region_at(points) != body.structure.medium
        modes = ((PHASE * step / sizes[inside]) ** 2).sum() / math.pi * (1 - (low / high) ** 2) / 2
        return float(max(modes - FEW_MODES, 0) * (MODE_SECONDS + MODE_SHARE * SECONDS_PER_UNKNOWN * self.unknowns))

    def costs(self, job: ShapeJob, body: SizedBody, usual: float, least: float) -> Costs:
        text = f"mesh: about {rounded(self.unknowns)} unknowns for each symmetry class"
        cure = f"{CURE} ({cause_of(job, body, self.design)})" if self.unknowns > WORTH_A_CAUSE else CURE
        return Costs(0, 0, text=text, cure=cure, kept_bytes=LIBRARY_BYTES + usual, spare_bytes=usual - least)


def of_followed(job: ShapeJob, body: SizedBody, m: int | None) -> Costs:
    near, modes = max(energy.real for energy in job.solve.near) * body.kr_per_ev, len(job.solve.near) * job.solve.count
    is_ring = m is None and body.is_ring(near)
    orders: Sequence[int] = [round(body.guided_order(near))] if m is None else [m]
    if m is None and not is_ring:
        orders = range(nearest.highest_order(body, near) + 1)
    starts = {order: complex(max(near, tiling.lowest_frequency(body, order, near))) for order in orders}
    meshes = [_Mesh.of(job, body, *nearest.first_range(body, z), order) for order, z in starts.items()]
    mesh = max(meshes, key=lambda candidate: candidate.unknowns)
    per_mode, tiles = SECONDS_PER_UNKNOWN * mesh.unknowns, 6 * len(orders) * (3 if is_ring else 1)
    crowd = 2 * len(orders) * mesh.crowd_seconds(body, *nearest.first_range(body, starts[mesh.m]))
    for_width = IN_PLANE.width_levels * body.is_ring(near)  # a narrow line's width takes further levels
    finest = mesh._replace(level=min(mesh.level + for_width, len(IN_PLANE.levels) - 1))
    each = per_mode * ("exact" in job.methods) + EXPANDED_SECONDS
    usual = max(mesh.memory(len(orders), modes + 1), finest.memory(0, modes))
    return replace(
        mesh.costs(job, body, usual, mesh.memory(0, modes)),
        basis_seconds=per_mode * (modes + SEARCH_SHARE * tiles) + crowd,
        picking_seconds=per_mode * SEARCH_SHARE * max(tiles - modes, 0) + crowd,
        medium_seconds=modes * each,
        first_seconds=per_mode / 4,
    )


def range_of(job: ShapeJob, body: SizedBody) -> tuple[float, float]:
    """Return the range of kR that the job's window and spectrum span."""
    ends = (*job.solve.window, *(job.spectrum.ends if job.spectrum else ()))
    return max(min(ends), max(ends) * LOWEST) * body.kr_per_ev, max(ends) * body.kr_per_ev


def of_particle(job: ShapeJob, body: SizedBody) -> Costs:
    low, high = range_of(job, body)
    orders = job.basis.m if job.basis.m and not job.spectrum else range(window.highest_order(body, low, high) + 1)
    mesh, classes = _Mesh.of(job, body, low, high, min(orders) or 1), 2 * len(orders)
    per_mode, tiles = SECONDS_PER_UNKNOWN * mesh.unknowns, len(tiling.ranges(body, low, high)) if low < high else 1
    per_medium = per_mode * classes * tiles * (SEARCH_SHARE + 0.5) * job.lists_modes
    if job.lists_modes or (job.spectrum and job.spectrum.modes):  # on average, an order has half the modes of the first
        per_medium += (2 + classes) / 2 * mesh.crowd_seconds(body, low, high)
    last = last_multipole(body.outer_index(high) * high * body.structure.extent)
    sources = last / (1 + mesh.design.structure.mirrored)
    if job.spectrum:
        peaks = PEAK_SECONDS * job.spectrum.modes * max(per_mode, 0.5)
        per_medium += classes * (POINT_SECONDS * job.spectrum.grid[0].size + peaks)
    classes += DIPOLE_CLASSES * bool(job.spectrum and job.spectrum.dipole)
    kept = min(classes + FURTHER_CLASSES, KEPT_HIERARCHIES) if job.spectrum else 2
    return replace(
        mesh.costs(job, body, min(mesh.memory(kept, 0), KEPT_BYTES) + mesh.memory(0, 1), mesh.memory(0, 1)),
        basis_seconds=per_mode * classes / 2 * bool(job.spectrum) * max(sources / FEW_SOURCES, 1),
        medium_seconds=per_medium,
        first_seconds=0.0,
    )
