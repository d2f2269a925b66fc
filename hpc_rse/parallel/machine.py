"""The cores and memory that one rank may use."""

from __future__ import annotations

import os
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

from hpc_rse.parallel.team import Team

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "SLURM_CPUS_PER_TASK")


def cores_of_rank(team: Team) -> int:
    """This rank's share of the cores it may run on, and no more than the environment allows."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    own = [(socket.gethostname(), core) for core in cores]
    users = Counter(core for theirs in team.gather(own) for core in theirs)
    allowed = [int(os.environ[name]) for name in _THREAD_VARIABLES if os.environ.get(name, "").isdigit()]
    return max(min([int(sum(1 / users[core] for core in own) + 1e-9), *allowed]), 1)


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Limit the BLAS and OpenMP libraries loaded so far. The Numba kernels use one thread each."""
    with threadpool_limits(count):
        yield


def memory_of_rank(team: Team) -> float:
    """Bytes: the least, over the team, of each rank's share of what is free and what its job may take."""
    limits = [float(psutil.virtual_memory().available)]
    with suppress(OSError, ValueError, IndexError):
        group = Path("/sys/fs/cgroup" + Path("/proc/self/cgroup").read_text().rsplit("::", 1)[1].strip())
        files = (folder / "memory.max" for folder in (group, *group.parents))
        limits += [float(text) for file in files if file.exists() and (text := file.read_text().strip()).isdigit()]
    if os.environ.get("SLURM_MEM_PER_NODE", "0") != "0":
        limits.append(float(os.environ["SLURM_MEM_PER_NODE"]) * 2**20)
    return min(team.gather(min(limits) / team.ranks_on_node))
