"""What a method that works long on one piece asks of the run."""

from __future__ import annotations

import itertools

from hpc_rse.basis.modes import Modes
from hpc_rse.parallel.team import Team


class Paused(Exception):
    """A piece was left between two slices, since the run must stop. All ranks of its team raise this together."""


class Checkpoints:
    """The finished slices of the piece in hand, by name. This class is for a run that keeps none and never stops."""

    def __init__(self) -> None:
        self._spectra = itertools.count()

    def next_spectrum(self) -> int:
        """A piece solves its spectra in one order, so their numbers are the same when it is run again."""
        return next(self._spectra)

    def load(self, name: str) -> Modes | None:
        return None

    def save(self, name: str, modes: Modes, group: Team) -> None:
        """The ranks that solved the slice call this together."""

    def stop_is_due(self, group: Team, next_step: float) -> bool:
        """Whether to stop before a step of so many seconds."""
        return False

    def report(self, done: int, slices: int) -> None:
        """Tell the user how far the piece has come."""
