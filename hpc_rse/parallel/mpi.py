"""The team over MPI. This is the one module that imports mpi4py, which starts MPI."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI

from hpc_rse.arrays import Array, Indices
from hpc_rse.parallel import petsc
from hpc_rse.parallel.team import Item, Team

# A communicator of its own, so that the question cannot be mistaken for a message of the work that failed.
_FAILURES = MPI.COMM_WORLD.Dup()
REPLACE = MPI.REPLACE


class MpiTeam(Team):
    """The ranks of an MPI communicator."""

    def __init__(self, communicator: Any, ranks_on_node: int, rank_on_node: int = 0) -> None:
        super().__init__(ranks_on_node, rank_on_node)
        self.communicator = communicator
        self.rank = communicator.rank
        self.size = communicator.size
        self._groups: dict[tuple[int, ...], Team] = {}

    def gather(self, item: Item) -> list[Item]:
        return list(self.communicator.allgather(item))

    def broadcast(self, item: Item) -> Item:
        received: Item = self.communicator.bcast(item)
        return received

    def total(self, array: Array) -> Array:
        summed = np.array(array, order="C")
        self.communicator.Allreduce(MPI.IN_PLACE, summed)
        return summed

    def join_rows(self, own: Array, length: int) -> Array:
        whole = np.empty((length, *own.shape[1:]), own.dtype)
        shares = (self.rows(length, rank) for rank in range(self.size))
        counts = [(share.stop - share.start) * math.prod(own.shape[1:]) for share in shares]
        self.communicator.Allgatherv(np.ascontiguousarray(own), (whole, counts))
        return whole

    def scatter(self, rows: int, wanted: Sequence[Indices]) -> Callable[[Array], Array]:
        return petsc.scatter(self.communicator, rows, wanted)

    def barrier(self) -> None:
        self.communicator.Barrier()

    def split(self, colour: int) -> Team:
        """Groups are kept and reused, since a scan asks for the same ones again and again."""
        colours = tuple(self.gather(colour))
        if len(set(colours)) == 1:
            return self
        if colours not in self._groups:
            communicator = self.communicator.Split(colour, self.rank)
            alone = communicator.size == 1
            self._groups[colours] = Team(self.ranks_on_node) if alone else MpiTeam(communicator, self.ranks_on_node)
        return self._groups[colours]

    def versions(self) -> dict[str, str]:
        return {"mpi": library_version()}

    def all_failed(self, patience: float) -> bool:
        request, deadline = _FAILURES.Ibarrier(), time.monotonic() + patience
        while not request.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.005)
        return True

    def abort(self, status: int) -> None:
        MPI.COMM_WORLD.Abort(status)


@cache
def row_type(size: int) -> Any:
    """The MPI type of a row of so many bytes, which must be a whole number of doubles."""
    return MPI.DOUBLE.Create_contiguous(size // MPI.DOUBLE.size).Commit()


def all_ranks() -> MpiTeam:
    node = MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    team = MpiTeam(MPI.COMM_WORLD, node.size, node.rank)
    node.Free()
    return team


def library_version() -> str:
    return str(MPI.Get_library_version()).split(",")[0].splitlines()[0].strip()
