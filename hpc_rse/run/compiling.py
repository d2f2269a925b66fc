"""Compiling the kernels on one rank, so that the others only load them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping

from hpc_rse.kernels.cache import cache_folder
from hpc_rse.parallel.team import Team

log = logging.getLogger(__name__)


def compile_kernels(samples: Mapping[str, Callable[[], None]], team: Team) -> None:
    """Run each sample once: on one rank of each kind of node, then, if nodes share none, of each node."""
    kinds = team.gather(cache_folder().name)
    for its_turn in (kinds.index(kinds[team.rank]) == team.rank, team.rank_on_node == 0):
        for name, sample in samples.items() if its_turn else ():
            if not (cache_folder() / name).exists():
                log.info("compiling kernels, which is done once and takes up to a minute")
                sample()
                (cache_folder() / name).touch()
        team.barrier()
