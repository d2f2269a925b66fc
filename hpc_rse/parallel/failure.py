"""Failing together: an error on one rank must not leave the others waiting."""

from __future__ import annotations

import atexit
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType

from hpc_rse.errors import RseError
from hpc_rse.parallel.team import Team

PATIENCE = 2.0
"""Seconds that a failed rank waits to learn whether all the others failed too."""


def describe(error: BaseException) -> str:
    """One message. An unforeseen error names where it arose; HPC_RSE_TRACEBACK=1 gives the whole trace."""
    if os.environ.get("HPC_RSE_TRACEBACK"):
        return "".join(traceback.format_exception(error)).rstrip()
    if isinstance(error, RseError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller basis, or more nodes"
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__}: {error} (in {place.name}, {os.path.basename(place.filename)}:{place.lineno}; "
        "set HPC_RSE_TRACEBACK=1 for the whole trace)"
    )


@contextmanager
def failing_together(team: Team) -> Iterator[None]:
    """If every rank raises, each gets its error as usual. Otherwise the lowest that failed reports, and all end."""
    _agree(team, leaves=False)
    try:
        yield
    except BaseException as error:
        if not team.all_failed(PATIENCE):
            time.sleep(min(0.3 * team.rank, 5.0))  # so that the lowest rank that failed speaks first
            print(f"error on rank {team.rank}: {describe(error)}", file=sys.stderr, flush=True)
            team.abort(error.status if isinstance(error, RseError) else 1)
        raise
    finally:
        if team.size > 1:
            _watch_exit(team)


def end_together(team: Team) -> None:
    """A script that raises on some ranks, or exits on some while the others start a run, ends on all."""
    report = sys.excepthook

    def report_and_end(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        report(kind, error, trace)
        if not team.all_failed(PATIENCE):
            sys.stdout.flush()
            team.abort(error.status if isinstance(error, RseError) else 1)

    sys.excepthook = report_and_end
    _watch_exit(team)


def _watch_exit(team: Team) -> None:
    """Again after each run: the last handler runs first, and PETSc's own would wait for the other ranks."""
    atexit.unregister(_agree)
    atexit.register(_agree, team, leaves=True)


def _agree(team: Team, leaves: bool) -> None:
    leaving = team.ranks_that_leave(leaves)
    if 0 < len(leaving) < team.size:
        if team.rank == leaving[0]:
            sys.stdout.flush()
            print(
                f"error: rank {team.rank} has ended, but others go on to a run, which needs all",
                file=sys.stderr,
                flush=True,
            )
        else:
            time.sleep(PATIENCE)
        team.abort(1)
