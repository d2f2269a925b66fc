"""Stopping between two pieces of work, on a signal or before the wall time."""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

import numpy as np

from hpc_rse.errors import Interrupted
from hpc_rse.parallel.team import Team

GRACE = 20.0
"""Seconds that a piece may go on after a signal. SLURM allows 30 between its SIGTERM and its SIGKILL."""
MARGIN = 30.0
"""Seconds of SLURM's wall time that are left unused."""
SLOWER_STEP = 1.5
"""The next step is allowed to take this many times as long as expected."""


class Stopper:
    """The watch on signals and the wall time, which tells a run when to save and stop."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.reason = ""
        self._deadline = time.time() + (time_limit or math.inf)
        if os.environ.get("SLURM_JOB_END_TIME", "").isdigit():
            self._deadline = min(self._deadline, int(os.environ["SLURM_JOB_END_TIME"]) - MARGIN)

    def due(self, team: Team, next_step: float) -> bool:
        """Whether any rank has had a signal, or would pass the deadline in a step of so many seconds.

        Before the first step that is 0, and the deadline is ignored, so that every run makes some progress.
        """
        if next_step and not self.reason and time.time() + SLOWER_STEP * next_step > self._deadline:
            self.reason = "the wall time is near"
        return bool(team.total(np.array([float(bool(self.reason))]))[0])

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Catch SIGUSR1 and SIGTERM, and abandon a piece that outlasts the grace."""
        if threading.current_thread() is not threading.main_thread() or not hasattr(signal, "SIGUSR1"):
            yield
            return
        before = {number: signal.signal(number, self._on_signal) for number in (signal.SIGUSR1, signal.SIGTERM)}
        try:
            yield
        finally:
            # After one signal another often follows, and must not change the exit status.
            if self.reason.startswith("SIG"):
                signal.setitimer(signal.ITIMER_REAL, 0)
            else:
                for number, handler in before.items():
                    signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        if not self.reason.startswith("SIG"):
            self.reason = f"{signal.Signals(number).name} arrived"
            signal.signal(signal.SIGALRM, self._on_alarm)
            signal.setitimer(signal.ITIMER_REAL, GRACE)

    def _on_alarm(self, *_: object) -> None:
        raise Interrupted(f"stopped, as {self.reason}; the finished pieces are saved, and the same command carries on")
