"""Rough sizes, memory and times of a job, from its keys alone. The constants are fitted in docs/performance.md."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hpc_rse.methods.common.window import Window
from hpc_rse.run.scan import Scan, System

PROGRAM_BYTES = 260e6
SHARED_BYTES_PER_ROW, OWN_BYTES_PER_ROW = 620, 2000
SECONDS_PER_ROOT, SECONDS_PER_ROW, SECONDS_PER_SOLVE = 3.5e-6, 1.6e-5, 0.1
SECONDS_PER_CUBE = 1.3e-9  # complex; a third of it in the real form
ROWS_WORTH_A_RANK = 10_000


@dataclass(frozen=True)
class Costs:
    """For one system. `dense` is the size of a dense eigenproblem, or 0; `rows` counts pole states too."""

    size: int
    rows: int
    dense: int
    stored: bool
    basis_seconds: float
    medium_seconds: float
    first_seconds: float
    kept_bytes: float

    def memory(self, ranks: int) -> float:
        """Bytes on the busiest of the ranks that share one piece of work."""
        lean = SHARED_BYTES_PER_ROW * max(self.size, self.rows) + OWN_BYTES_PER_ROW * self.rows / ranks
        matrices = 96 * self.dense**2 + (140 * self.rows**2 / ranks if self.stored else 0)
        return PROGRAM_BYTES + lean + matrices + self.kept_bytes

    def seconds(self, media: int) -> float:
        """On one rank, without the basis."""
        return self.first_seconds + media * self.medium_seconds


def _states_within(cutoff: float, system: System) -> int:
    """The inverse of the resonator's own guess, by bisection."""
    low, high = 1, 10**9
    while high - low > max(1, low // 200):
        middle = (low + high) // 2
        low, high = (middle, high) if system.resonator.cutoff_guess(middle) < cutoff else (low, middle)
    return high


def costs_of(scan: Scan, system: System) -> Costs:
    job, solve = scan.job, scan.job.solve
    if scan.imported:
        count = 2 * scan.imported.kr.size
        seconds = scan.imported.path.stat().st_size * (2e-9 + 1.5e-11 * count)
        return Costs(count, count, 0 if solve.near else count, False, seconds, 1e-3 + 2e-9 * count**3, 0.1, 3e8)
    sizes = list(job.basis.size) or [_states_within(cutoff, system) for cutoff in job.basis.cutoff]
    if scan.grows_basis:  # the size is not known yet; the dipole's 1/N³ law gives its order
        likely = int((2 + 0.1 * system.l) * (solve.tolerance or 1) ** (-1 / 3))
        sizes = [max([*sizes, min(likely, solve.max_size)])]
    size = max(sizes, default=0) if scan.needs_basis else 0
    poles = len(system.poles)
    rows = int(size * (2 + 2 * poles) / (2 + poles)) if scan.uses_matrix else 0
    share = sum(sizes) / max([*sizes, 1])  # a scan over the size, in units of its largest
    basis_seconds = SECONDS_PER_ROOT * size + 2e-4 * system.l + 0.01 * (1 + poles)
    stored, modes = job.run.operator == "stored", len(solve.near) * solve.count
    one_solve = (SECONDS_PER_SOLVE + SECONDS_PER_ROW * rows + stored * 2e-10 * rows**3) * share * bool(rows)
    dense = 0
    if solve.near:
        projected = 1.5e-3 if rows < 400 else one_solve
        each = projected if poles else 4e-4 + one_solve * min(1.0, 10 / len(scan.media))
        first, medium = modes * one_solve, modes * (each if rows else 2e-4)
    else:
        dense, modes = rows, size // 2
        if solve.window:
            window = Window(*(end * system.kr_per_ev for end in solve.window))
            cutoff = window.cutoff(system.resonator.size_parameter, system.l, scan.media[0])
            listed = min(_states_within(cutoff, system), size)
            dense = rows if 1.5 * listed >= size or "regularized-matrix" in solve.methods else rows * listed // size
            modes = math.ceil(listed / 4 * (1 - window.low / window.high))
        real = 1 if all(m.mirror_symmetric for m in (*scan.materials, scan.basis_medium, scan.media[0])) else 3
        first = 0.0
        medium = (
            1.3 * real / 3 * SECONDS_PER_CUBE * dense**3 + basis_seconds + (modes * one_solve if dense < rows else 0)
        )
    # Each layer has an overlap of its own, and states that crowd at one layer's pole all but coincide in the others.
    layers = len(system.radii_nm)
    first, medium, basis_seconds = layers * first, layers * medium, layers * basis_seconds
    crowded = (layers - 1) * (
        SHARED_BYTES_PER_ROW * rows + 50 * min(rows, 400) ** 2 + 500 * (rows - size) ** 2 / max(poles, 1)
    )
    values = modes * len(scan.media) * len(solve.methods) * scan.extents * len(scan.systems)
    kept = values * (1500 + (350 * rows / len(solve.methods) if solve.coefficients else 0))
    return Costs(
        size, rows, dense, stored, basis_seconds, medium, first, kept + crowded + 300 * size * (len(scan.systems) - 1)
    )
