"""Failing together: an error on one rank must not leave the others waiting."""

from __future__ import annotations

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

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
    try:
        yield
    except BaseException as error:
        if not team.all_failed(PATIENCE):
            time.sleep(min(0.3 * team.rank, 5.0))  # so that the lowest rank that failed speaks first
            print(f"error on rank {team.rank}: {describe(error)}", file=sys.stderr, flush=True)
            team.abort(error.status if isinstance(error, RseError) else 1)
        raise
