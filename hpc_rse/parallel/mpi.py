"""The team over MPI. This is the one module that imports mpi4py, which starts MPI."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from hpc_rse.arrays import Array
from hpc_rse.parallel.team import Item, Team

# A communicator of its own, so that the question cannot be mistaken for a message of the work that failed.
_FAILURES = MPI.COMM_WORLD.Dup()


class MpiTeam(Team):
    def __init__(self, communicator: Any, ranks_on_node: int) -> None:
        self.communicator = communicator
        self.rank = communicator.rank
        self.size = communicator.size
        self.ranks_on_node = ranks_on_node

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

    def barrier(self) -> None:
        self.communicator.Barrier()

    @contextmanager
    def split(self, colour: int) -> Iterator[Team]:
        communicator = self.communicator.Split(colour, self.rank)
        yield MpiTeam(communicator, self.ranks_on_node)
        # Not in a `finally`: freeing is collective, and a rank that fails alone must get on to abort.
        communicator.Free()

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


def all_ranks() -> MpiTeam:
    node = MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    ranks_on_node = node.size
    node.Free()
    return MpiTeam(MPI.COMM_WORLD, ranks_on_node)


def library_version() -> str:
    return str(MPI.Get_library_version()).split(",")[0].splitlines()[0].strip()
