"""Rough sizes, memory and times, which a geometry works out from a job's keys alone.

They steer how a job is cut into pieces and laid on the ranks. The figures are rounded from docs/performance.md.
"""

from __future__ import annotations

from dataclasses import dataclass

PROGRAM_BYTES = 260e6
"""Python with NumPy, SciPy, Numba and PETSc loaded."""
SHARED_BYTES_PER_ROW, OWN_BYTES_PER_ROW = 620, 2000
"""What every rank keeps of each state, and what the rank that owns its row adds: the tree and the solver's vectors."""
DENSE_BYTES_PER_ENTRY, STORED_BYTES_PER_ENTRY = 96, 140
"""Six complex matrices for a dense solve with its vectors; for a stored one, also PETSc's copies and the factors."""


@dataclass(frozen=True)
class Costs:
    """What one system takes.

    `size` counts resonant states and `rows` all states. `dense` is the size of a dense eigenproblem, or 0, and
    `stored` whether the job asks for a stored matrix. The seconds are those for the basis, for each medium, and for
    starting a piece. `kept_bytes` are what the results take. A geometry whose size is not that of a basis describes it
    in `text`, with a `cure` for too little memory.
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

    def memory(self, ranks: int) -> float:
        """Bytes on the busiest of the ranks that share one piece of work."""
        states = SHARED_BYTES_PER_ROW * max(self.size, self.rows) + OWN_BYTES_PER_ROW * self.rows / ranks
        stored = STORED_BYTES_PER_ENTRY * self.rows**2 / ranks if self.stored else 0
        return PROGRAM_BYTES + states + DENSE_BYTES_PER_ENTRY * self.dense**2 + stored + self.kept_bytes

    def seconds(self, media: int) -> float:
        """On one rank, without the basis."""
        return self.first_seconds + media * self.medium_seconds
