"""Remembering which system a rank had in hand when it crashed, so that the same command can get past that system.

Each rank has a note in the workspace, whose first line names the system. Only evidence of a fault is written below it:
Python's trace of a fatal signal, an error that ends all ranks, or the kernel's count of its kills for memory. So a kill
by a user or by SLURM counts against no system, and neither does the end that a launcher gives the other ranks.
"""

from __future__ import annotations

import faulthandler
import re
import subprocess
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import BinaryIO

from hpc_rse.parallel.team import Team

CRASHES = 2
"""A system is given up after so many runs have crashed in it. One crash may be the machine's fault."""
KERNEL_COUNTS = Path("/proc/vmstat")
"""Linux counts here the processes that it has killed for memory, on the node or in a control group."""
KILLS = "oom_kill"


@dataclass
class _Note:
    """A rank's open note, and the systems in its hands, of which the last is named."""

    file: BinaryIO
    systems: list[int] = field(default_factory=list)
    is_final: bool = False

    def rewrite(self, cause: str = "") -> None:
        if not self.is_final:
            self.is_final = bool(cause)
            with suppress(OSError):  # the next save will say what is wrong with the disk
                self.file.truncate(0)
                if self.systems:
                    self.file.write(f"{self.systems[-1]} {_kills()}\n{cause}".encode())


_notes: list[_Note] = []


@contextmanager
def watching(folder: Path, team: Team) -> Iterator[None]:
    """Keep this rank's note in that folder. It is removed again unless it may tell of a crash."""
    path, was_enabled = folder / f"crash-{team.broadcast(uuid.uuid4().hex)}-{team.rank}.txt", faulthandler.is_enabled()
    with ExitStack() as stack:
        with suppress(OSError):
            note = _Note(stack.enter_context(path.open("ab", buffering=0)))
            stack.callback(lambda: None if note.is_final else path.unlink(missing_ok=True))
            faulthandler.enable(note.file, all_threads=False)
            stack.callback(partial(faulthandler.enable, 2) if was_enabled else faulthandler.disable)
            _notes.append(note)
            stack.callback(_notes.pop)
            # No process sees its own SIGKILL, so a shell waits for the end of this one. A launcher ends the other
            # ranks by their process groups, and so their shells with them.
            script = ["/bin/sh", "-c", f'read line || grep "^{KILLS} " "$0"', str(KERNEL_COUNTS)]
            shell = subprocess.Popen(script, stdin=subprocess.PIPE, stdout=note.file, stderr=subprocess.DEVNULL)
            stack.enter_context(shell)
            stack.callback(shell.kill)
        yield


@contextmanager
def holding(number: int) -> Iterator[None]:
    """Name the system that the work inside belongs to."""
    for note in _notes:
        note.systems.append(number)
        note.rewrite()
    try:
        yield
    finally:
        for note in _notes:
            note.systems.pop()
            note.rewrite()


def blame(cause: str) -> None:
    """Count an error that ends the run against the system in hand."""
    for note in _notes:
        note.rewrite(cause)


def causes(folder: Path) -> dict[int, list[str]]:
    """Return, for each system that runs have crashed in, one cause for each of those runs."""
    runs = defaultdict[int, dict[str, str]](dict)
    for path in sorted(folder.glob("crash-*.txt")):
        with suppress(OSError, ValueError):  # a note may be empty, or that of a task which has just ended
            heading, evidence, *_ = path.read_text("utf-8", "replace").splitlines()
            number, kills = heading.split(" ", 1)
            if evidence.startswith(KILLS):
                evidence = "killed for lack of memory" if evidence != kills else ""
            if evidence:
                runs[int(number)][path.stem.rpartition("-")[0]] = evidence.removeprefix("Fatal Python error: ")
    return {number: list(of_system.values()) for number, of_system in runs.items()}


def _kills() -> str:
    """Return the line of the kernel's counts that the shell would write now."""
    with suppress(OSError):
        return "".join(re.findall(rf"(?m)^{KILLS} .*", KERNEL_COUNTS.read_text()))
    return ""
