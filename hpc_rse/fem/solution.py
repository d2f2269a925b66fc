"""A field on one mesh, whether a mode's or that under a wave from outside."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from hpc_rse.arrays import Complexes
from hpc_rse.fem.optics import Optics
from hpc_rse.fem.problem import Problem


class Solution(Protocol):
    """The unknowns of one problem at one frequency: all that is needed to evaluate their field."""

    @property
    def problem(self) -> Problem: ...

    @property
    def optics(self) -> Optics: ...

    @property
    def unknowns(self) -> Complexes: ...

    @property
    def leaving(self) -> Complexes:
        """The amplitude in each port of the wave that goes outwards."""


class Lit(NamedTuple):
    """The `Solution` under a wave."""

    problem: Problem
    optics: Optics
    unknowns: Complexes
    leaving: Complexes
