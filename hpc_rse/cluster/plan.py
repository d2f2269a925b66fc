"""What a job would take, worked out without computing it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from hpc_rse.errors import InputError
from hpc_rse.geometry.costs import SERIAL_SHARE, Costs
from hpc_rse.parallel.machine import memory_of_rank
from hpc_rse.parallel.rows import ROWS_WORTH_A_RANK
from hpc_rse.parallel.team import ALONE
from hpc_rse.run.checked_job import CheckedJob, Fit
from hpc_rse.run.layout import choose_layout, duration, gigabytes, most_groups, pieces_of

START_UP_SECONDS = 2.0
"""Loading Python, the libraries and the compiled kernels."""
SECONDS_WORTH_A_RANK = 5 * START_UP_SECONDS
"""With less work than this, a further rank mostly starts up."""
ROWS_WORTH_ASKING = 5 * ROWS_WORTH_A_RANK
"""A plan asks for a rank only where it clearly pays, which is well above where a run would use one that it has."""


@dataclass(frozen=True)
class Plan:
    """The ranks, memory and time that a job should be given."""

    checked: CheckedJob

    @cached_property
    def _largest(self) -> Costs:
        return max(self.checked.costs, key=lambda cost: cost.memory(1))

    @cached_property
    def _most_groups(self) -> int:
        manifest = self.checked.manifest
        pieces = pieces_of(manifest.systems, manifest.media, manifest.pieces_per_system)
        return most_groups(self.checked.scan, self._largest, pieces)

    @property
    def useful_ranks(self) -> int:
        """As many as have a piece, a slice or a good share of rows each, and more than a few seconds of work."""
        largest = self._largest
        sharing = min(max(largest.rows // ROWS_WORTH_ASKING, 1), round(1 / SERIAL_SHARE))
        in_a_group = largest.sharing_ranks if largest.dense == largest.rows else sharing * max(largest.slices, 1)
        return max(min(self._most_groups * in_a_group, math.ceil(self.checked.seconds / SECONDS_WORTH_A_RANK)), 1)

    def seconds(self, ranks: int) -> float:
        groups = min(self._most_groups, ranks)
        busiest = math.ceil(self._most_groups / groups) / self._most_groups
        return START_UP_SECONDS + self.checked.seconds * busiest / self._largest.gain(ranks // groups)

    def memory(self, ranks: int) -> float:
        """Bytes on one rank."""
        return max(cost.memory(max(ranks // self._most_groups, 1)) for cost in self.checked.costs)

    def _fit(self, ranks: int, free: float) -> Fit:
        scan, manifest = self.checked.scan, self.checked.manifest
        pieces = pieces_of(manifest.systems, manifest.media, manifest.pieces_per_system)
        return self.checked.fitted(lambda costs: choose_layout(scan, costs, pieces, ranks, 1, free))

    def _notes(self, fit: Fit) -> list[str]:
        return list(dict.fromkeys(self.checked.scan.failure_note(*refusal) for refusal in fit.refusals.items()))

    def lines(self, ranks: int | None = None) -> list[str]:
        """Leave out what run.memory cannot hold. What only this machine cannot hold may be meant for another."""
        if stated := self.checked.scan.job.run.memory:
            fit = self._fit(ranks := ranks or self.useful_ranks, stated)
            return Plan(self.checked.without(fit))._lines(ranks, self._notes(fit))
        try:
            notes = [
                f"on one rank of this machine, {note}" for note in self._notes(self._fit(1, memory_of_rank(ALONE)))
            ]
        except InputError as error:
            notes = [f"one rank of this machine would refuse it: {error}"]
        return self._lines(ranks or self.useful_ranks, notes)

    def _lines(self, ranks: int, shortages: list[str]) -> list[str]:
        scan, manifest, costs = self.checked.scan, self.checked.manifest, self.checked.costs
        pieces = pieces_of(1, manifest.media, manifest.pieces_per_system)
        systems = [f"  {system}" for system in scan.systems]
        size, rows = max(cost.size for cost in costs), max(cost.rows for cost in costs)
        about = "about " if scan.job.grows_basis or scan.job.basis.cutoff else ""
        basis = f"basis: N = {about}{size:,} resonant states, and about {rows:,} matrix rows"
        axes = f"systems {manifest.systems:,}, basis sizes {manifest.extents}, media {manifest.media:,}"
        return [
            f"scan points: {scan.job.points:,} ({axes})",
            *(systems if len(systems) <= 6 else [*systems[:3], "  ...", *systems[-2:]]),
            f"methods: {', '.join(scan.job.methods)}",
            f"tasks: {manifest.pieces:,}, each of up to {len(pieces[0].media):,} media",
            *([self._largest.text] if self._largest.text else [basis] * scan.job.has_basis_systems),
            f"ranks: {self.useful_ranks} would be sensible",
            f"memory: about {gigabytes(self.memory(ranks))} a rank, on {ranks}",
            f"time: roughly {duration(self.seconds(ranks))} on {ranks}, if a core does 50 Gflop/s",
            *(f"warning: {warning}" for warning in (*manifest.warnings, *self.checked.advice(), *shortages)),
        ]
