"""What a job on a sphere takes. The figures are for one core of the machine in docs/methods/performance.md."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence

from hpc_rse.basis.states import RESOLVING_FACTOR
from hpc_rse.basis.window import LEAST_DEPTH, Window
from hpc_rse.errors import InputError
from hpc_rse.geometry.costs import Costs
from hpc_rse.geometry.sphere.resonator import SphereResonator
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.job.sections import Job
from hpc_rse.limits import LARGEST_L
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.boxes import MOST_PER_BOX
from hpc_rse.methods.common.counted_spectrum import ROWS_PER_SLICE
from hpc_rse.methods.common.many_modes import is_dense, rows_of
from hpc_rse.units import HBAR_C

SECONDS_PER_ROOT, SECONDS_PER_L, SECONDS_PER_FAMILY = 3.5e-6, 2e-4, 0.01
"""The root search: for each root, for the l leaky ones, which are dearer, and for the tiles of each family."""
SECONDS_PER_SOLVE, SECONDS_PER_ROW = 0.1, 1.1e-5
"""Following one mode, and solving for it without a matrix."""
LU_SECONDS_PER_CUBE, DENSE_SECONDS_PER_CUBE = 2e-10, 1.3 * 1.3e-9
"""Solving with a stored matrix; and a complex whole spectrum with its error estimate, or three in the real form."""
SECONDS_PER_COUNTED, SECONDS_PER_COUNTED_ROW, CHECKED_SECONDS = 5e-3, 6e-6, 5e-4
"""One mode of a box, which takes about twelve products; and one of a dense solve, which is only checked."""
EXACT_SECONDS, PROJECTED_SECONDS, PROJECTED_WITH_POLES_SECONDS = 2e-4, 4e-4, 1.5e-3
"""One more medium of a scan. With pole states, only a matrix that is small enough to store is projected."""
SOLVES_PER_SCAN, SMALL_ROWS = 10, 400
"""The media of a scan that are solved in full; and the rows up to which a matrix is stored, roughly."""
BYTES_PER_VALUE, BYTES_PER_COEFFICIENT, BYTES_PER_LISTED_STATE = 1500, 350, 300
"""The rows of the result, with the copies that joining them makes."""
BYTES_PER_LAYER_ROW, BYTES_PER_STORED_PAIR, BYTES_PER_NEAR_PAIR = 620, 50, 500
"""One more layer: its fields, its stored block, and the pairs of states that the multipole method leaves out."""
SECONDS_PER_TERM, SECONDS_PER_DIPOLE = 1e-8, 3e-4
"""A spectrum at one wavelength: each order of Mie's series, and a decay rate."""
SECONDS_PER_CLASS, SECONDS_PER_LISTED_MODE = 5e-4, 1e-3
"""Listing a particle's modes, with their peaks."""
BYTES_PER_WAVELENGTH, ROWS_PER_LINE = 700, 6
"""A row of a spectrum, with its copies; and the rows that refinement adds for each listed mode, on average."""


def costs_of(
    job: Job, resonator: SphereResonator, media: Sequence[Material], basis_medium: Material, systems: int
) -> Costs:
    """The costs of one of so many `systems`."""
    if job.freezes:
        resonator = resonator.frozen_for([near * resonator.radius_nm / HBAR_C for near in job.solve.near])
    solve, sphere, sizes = job.solve, resonator.sphere, _sizes(job, resonator.sphere)
    size = max(sizes, default=0) if job.needs_basis else 0
    poles, layers = sum(len(material.residues) for material in sphere.materials), len(sphere.radii)
    rows = rows_of(size, sphere.materials) if job.uses_matrix else 0
    basis_seconds = SECONDS_PER_ROOT * size + SECONDS_PER_L * sphere.l + SECONDS_PER_FAMILY * (1 + poles)
    stored, every_size = job.run.operator == "stored", sum(sizes) / max([*sizes, 1])
    one_solve = SECONDS_PER_SOLVE + SECONDS_PER_ROW * rows + stored * LU_SECONDS_PER_CUBE * rows**3
    one_solve *= every_size * bool(rows)
    if solve.near:
        dense, slices, modes = 0, 0, resonator.pick.states if resonator.pick else len(solve.near) * solve.count
        first, medium = modes * one_solve, modes * _followed_seconds(rows, poles, one_solve, len(media))
    else:
        is_whole = not solve.window and is_dense(size, sphere.materials)
        dense = rows if is_whole or "regularized-matrix" in solve.methods else 0
        modes = _in_window(job, resonator, media[0], size) if solve.window else size // 2
        modes = modes if solve.window or dense == rows else round(modes / RESOLVING_FACTOR)
        real = all(material.mirror_symmetric for material in (*sphere.materials, basis_medium, media[0]))
        each = CHECKED_SECONDS if dense else SECONDS_PER_COUNTED + SECONDS_PER_COUNTED_ROW * rows
        first, slices = (
            0.0,
            0 if dense == rows else math.ceil(modes / max(MOST_PER_BOX * (ROWS_PER_SLICE // rows), MOST_PER_BOX)),
        )
        medium = DENSE_SECONDS_PER_CUBE / (3 if real else 1) * dense**3 + basis_seconds + modes * each * bool(rows)
    methods = len(solve.methods)
    each_value = BYTES_PER_VALUE + (BYTES_PER_COEFFICIENT * rows / methods if solve.coefficients else 0)
    kept = modes * methods * systems * job.truncations * len(media) * each_value + BYTES_PER_LISTED_STATE * size * (
        systems - 1
    )
    kept += (layers - 1) * BYTES_PER_STORED_PAIR * min(rows, SMALL_ROWS) ** 2
    # In each layer's overlap, the states that crowd at another's pole are near pairs.
    dealt = (layers - 1) * (BYTES_PER_LAYER_ROW * rows + BYTES_PER_NEAR_PAIR * (rows - size) ** 2 / max(poles, 1))
    # Every layer has its own overlap, but following a mode in a stored matrix hardly notices.
    longer = math.sqrt(layers) if 0 < rows < SMALL_ROWS else layers
    seconds = layers * basis_seconds, longer * medium, longer * first
    return Costs(size, rows, dense, stored, *seconds, kept, dealt_bytes=dealt, slices=slices)


def particle_costs(job: Job, layers: SphereResonator, media: Sequence[Material]) -> Costs:
    """Below a size parameter x inside, the guided modes number about x²/4, less as many for the medium's own."""
    spectrum, lists = job.spectrum, job.lists_modes or bool(job.spectrum and job.spectrum.modes)
    low, high = (end * layers.radius_nm / HBAR_C for end in (spectrum.ends if spectrum else job.solve.window))
    outside = media[0].rescaled(layers.radius_nm / HBAR_C).frozen_at(high).index.real
    inside = max(outside, *(material.frozen_at(high).index.real for material in layers.materials))
    orders, count = outside * high + 8, len(layers.radii_nm)
    if outside * high > LARGEST_L:
        raise InputError(f"{layers.size_in_words} needs l up to {orders:,.0f}, beyond {LARGEST_L:,}; check the units")
    modes = lists * (2 * orders + (inside**2 - outside**2) * (high**2 - low**2) / 4)
    wavelengths = spectrum.grid[0].size if spectrum else 0
    each = SECONDS_PER_TERM * orders + SECONDS_PER_DIPOLE * count * bool(spectrum and spectrum.dipole)
    seconds = wavelengths * each + count * (lists * 2 * orders * SECONDS_PER_CLASS + modes * SECONDS_PER_LISTED_MODE)
    rows = wavelengths + ROWS_PER_LINE * modes * bool(spectrum)
    kept = job.resonator.sizes * len(media) * (BYTES_PER_WAVELENGTH * rows + BYTES_PER_VALUE * modes)
    return Costs(0, 0, basis_seconds=0.0, medium_seconds=seconds, first_seconds=0.01, kept_bytes=kept)


def _sizes(job: Job, sphere: Sphere) -> list[int]:
    sizes = list(job.basis.size) or [_states_within(cutoff, sphere) for cutoff in job.basis.cutoff]
    if (
        job.grows_basis
    ):  # the size is not known yet; a dipole's error of about 8/N³ gives its order, and it grows with l
        likely = int((2 + 0.1 * sphere.l) * (job.tolerance or 1) ** (-1 / 3))
        return [max([*sizes, min(likely, job.solve.max_size)])]
    return sizes


def _states_within(cutoff: float, sphere: Sphere) -> int:
    """The inverse of the sphere's own guess of a cut-off."""
    return bisect_left(range(10**9), cutoff, lo=2, key=sphere.cutoff_guess)


def _followed_seconds(rows: int, poles: int, one_solve: float, media: int) -> float:
    """For one mode in one more medium."""
    if not rows:
        return EXACT_SECONDS
    if poles:
        return PROJECTED_WITH_POLES_SECONDS if rows < SMALL_ROWS else one_solve
    return PROJECTED_SECONDS + one_solve * min(1.0, SOLVES_PER_SCAN / media)


def _in_window(job: Job, resonator: SphereResonator, medium: Material, size: int) -> int:
    """Estimate how many modes of a basis of this size lie in the job's window."""
    sphere, window = resonator.sphere, Window(*(end * resonator.radius_nm / HBAR_C for end in job.solve.window))
    depth = resonator.leaky_depth(medium)
    # The guided modes lie π apart in size parameter, from l on. The l/2 leaky ones lie on an arc of that radius.
    low, high = (max(float(sphere.size_parameter.at(end - LEAST_DEPTH * 1j)), sphere.l) for end in window[:2])
    leaky = sphere.l / 2 * (min(window.high, depth) - min(window.low, depth)) / depth * (not job.solve.min_q)
    return min(math.ceil(abs(high - low) / math.pi + leaky) + 1, size // 2)
