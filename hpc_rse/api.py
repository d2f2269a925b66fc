"""The functions that a script or a notebook calls. Heavy modules load on first use."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hpc_rse.batch import entry
from hpc_rse.errors import InputError
from hpc_rse.parallel.launch import world
from hpc_rse.results.result import Result

PathLike = str | os.PathLike[str]


def run(
    job: PathLike | Mapping[str, Any],
    output: PathLike | None = None,
    *,
    force: bool = False,
    petsc_options: Sequence[str] = (),
) -> Result:
    """Compute a job, given as a TOML file or as a dictionary of the same shape, and save it if `output` is given.

    Under mpirun or srun every rank makes this call, and every rank gets the result.
    """
    result = entry.run(job, None if output is None else Path(output), force, petsc_options)
    assert result is not None
    return result


def load(path: PathLike) -> Result:
    """Read a result file."""
    world()  # which h5py loads depends on the launcher
    from hpc_rse.results import file

    return file.load(path)


def rank() -> int:
    """This process's rank: 0 when alone. A script under mpirun prints and draws only where it is 0."""
    return world().rank


def examples() -> dict[str, Path]:
    """The job files that ship with the package, by name."""
    package = Path(__file__).parent
    folder = package / "jobs" if (package / "jobs").is_dir() else package.parent / "jobs"
    return {path.relative_to(folder).with_suffix("").as_posix(): path for path in sorted(folder.rglob("*.toml"))}


def example(name: str) -> Path:
    """The file of one shipped job, such as "gold_nanosphere"."""
    known, name = examples(), name.removeprefix("jobs/").removesuffix(".toml")
    if name not in known:
        raise InputError(f"there is no example {name!r}; the examples are {', '.join(known)}")
    return known[name]
