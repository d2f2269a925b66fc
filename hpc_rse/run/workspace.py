"""The folder RESULT.h5.parts, where a run keeps its finished work until the result is whole.

Every file in it gets its name by a rename after it is complete, so a kill at any moment leaves only whole files.
"""

from __future__ import annotations

import dataclasses
import errno
import fcntl
import json
import logging
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from hpc_rse.errors import InputError, StorageError
from hpc_rse.options import option
from hpc_rse.parallel.team import ALONE, Team
from hpc_rse.results import file
from hpc_rse.results.result import Result
from hpc_rse.results.writing import are_written_together, save, write_whole

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
"""`results/migration.py` says what earlier formats meant."""
LOCK_PATIENCE = 3.0
"""Seconds to wait for a lock: the ranks of a killed run take a moment to go."""


class Part(NamedTuple):
    """Share `number` of `total` of a job array. Number 0 is the basis, which the others wait for."""

    number: int
    total: int

    def holds(self, piece: int, pieces: int) -> bool:
        return piece * self.total // pieces + 1 == self.number


@dataclasses.dataclass(frozen=True)
class Manifest:
    """What the parts belong to, and all that is needed to merge them."""

    fingerprint: str
    job: str
    systems: int
    media: int
    extents: int
    pieces_per_system: int
    warnings: list[str]
    array: int = 0
    format_version: int = FORMAT_VERSION
    data_edition: int = 0
    """The edition of the materials' data; 0 if the job uses none, or if the manifest names none."""

    def continues(self, found: Manifest | None) -> bool:
        """Whether the work that was found can be kept."""
        return found is not None and (found.fingerprint, found.data_edition) == (self.fingerprint, self.data_edition)

    @property
    def pieces(self) -> int:
        return self.systems * self.pieces_per_system


class Workspace:
    """The folder OUTPUT.parts, which holds the finished work of a run until its result is written."""

    def __init__(self, output: Path) -> None:
        self.output, self.folder = output, output.with_name(output.name + ".parts")

    def piece_path(self, number: int) -> Path:
        return self.folder / f"piece-{number}.h5"

    def system_path(self, number: int) -> Path:
        """The rows of a system's basis. The search behind them is in `search_path`."""
        return self.folder / f"system-{number}.h5"

    def search_path(self, number: int) -> Path:
        return self.folder / f"spectra-{number}.h5"

    def trail_path(self, number: int) -> Path:
        """Where the followed modes are in a system, which is all that the next size needs."""
        return self.folder / f"trail-{number}.json"

    def slice_path(self, piece: int, name: str) -> Path:
        return self.folder / f"slice-{piece}-{name}.npz"

    def remove_slices(self, piece: int) -> None:
        for path in self.folder.glob(self.slice_path(piece, "*").name):
            path.unlink(missing_ok=True)

    def refuse(self, number: int, error: InputError) -> None:
        """Record that a system is given up, so that a run with more memory does not take it up half way."""
        write_whole(self.folder / f"refusal-{number}.txt", lambda draft: draft.write_text(str(error), encoding="utf-8"))

    def refusals(self) -> dict[int, InputError]:
        paths = self.folder.glob("refusal-*.txt")
        return {int(path.stem[8:]): InputError(path.read_text("utf-8")) for path in paths if path.stem[8:].isdigit()}

    def has_work(self) -> bool:
        return bool(self.finished()) or any(self.folder.glob("slice-*.npz"))

    def finished(self) -> set[int]:
        return {
            int(path.stem.removeprefix("piece-")) for path in self.folder.glob("piece-*.h5") if path.stem[6:].isdigit()
        }

    def manifest(self) -> Manifest | None:
        path = self.folder / "manifest.json"
        try:
            fields = json.loads(path.read_text(encoding="utf-8"))
            newer = fields["format_version"] > FORMAT_VERSION
            manifest = None if newer else Manifest(**fields)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(f"{path} cannot be read ({error}); remove {self.folder} to start again") from error
        if manifest is None:
            raise InputError(f"{self.folder} was written by a newer hpc-rse, which must finish it")
        return manifest

    def begin(self, wanted: Manifest, force: bool) -> Manifest:
        """The manifest to work by: the one there, if it is of the same job, else the one wanted."""
        found = self.manifest()
        if found and wanted.continues(found):
            return found
        if found and found.fingerprint == wanted.fingerprint:
            log.warning(
                "%s was begun with another release's data of materials or drawings, so all is computed anew",
                self.folder,
            )
        elif self.has_work() and not force:
            raise InputError(
                f"{self.folder} holds unfinished work of a different job; restore that job to resume it, "
                f"choose another output, or pass {option('force', True)} to discard it"
            )
        self._empty()
        text = json.dumps(dataclasses.asdict(wanted), indent=1)
        write_whole(self.folder / "manifest.json", lambda draft: draft.write_text(text, encoding="utf-8"))
        return wanted

    def save(self, path: Path, result: Result, fingerprint: str, team: Team) -> None:
        stamped = dataclasses.replace(result, settings={**result.settings, "fingerprint": fingerprint})
        together = are_written_together(result.basis.all_rows + result.coefficients.all_rows, team)
        save(stamped, path, self.folder, team, together, is_part=True)

    def load(self, path: Path, fingerprint: str, team: Team = ALONE) -> Result:
        """With each rank's share of the long tables."""
        try:
            result = file.load(path, team)
        except InputError as error:
            raise InputError(f"{error}; remove it, and run the job again to compute it anew") from error
        if result.settings.get("fingerprint") != fingerprint:
            raise InputError(f"{path} is part of a different job; remove it, and run this job to compute its own")
        return result

    def is_in_use(self) -> bool:
        with suppress(OSError), (self.folder / "lock").open("r+") as handle:
            return not _try_lock(handle.fileno(), fcntl.LOCK_EX)
        return False

    @contextmanager
    def locked(self, part: Part | None = None) -> Iterator[None]:
        """Held alone by a whole run or a merge. The tasks of an array share it, and each holds a lock of its own."""
        shares = bool(part and part.number)
        with ExitStack() as locks:
            locks.enter_context(self._lock("lock", fcntl.LOCK_SH if shares else fcntl.LOCK_EX))
            if part and shares:
                locks.enter_context(self._lock(f"lock-{part.number}", fcntl.LOCK_EX))
            yield

    def remove(self) -> None:
        """The manifest goes last: while it is there, a rerun knows that only this is left to do."""
        self.discard_work()
        shutil.rmtree(self.folder, ignore_errors=True)

    def discard_work(self) -> None:
        self._empty(keep=("lock", "manifest.json"))

    def _empty(self, keep: tuple[str, ...] = ("lock",)) -> None:
        for path in self.folder.iterdir():
            if path.name not in keep:
                path.unlink(missing_ok=True)

    @contextmanager
    def _lock(self, name: str, mode: int) -> Iterator[None]:
        """The kernel's own lock, which dies with its process."""
        path, deadline = self.folder / name, time.monotonic() + LOCK_PATIENCE
        while True:
            try:
                self.folder.mkdir(exist_ok=True)
                handle = path.open("a+")
            except OSError as error:
                raise StorageError.of(self.folder, error) from error
            with handle:
                # A run that has just finished may have removed the file that this one opened.
                if (
                    _try_lock(handle.fileno(), mode)
                    and path.exists()
                    and os.path.samestat(os.fstat(handle.fileno()), path.stat())
                ):
                    yield
                    return
            if time.monotonic() > deadline:
                raise InputError(f"another run is working on {self.output}; wait for it, or choose another output")
            time.sleep(0.1)


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except OSError as error:
        # Only these two mean that it is held. File systems have many ways to say that they have no locks.
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        log.warning("this file system has no locks, so a second run on the same output would go unnoticed")
    return True
