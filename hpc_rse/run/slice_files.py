"""The finished slices of a piece, as files in the workspace."""

from __future__ import annotations

import io
import logging
import zipfile
from pathlib import Path

import numpy as np

from hpc_rse.basis.modes import Modes
from hpc_rse.methods.common.checkpoints import Checkpoints
from hpc_rse.parallel.team import Team
from hpc_rse.results.writing import write_whole
from hpc_rse.run.stopping import Stopper
from hpc_rse.run.workspace import Workspace

log = logging.getLogger(__name__)


class SliceFiles(Checkpoints):
    """Each is a NumPy archive of the modes' columns. Without a workspace, nothing is saved."""

    def __init__(self, workspace: Workspace | None, piece: int, stopper: Stopper) -> None:
        super().__init__()
        self._workspace, self._piece, self._stopper = workspace, piece, stopper

    def load(self, name: str) -> Modes | None:
        """A slice takes seconds, so one that cannot be read is solved again."""
        try:
            with np.load(self._path(name)) as archive:
                return Modes(**archive)
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, name: str, modes: Modes, group: Team) -> None:
        if self._workspace and group.leads:
            archive = io.BytesIO()
            np.savez(archive, **modes.columns)
            write_whole(self._path(name), lambda draft: draft.write_bytes(archive.getvalue()))

    def stop_is_due(self, group: Team, next_step: float) -> bool:
        return self._stopper.due(group, next_step)

    def report(self, done: int, slices: int) -> None:
        log.info("%d of %d slices are done", done, slices, extra={"progress": (done, slices)})

    def _path(self, name: str) -> Path:
        if not self._workspace:
            raise FileNotFoundError(name)
        return self._workspace.slice_path(self._piece, name)
