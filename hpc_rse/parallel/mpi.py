"""The team over MPI. This is the one module that imports mpi4py, which starts MPI."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from hpc_rse.arrays import Array, Indices
from hpc_rse.parallel.team import Item, Team

# A communicator of its own, so that the question cannot be mistaken for a message of the work that failed.
_FAILURES = MPI.COMM_WORLD.Dup()


class MpiTeam(Team):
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

    def fetcher(self, wanted: Sequence[Indices]) -> Callable[[Array], Array]:
        asked = self.communicator.alltoall(list(wanted))
        given, sent, received = np.concatenate(asked), [len(rows) for rows in asked], [len(rows) for rows in wanted]

        def fetch(own: Array) -> Array:
            width, fetched = math.prod(own.shape[1:]), np.empty((sum(received), *own.shape[1:]), own.dtype)
            outgoing = np.ascontiguousarray(own[given])
            self.communicator.Alltoallv((outgoing, [n * width for n in sent]), (fetched, [n * width for n in received]))
            return fetched

        return fetch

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


def all_ranks() -> MpiTeam:
    node = MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    team = MpiTeam(MPI.COMM_WORLD, node.size, node.rank)
    node.Free()
    return team


def library_version() -> str:
    return str(MPI.Get_library_version()).split(",")[0].splitlines()[0].strip()
