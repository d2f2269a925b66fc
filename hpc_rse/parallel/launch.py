"""Finding out whether this process is one of several, without starting MPI when it is alone."""

from __future__ import annotations

import os
import sys
from functools import cache

from hpc_rse.errors import InputError
from hpc_rse.parallel.team import ALONE, Team

UNKNOWN = 0
"""The number of copies, from a launcher that tells only MPI."""

# What launchers tell each process: the number of them, and its own. Open MPI, MPICH and Intel, Cray, srun, and PMIx.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    (None, "PALS_RANKID"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    (None, "PMIX_RANK"),
)
_OF_A_STEP = ("PMI_", "PMIX_", "SLURM_STEP_", "SLURM_STEPID", "SLURM_PMIX")


def launched_as() -> tuple[int, int]:
    """How many copies the launcher started, and which this is."""
    if _is_typed_into_a_step():
        for name in [name for name in os.environ if name.startswith(_OF_A_STEP)]:
            del os.environ[name]  # or MPI, should it start, waits for the step's other tasks
    for copies, own in () if os.environ.get("HPC_RSE_ALONE") else _LAUNCHERS:
        count = os.environ.get(copies, "") if copies else str(UNKNOWN)
        if count.isdigit() and os.environ.get(own, "").isdigit():
            return int(count), int(os.environ[own])
    return 1, 0


def _is_typed_into_a_step() -> bool:
    """Whether this is a command of a shell from `srun --pty`, which is itself the step's task.

    Such a shell has a terminal, and gives each command a process group of its own. A launcher's ranks lack one or both.
    """
    if "SLURM_PTY_PORT" not in os.environ or "OMPI_COMM_WORLD_SIZE" in os.environ:
        return False
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY | os.O_NOCTTY))
        return os.getpgid(int(os.environ["SLURM_TASK_PID"])) != os.getpgrp()
    except (OSError, KeyError, ValueError):
        return False


@cache
def world() -> Team:
    """All the ranks of this run."""
    copies, own = launched_as()
    if copies == 1:
        return ALONE
    if not any(name.startswith(("OMPI_COMM", "PMI_", "PMIX_", "PALS_")) for name in os.environ):
        raise _unconnected(copies)  # known before MPI starts, which would abort with pages of its own
    if "h5py" not in sys.modules:
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")  # Debian's h5py knows only mpirun's variables
    try:
        from hpc_rse.parallel.mpi import all_ranks
    except (ImportError, RuntimeError) as error:
        if (copies, own) == (UNKNOWN, 0):
            return ALONE  # any other copy will say so
        raise InputError(
            f"{copies or 'several'} copies were started, but mpi4py cannot be loaded ({error}); install the MPI stack "
            "with `make setup`, or run one copy without mpirun or srun"
        ) from error
    team = all_ranks()
    if team.size != copies and (copies != UNKNOWN or own >= team.size):
        raise _unconnected(copies)
    if team.size == 1:
        return ALONE
    from hpc_rse.parallel.failure import end_together

    end_together(team)
    return team


def _unconnected(copies: int) -> InputError:
    return InputError(
        f"{copies or 'several'} copies were started, and each believes it is alone; use `srun --mpi=pmix`, or the "
        "mpirun that belongs to the MPI under mpi4py. If each copy has a job of its own, set HPC_RSE_ALONE=1"
    )
