"""How a job is laid on the ranks: its pieces, the groups that share them, the back end and the threads."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from hpc_rse.errors import InputError
from hpc_rse.geometry.costs import Costs
from hpc_rse.linalg.solver import STORED_UP_TO
from hpc_rse.parallel import petsc
from hpc_rse.parallel.rows import ROWS_WORTH_A_RANK
from hpc_rse.run.scan import Scan

PIECE_SECONDS, MOST_MEDIA_PER_PIECE = 1.0, 1000
"""A piece is what a kill can lose, so it is kept short; but saving one takes a few hundredths of a second."""
PIECE_STARTS = 5
"""A piece starts by following its modes, so it holds enough media to outweigh that this many times."""
ROWS_WORTH_THREADS = 800
"""Threads only pay in large factorisations; between small calls they spin and slow everything else."""


class Piece(NamedTuple):
    """Some of the media, for one system: what is computed, and saved, at a time."""

    number: int
    system: int
    media: range


def pieces_per_system(scan: Scan, costs: list[Costs], at_least: int = 1) -> int:
    """From the job alone, so that any number of ranks computes the same pieces. `at_least` counts all systems."""
    dearest = max(costs, key=lambda cost: cost.medium_seconds)
    worthwhile = max(PIECE_SECONDS, PIECE_STARTS * dearest.first_seconds) / dearest.medium_seconds
    media = scan.job.run.media_per_piece or min(math.ceil(worthwhile), MOST_MEDIA_PER_PIECE)
    if scan.job.uses_expansion and not scan.job.solve.near:
        media = scan.job.run.media_per_piece or 1
    return min(max(math.ceil(len(scan.media) / media), math.ceil(at_least / len(costs))), len(scan.media))


def pieces_of(systems: int, media: int, per_system: int) -> list[Piece]:
    """Each spans the whole range of media, so the subspace that one builds serves the next."""
    shares = product(range(systems), range(per_system))
    return [Piece(number, system, range(first, media, per_system)) for number, (system, first) in enumerate(shares)]


@dataclass(frozen=True)
class Layout:
    """How a run uses its ranks. `threads` and `memory`, in bytes, are one rank's."""

    backend: str
    operator: str
    ranks: int
    groups: int
    threads: int
    memory: float

    def __str__(self) -> str:
        ranks = "1 rank" if self.ranks == 1 else f"{self.ranks} ranks in {self.groups} group{'s' * (self.groups > 1)}"
        threads = f"{self.threads} BLAS thread{'s' * (self.threads > 1)}"
        memory = gigabytes(self.memory)
        return f"back end {self.backend}, {self.operator}, on {ranks}, with {threads} and about {memory} each"


def gigabytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB"


def duration(seconds: float) -> str:
    value, unit = (
        (seconds, "s") if seconds < 120 else (seconds / 60, "min") if seconds < 7200 else (seconds / 3600, "h")
    )
    return f"{value:,.0f} {unit}"


def most_groups(scan: Scan, largest: Costs, pieces: list[Piece]) -> int:
    """Groups that work alone scale best, but those on one large system would each repeat its dearest solves."""
    stays_together = (largest.rows > ROWS_WORTH_A_RANK and scan.job.solve.near) or largest.unknowns
    return scan.job.run.groups or max(len({piece.system for piece in pieces}) if stays_together else len(pieces), 1)


def choose_layout(
    scan: Scan, costs: list[Costs], pieces: list[Piece], ranks: int, cores: int, free: float, petsc_asked: bool = False
) -> Layout:
    """`cores` and `free`, in bytes, are one rank's. A job that cannot fit is refused."""
    run, largest = scan.job.run, max(costs, key=lambda cost: cost.memory(1))
    backend = run.backend
    if backend == "auto":
        pays = ranks > 1 or largest.unknowns
        backend = "petsc" if petsc_asked or (pays and petsc.is_installed()) else "scipy"
    groups = ranks if backend == "scipy" else min(most_groups(scan, largest, pieces), ranks)
    while groups > 1 and backend != "scipy" and not run.groups and largest.memory(ranks // groups) > free:
        groups -= 1
    memory = max(min(largest.memory(ranks // groups), run.memory or free), largest.least_memory(ranks // groups))
    # Only the leader of a group makes a dense solve, and may use what the others leave.
    if memory > (run.memory or free * (min(ranks // groups, 2) if largest.dense else 1)):
        raise InputError(_too_large(largest, memory, run.memory or free))
    operator = (
        "stored" if largest.stored or (run.operator == "auto" and largest.rows <= STORED_UP_TO) else "matrix-free"
    )
    if largest.dense == largest.rows:
        operator = "dense" if largest.rows else "sparse" if largest.text else "no matrix"
    threads = cores if max(largest.dense, largest.rows * largest.stored) >= ROWS_WORTH_THREADS else 1
    return Layout(backend, operator, ranks, groups, threads, memory)


def _too_large(costs: Costs, memory: float, free: float) -> str:
    if costs.dense:
        what = f"a dense solve of {costs.dense:,} rows"
        cure = "choose modes with solve.near, or use a smaller basis"
    elif costs.stored:
        what, cure = f"a stored matrix of {costs.rows:,} rows", 'use more nodes, or run.operator = "matrix-free"'
    else:
        what, cure = "this job", "use more nodes, a smaller basis, or no coefficients"
    if not costs.size:
        cure = costs.cure or "scan fewer points or wavelengths at a time, or raise solve.min_q"
    what = ("resonator: " if costs.cure else "basis.size: " * bool(costs.size)) + what
    return f"{what} needs about {gigabytes(memory)} on a rank, and {gigabytes(free)} is free; {cure}"
