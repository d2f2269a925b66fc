"""The cores and memory that one rank may use."""

from __future__ import annotations

import ctypes
import os
import socket
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from hpc_rse.parallel.launch import world
from hpc_rse.parallel.team import Team

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "SLURM_CPUS_PER_TASK")


def cores_of_rank(team: Team) -> int:
    """This rank's share of the cores it may run on, and no more than the environment allows."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    own = [(socket.gethostname(), core) for core in cores]
    users = Counter(core for theirs in team.gather(own) for core in theirs)
    allowed = [int(os.environ[name]) for name in _THREAD_VARIABLES if os.environ.get(name, "").isdigit()]
    return max(min([int(sum(1 / users[core] for core in own) + 1e-9), *allowed]), 1)


def memory_of_rank(team: Team) -> float:
    """Bytes: the least, over the team, of each rank's share of what is free and what its job may take."""
    return min(team.gather(_allowed(psutil.virtual_memory().available) / team.ranks_on_node))


def memory_left(team: Team, stated: float | None = None) -> float:
    """Bytes that the ranks of the team may still take, all together. Other teams keep their share of each node.

    A rank may use the `stated` bytes in place of its share. The fullest rank then decides for all.
    """
    memory, on_node = psutil.virtual_memory(), world().ranks_on_node
    limit = stated or _allowed(memory.total) / on_node
    own = limit - psutil.Process().memory_info().rss, memory.available / min(team.size, on_node)
    of_limit, of_node = zip(*team.gather(own), strict=True)
    return float(min(team.size * min(of_limit) if stated else sum(of_limit), sum(of_node)))


def _allowed(of_node: float) -> float:
    """What the job may take of those bytes."""
    return float(min([of_node, *cgroup_limits(), *_slurm_limits()]))


def return_freed_memory() -> None:
    """The GNU C library keeps what lies between blocks in use, and it then counts as taken."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def cgroup_limits(root: Path = Path("/")) -> list[float]:
    """Bytes: those of this process's control group and of the groups above it, in version 1 or 2."""
    limits: list[float] = []
    with suppress(OSError, ValueError):
        for _, controllers, path in (
            line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()
        ):
            if controllers and "memory" not in controllers.split(","):
                continue
            group, name = Path(path.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
            files = (root / "sys/fs/cgroup" / controllers / folder / name for folder in (group, *group.parents))
            limits += [float(text) for file in files if file.exists() and (text := file.read_text().strip()).isdigit()]
    return limits


def _slurm_limits() -> list[float]:
    """Bytes on this node. SLURM gives MiB, and 0 for all there is."""
    node, cpu, cpus = (
        int(value) if (value := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return [limit * 2.0**20 for limit in (node, cpu * cpus) if limit]
