"""Rough memory and times of a body with no axis, from its mesh or an estimate of it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from hpc_rse.fem.exterior.uniform.multipoles import last_multipole
from hpc_rse.fem.hierarchy import CURE
from hpc_rse.fem.levels import IN_SPACE
from hpc_rse.fem.modes import tiling
from hpc_rse.fem.modes.nearest import first_range
from hpc_rse.fem.solid.design import SolidDesign
from hpc_rse.fem.solid.discretisation import SolidDiscretisation
from hpc_rse.fem.solid.size import (
    LEAST_LEVEL,
    ProblemSize,
    estimated_elements,
    highest_level,
    least_bytes,
    most_bytes,
    what_limits,
)
from hpc_rse.geometry.costs import Costs
from hpc_rse.geometry.meshed.axial_costs import EXPANDED_SECONDS, range_of
from hpc_rse.geometry.meshed.job import ShapeJob
from hpc_rse.geometry.meshed.reach import cause_of, cubic_wavelengths, require_few_modes, require_within_reach
from hpc_rse.geometry.meshed.sized_body import SizedBody
from hpc_rse.limits import rounded
from hpc_rse.linalg.shared_factors import can_use_mumps
from hpc_rse.parallel.memory import LIBRARY_BYTES

SECONDS_PER_ENTRY = 1.3e-7
"""An entry of the matrix takes so many seconds to assemble."""
SECONDS_PER_FACTOR = 2e-7
"""An entry of the factors takes so many seconds to make and use."""
SEARCH_SOLVES = 2.5
"""A search takes so many times the work of one factorisation."""
USUAL_ERROR = 2.5e-3
"""Order 3 usually leaves this relative error."""
GAIN_PER_LEVEL = 8.0
"""Each order lowers the error by this factor."""
FINE_MESH_GAIN = 3.0
"""On a fine mesh the error is smaller by this factor."""
EQUAL_MOMENTS = 0.01
"""Moments of inertia within this share count as equal, since the samples give them no better."""
WINDOW_MODES = 2
"""A tile of a window takes about so many times the work of one mode."""
SPECTRUM_LEVEL = 3
"""The classes that make a spectrum's peaks usually take order 4, and its modes one more."""
POINT_SECONDS = 4e-3
"""One class of a spectrum takes so many seconds at one frequency."""
FEW_SOURCES = 100
"""With more incident waves in a class, a spectrum's solves grow as their number, and a frequency as its cube."""
MANY_WAVES = 3.0
"""In a body of more cubic wavelengths the mesh is fine for the waves alone, and a mode takes one order more."""
QUICK_MESH = 2_000
"""A mesh of so many elements takes a second or two. A larger one is not made for a plan, but estimated."""


def _design(job: ShapeJob, body: SizedBody, low: float, high: float, modes_at: float) -> SolidDesign:
    """Return the design for this range of kR, if within the limits. Modes are sought at `modes_at`, unless it is 0."""
    design = (discretisation := body.discretised(low, high, 0)).design
    assert isinstance(design, SolidDesign)
    if modes_at:
        require_few_modes(job, body, design, modes_at)
    require_within_reach(job, body, discretisation)
    return replace(design, is_estimated=sum(estimated_elements(design)) > QUICK_MESH)


def _wanted_level(body: SizedBody, design: SolidDesign, z: float) -> int:
    """Return the level that the tolerance usually takes at this kR."""
    has_waves = cubic_wavelengths(body, design, z) > MANY_WAVES
    is_fine = not has_waves and SolidDiscretisation(design, body.exterior).rough_level() < IN_SPACE.search_level
    excess = USUAL_ERROR / FINE_MESH_GAIN**is_fine / min(body.tolerance, IN_SPACE.loosest)
    return LEAST_LEVEL + has_waves + max(math.ceil(math.log(excess, GAIN_PER_LEVEL)), 0)


def _seconds(design: SolidDesign, level: int) -> tuple[float, float]:
    """Return the seconds to assemble every level up to this one, and the seconds to solve one class on them."""
    sizes = [ProblemSize.of(design, lower) for lower in IN_SPACE.levels[: level + 1]]
    _, entries, factors = np.sum(sizes, axis=0).tolist()
    return SECONDS_PER_ENTRY * entries, SECONDS_PER_FACTOR * factors


def _costs(job: ShapeJob, body: SizedBody, design: SolidDesign, wanted: int, shared: float, per_rank: float) -> Costs:
    level = min(wanted, highest_level(design))
    count, part = ProblemSize.of(design, IN_SPACE.levels[level]).unknowns, design.structure.copies
    where = {1: "the whole", 2: "a half", 4: "a quarter", 8: "an eighth"}[part]
    text = f"mesh: about {rounded(count)} unknowns at order {IN_SPACE.levels[level].order}, on {where} of the body"
    if level < highest_level(design) and (more := round((least_bytes(design, level + 1) - shared) / 1e9, 1)) > 0:
        text += f"; should the tolerance take one order more, the ranks need {more:,g} GB more between them"
    if level < wanted:
        text += f"; the tolerance may take more than {what_limits(design, level)}"
    spare = max(shared - least_bytes(design, level), 0)
    if not can_use_mumps(design.resources.backend):  # each rank then holds it all
        per_rank, shared, count = per_rank + shared, 0, 0
    cure, kept = f"{CURE} ({cause_of(job, body, design)})", LIBRARY_BYTES + per_rank
    return Costs(
        0, 0, text=text, cure=cure, unknowns=round(count), kept_bytes=kept, dealt_bytes=shared, spare_bytes=spare
    )


def _degeneracy(design: SolidDesign) -> int:
    """Count the parities that may have one frequency: as many as the surface has equal moments of inertia."""
    structure = design.structure
    points = structure.points - np.average(structure.points, axis=0, weights=structure.areas)
    moments = np.linalg.eigvalsh((points.T * structure.areas) @ points)
    return min(1 + int((moments[1:] < (1 + EQUAL_MOMENTS) * moments[:-1]).sum()), int(structure.copies))


def of_followed(job: ShapeJob, body: SizedBody, m: None) -> Costs:
    near, modes = max(job.solve.near, key=lambda energy: energy.real), len(job.solve.near) * job.solve.count
    z, afresh = complex(near * body.kr_per_ev), "exact" in job.methods
    design = _design(job, body, *first_range(body, z), z.real)
    level = min(wanted := _wanted_level(body, design, z.real), highest_level(design))
    assembly, per_mode = _seconds(design, level)
    search = _seconds(design, SolidDiscretisation(design, body.exterior).rough_level())[1] * SEARCH_SOLVES
    neighbours = 16 * math.pi * IN_SPACE.family * cubic_wavelengths(body, design, z.real)  # these are refined too
    kept, searches = modes * (_degeneracy(design) + round(neighbours)), len(job.solve.near) * design.structure.copies
    return replace(
        _costs(job, body, design, wanted, most_bytes(design, level, kept + afresh), 0.0),
        basis_seconds=assembly + kept * per_mode + searches * search,
        picking_seconds=max(searches - modes, 0) * search,
        medium_seconds=kept * (per_mode * afresh + EXPANDED_SECONDS),
        first_seconds=per_mode / 4,
    )


def of_particle(job: ShapeJob, body: SizedBody) -> Costs:
    """The ranks share a spectrum's matrices, but a window's tiles, for which each rank holds a whole problem."""
    (low, high), classes = range_of(job, body), len(body.structure.classes(0))
    has_modes = job.lists_modes or bool(job.spectrum and job.spectrum.modes)
    design = _design(job, body, low, high, high * has_modes)
    tiles = len(tiling.ranges(body, low, high)) if low < high else 1
    level = min(wanted := _wanted_level(body, design, high), highest_level(design))
    in_all = cubic_wavelengths(body, design, high) * (1 - (low / high) ** 3) * 8 * math.pi / 3
    modes = max(classes * tiles * WINDOW_MODES, in_all)
    search = classes * tiles * SEARCH_SOLVES * _seconds(design, body.scheme.search_level)[1]
    per_medium = (search + modes * _seconds(design, level)[1]) * job.lists_modes
    per_rank, shared, first = most_bytes(design, level) * job.lists_modes, 0.0, 0.0
    if job.spectrum:
        level, wave = min(max(level, SPECTRUM_LEVEL) + job.spectrum.modes, highest_level(design)), job.spectrum.wave
        wanted = max(wanted, level)
        (assembly, per_mode), kept = _seconds(design, level), max(classes // (4 if wave.electric else 2), 1)
        last = last_multipole(body.outer_index(high) * high * body.structure.extent)
        many = max(2 * last * (last + 2) / classes / FEW_SOURCES, 1)
        shared, first = most_bytes(design, level, kept), assembly + SEARCH_SOLVES * kept * per_mode * many
        per_medium += POINT_SECONDS * many**3 * classes * job.spectrum.grid[0].size
        per_medium += (search + max(kept, in_all) * per_mode) * job.spectrum.modes
    costs = _costs(job, body, design, wanted, shared, per_rank)
    return replace(costs, basis_seconds=first, medium_seconds=per_medium, first_seconds=0.0)
