"""Files on disk: claimed before any computing, and given their names only when whole."""

from __future__ import annotations

import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from hpc_rse.errors import InputError, StorageError
from hpc_rse.options import option
from hpc_rse.parallel.team import Team
from hpc_rse.results import file, hdf5
from hpc_rse.results.result import Result
from hpc_rse.results.shared import collected

TOGETHER_ABOVE = 20_000
"""Fewer rows reach one rank sooner than the ranks can open a file together."""
BYTES_PER_DATASET = 1500
"""HDF5 adds so many bytes to each column, for its header and its attributes."""


def require_free(path: Path, force: bool) -> None:
    """Refuse a path that would lose something, or that cannot be written."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file; name a file, such as result.h5")
    if path.exists() and not force:
        raise InputError(f"{path} exists; choose another name, or pass {option('force', True)} to replace it")
    try:
        with tempfile.TemporaryFile(dir=path.parent):
            pass
    except OSError as error:
        raise InputError(f"cannot write in {path.absolute().parent}: {error.strerror}") from error


@contextmanager
def _drafting(draft: Path, path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # h5py raises either
        with suppress(OSError):
            draft.unlink()
        raise StorageError.of(path, error) from error
    except InputError:
        draft.unlink(missing_ok=True)
        raise


def _publish(draft: Path, path: Path) -> None:
    with draft.open("rb") as finished:
        os.fsync(finished.fileno())
    draft.replace(path)


def write_whole(path: Path, write: Callable[[Path], object], drafts: Path | None = None) -> None:
    """Call `write` on a draft, beside the file or in the folder `drafts`, and rename the finished draft."""
    draft = (drafts or path.parent) / f"{path.name}.{uuid.uuid4().hex[:8]}.draft"
    with _drafting(draft, path):
        write(draft)
        _publish(draft, path)


def are_written_together(shared_rows: int, team: Team) -> bool:
    """Whether a saved part with so many rows of states is written by all ranks, and not collected on one."""
    return team.size > 1 and shared_rows > TOGETHER_ABOVE and hdf5.is_parallel()


def write_together(
    path: Path, write: Callable[[Path], object], size: int, team: Team, drafts: Path | None = None
) -> None:
    """Write a draft of at most `size` bytes with every rank in `write`, and rename it when it is finished."""
    draft = (drafts or path.parent) / f"{path.name}.{team.broadcast(uuid.uuid4().hex[:8])}.draft"
    team.by_leader(lambda: _require_room(size, draft, path))
    with _drafting(draft, path):
        write(draft)
    team.barrier()
    team.by_leader(lambda: write_whole(path, draft.replace, drafts))


def save(result: Result, path: Path, drafts: Path, team: Team, together: bool, is_part: bool = False) -> None:
    """Write a result: all ranks `together`, which needs parallel h5py, or the leader for them."""
    if together and team.size > 1:
        result = replace(result, timings=team.broadcast(result.timings))
        write_together(path, lambda draft: file.write(result, draft, team, is_part), _size(result), team, drafts)
    else:
        whole = collected(result, team, on_all=False)
        team.by_leader(lambda: write_whole(path, lambda draft: file.write(whole, draft, is_part=is_part), drafts))


def _size(result: Result) -> int:
    """Estimate the bytes of the result's file from above."""
    columns = [(table.all_rows, column) for table in result.tables.values() for column in table.values()]
    size = sum(rows * column.itemsize // (4 if column.dtype.kind == "U" else 1) for rows, column in columns)
    return size + 8 * sum(table.all_rows for table in result.tables.values()) + BYTES_PER_DATASET * len(columns)


def _require_room(size: int, draft: Path, path: Path) -> None:
    """Try the room for a file by reserving or filling it, since MPI-IO can meet a full disk without raising."""
    with _drafting(draft, path), draft.open("wb") as trial:
        try:
            os.posix_fallocate(trial.fileno(), 0, size)
        except (AttributeError, OSError):
            for _ in range(size // 2**16 + 1):
                trial.write(bytes(2**16))
            trial.flush()
        draft.unlink()
