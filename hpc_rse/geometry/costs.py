"""Rough sizes, memory and times, which a geometry works out from a job's keys alone.

They steer how a job is cut into pieces and laid on the ranks. The figures are rounded from
docs/methods/performance.md.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from hpc_rse.parallel.memory import PROGRAM_BYTES, growth
from hpc_rse.parallel.rows import ROWS_WORTH_A_RANK, groups_for

COLLECTED_BYTES_PER_ROW, OWN_BYTES_PER_ROW = 150, 1700
"""A state's row of the result, which a script collects on every rank; and what the rank that owns the state holds."""
SLICE_BYTES_PER_ROW = 4000
"""The subspace of a box of modes, with A and B times it."""
DENSE_BYTES_PER_ENTRY, STORED_BYTES_PER_ENTRY = 96, 140
"""Six complex matrices for a dense solve with its vectors; for a stored one, also PETSc's copies and the factors."""
SERIAL_SHARE = 0.05
"""The part of one large solve that does not divide among its ranks."""
SPARSE_SERIAL_SHARE, UNKNOWNS_WORTH_A_RANK = 0.2, 12_000
"""The same for a sparse matrix, with its mesh and its interfaces; and the least share of its unknowns that pays."""


@dataclass(frozen=True)
class Costs:
    """What one system takes.

    `size` counts resonant states and `rows` all states. `dense` is the size of a dense eigenproblem, or 0, and
    `stored` whether the job asks for a stored matrix. The seconds are those for the basis, for each medium, and for
    starting a piece. `kept_bytes` are what the results take, and `dealt_bytes` what the ranks share beside their rows.
    A geometry whose size is not that of a basis describes it in `text`, with a `cure` for too little memory.
    `slices` are those of one medium's spectrum, and `unknowns` those of a sparse matrix that the ranks share.
    `spare_bytes` are those of the dealt ones that it can do without, at a cost in time.
    `picking_seconds` are those of the basis that a size saves if it follows the modes of an earlier one.
    """

    size: int
    rows: int
    dense: int = 0
    stored: bool = False
    basis_seconds: float = 0.1
    medium_seconds: float = 1e-3
    first_seconds: float = 0.1
    kept_bytes: float = 0.0
    text: str = ""
    cure: str = ""
    dealt_bytes: float = 0.0
    slices: int = 0
    unknowns: int = 0
    spare_bytes: float = 0.0
    picking_seconds: float = 0.0

    def memory(self, ranks: int) -> float:
        """Bytes on the busiest of the ranks that share one piece of work."""
        ranks //= groups_for(self.rows, self.slices, ranks) if self.slices else 1
        each = OWN_BYTES_PER_ROW + SLICE_BYTES_PER_ROW * bool(self.slices)
        rows = max(self.size, self.rows)
        states = COLLECTED_BYTES_PER_ROW * rows + each * rows / ranks + self.dealt_bytes * self._share(ranks)
        stored = STORED_BYTES_PER_ENTRY * self.rows**2 / ranks if self.stored else 0
        return PROGRAM_BYTES + states + DENSE_BYTES_PER_ENTRY * self.dense**2 + stored + self.kept_bytes

    def least_memory(self, ranks: int) -> float:
        return self.memory(ranks) - self.spare_bytes * self._share(ranks)

    def _share(self, ranks: int) -> float:
        """Each rank's, of the bytes that are dealt."""
        return (growth(ranks) if self.unknowns else 1) / ranks

    @property
    def sharing_ranks(self) -> int:
        """How many pay on its sparse matrix."""
        return max(self.unknowns // UNKNOWNS_WORTH_A_RANK, 1)

    @property
    def following(self) -> Costs:
        """The costs of a size that picks no modes of its own."""
        return replace(self, basis_seconds=self.basis_seconds - self.picking_seconds, picking_seconds=0.0)

    def times(self, share: float) -> Costs:
        """Return the costs with only this share of each fixed time."""
        basis, first, picking = (share * own for own in (self.basis_seconds, self.first_seconds, self.picking_seconds))
        return replace(self, basis_seconds=basis, first_seconds=first, picking_seconds=picking)

    def seconds(self, media: int) -> float:
        """On one rank, without the basis."""
        return self.first_seconds + media * self.medium_seconds

    def gain(self, ranks: int) -> float:
        """How many times faster than one rank these work on one piece: Amdahl's law, with whole slices."""
        if self.unknowns:
            return 1 / (SPARSE_SERIAL_SHARE + (1 - SPARSE_SERIAL_SHARE) / min(ranks, self.sharing_ranks))
        if self.dense == self.rows:
            return 1.0
        slices = max(self.slices, 1)
        groups = groups_for(self.rows, slices, ranks)
        sharing = max(min(ranks // groups, self.rows // ROWS_WORTH_A_RANK), 1)
        rounds = math.ceil(slices / groups) / slices
        return 1 / (SERIAL_SHARE / slices * (1 - 1 / sharing) + rounds / sharing)
