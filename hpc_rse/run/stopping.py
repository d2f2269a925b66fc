"""Stopping between two pieces of work, on a signal or before the wall time."""

from __future__ import annotations

import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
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
SQUEUE_PATIENCE = 10.0
"""Seconds. A controller that is too busy to answer must not hold up the run."""


class Stopper:
    """The watch on signals and the wall time, which tells a run when to save and stop."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.reason = ""
        self._deadline = time.time() + (time_limit or math.inf)

    def heed_wall_time(self, team: Team) -> None:
        self._deadline = min(self._deadline, team.by_leader(end_of_job) - MARGIN)

    def due(self, team: Team, next_step: float) -> bool:
        """Whether any rank has had a signal, or would pass the deadline in a step of so many seconds.

        Before the first step that is 0, and the deadline is ignored, so that every run makes some progress.
        """
        if next_step and not self.reason and time.time() + SLOWER_STEP * next_step > self._deadline:
            self.reason = "the wall time is near"
        return bool(team.total(np.array([float(bool(self.reason))]))[0])

    @contextmanager
    def listening(self, owns_process: bool) -> Iterator[None]:
        """Catch SIGUSR1, and abandon a piece that outlasts the grace.

        The command owns its process, and also catches SIGTERM. A script keeps that for itself.
        """
        if threading.current_thread() is not threading.main_thread() or not hasattr(signal, "SIGUSR1"):
            yield
            return
        caught = (signal.SIGUSR1, signal.SIGTERM) if owns_process else (signal.SIGUSR1,)
        alarm, before = signal.getsignal(signal.SIGALRM), {one: signal.signal(one, self._on_signal) for one in caught}
        try:
            yield
        finally:
            if signalled := self.reason.startswith("SIG"):
                signal.setitimer(signal.ITIMER_REAL, 0)
                before[signal.SIGALRM] = alarm
            # After one signal another often follows, and must not change the command's exit status.
            for number, handler in () if signalled and owns_process else before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        if not self.reason.startswith("SIG"):
            self.reason = f"{signal.Signals(number).name} arrived"
            signal.signal(signal.SIGALRM, self._on_alarm)
            signal.setitimer(signal.ITIMER_REAL, GRACE)

    def _on_alarm(self, *_: object) -> None:
        raise Interrupted(f"stopped, as {self.reason}; the finished pieces are saved, and the same command carries on")


@cache
def end_of_job() -> float:
    """When SLURM will end this job, in seconds since 1970. Before SLURM 23.02, only `squeue` can tell."""
    end, job = os.environ.get("SLURM_JOB_END_TIME", ""), os.environ.get("SLURM_JOB_ID", "")
    if job.isdigit() and not end.isdigit():
        # The last task of an array has the array's own number, which would name all the tasks.
        if "SLURM_ARRAY_TASK_ID" in os.environ:
            job = f"{os.environ.get('SLURM_ARRAY_JOB_ID', job)}_{os.environ['SLURM_ARRAY_TASK_ID']}"
        # The user's own SQUEUE_ settings could filter the job out.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
        try:
            end = subprocess.run(
                ["squeue", "--noheader", f"--jobs={job}", "--format=%e"],
                env={**environment, "SLURM_TIME_FORMAT": "%s"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=SQUEUE_PATIENCE,
            ).stdout.strip()
        except (OSError, subprocess.TimeoutExpired):
            end = ""
    return int(end) if end.isdigit() else math.inf
