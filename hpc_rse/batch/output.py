"""The result's place on disk: claimed before any computing, and filled in one step."""

from __future__ import annotations

import logging
import os
import tempfile
from pathlib import Path

from hpc_rse.errors import InputError, StorageError
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.results import file, hdf5
from hpc_rse.results.result import Result

log = logging.getLogger(__name__)


def require_free(path: Path, force: bool) -> None:
    """Refuse a path that would lose something, or that cannot be written."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file; name a file, such as {path / 'result.h5'}")
    if path.exists() and not force:
        raise InputError(f"{path} exists; choose another name, or pass --force to replace it")
    try:
        with tempfile.TemporaryFile(dir=path.parent):
            pass
    except OSError as error:
        raise InputError(f"cannot write in {path.absolute().parent}: {error.strerror}") from error


def publish(draft: Path, path: Path) -> None:
    """Give a finished file its name, so that no reader ever sees part of one."""
    with draft.open("rb") as finished:
        os.fsync(finished.fileno())
    draft.replace(path)


def save(result: Result, path: Path, draft: Path, team: Team) -> None:
    """Write to `draft`, together where h5py can, and rename it to `path`."""

    def write(writers: Team) -> None:
        try:
            file.write(result, draft, writers)
            writers.barrier()
            if writers.leads:
                publish(draft, path)
        except (OSError, RuntimeError) as error:
            raise StorageError.of(path, error) from error

    if team.size == 1 or hdf5.is_parallel():
        write(team)
        team.barrier()
    else:
        log.info("h5py is built without MPI, so one rank writes the result")
        team.by_leader(lambda: write(ALONE))
