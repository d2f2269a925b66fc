"""One mode of one expansion, solved in medium after medium."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.expansion.dispersive import Problem
from hpc_rse.expansion.pencil import resized
from hpc_rse.materials.model import Material
from hpc_rse.methods.modes import Coefficients
from hpc_rse.resonators.basis import Basis, States
from hpc_rse.solvers.solver import Solver

SAME_FIELD = 0.9
"""The least cosine between two fields that are taken for one mode."""
MOST_FREEZINGS = 30


class Expander(Protocol):
    @property
    def basis(self) -> Basis: ...

    def problem(self, medium: Material) -> Problem: ...


class Field(NamedTuple):
    """A mode's coefficients, and its overlaps with the basis states.

    The states are overcomplete, so one field has many sets of coefficients; the overlaps identify it.
    """

    coefficients: Complexes
    blocks: tuple[int, ...]
    overlaps: list[Complexes]

    def resembles(self, other: Field) -> bool:
        if len(self.overlaps) != len(other.overlaps) or not self.overlaps:
            return True  # one of them is a basis state in the basis medium, whose neighbours the gap keeps away
        shared = min(self.blocks[0], other.blocks[0])
        one, two = (np.concatenate([overlap[:shared] for overlap in field.overlaps]) for field in (self, other))
        return bool(abs(np.vdot(one, two)) >= SAME_FIELD * np.linalg.norm(one) * np.linalg.norm(two))


class Solution(NamedTuple):
    kr: complex
    field: Field
    problem: Problem


def coefficients_of(states: States, vector: Complexes) -> Coefficients:
    """For states normalised with the principal root of their scale, and with 1 as the largest coefficient."""
    values = vector * np.sqrt(states.scale)
    return Coefficients(states.kind, states.kr, states.x_squared, values / values[abs(values).argmax()])


class Level:
    def __init__(self, expansion: Expander, solver: Solver) -> None:
        self.expansion, self.solver = expansion, solver

    def solve(self, medium: Material, guess: complex, like: Field) -> Solution | None:
        """The mode nearest the guess, starting from a similar field.

        A dispersive medium is frozen at the mode's own kR, which the secant method finds.
        """
        solution = self._solve_constant(medium.frozen_at(guess), guess, like)
        if not medium.dispersive:
            return solution
        before: tuple[complex, complex] | None = None
        for _ in range(MOST_FREEZINGS):
            if solution is None:
                return None
            miss = solution.kr - guess
            if abs(miss) <= 1e-13 * abs(guess):
                return solution
            step = miss if before is None or miss == before[1] else miss * (before[0] - guess) / (miss - before[1])
            before, guess = (guess, miss), guess + step
            solution = self._solve_constant(medium.frozen_at(guess), guess, solution.field)
        return None

    def _solve_constant(self, medium: Material, guess: complex, like: Field) -> Solution | None:
        problem = self.expansion.problem(medium)
        pencil, team = problem.pencil, self.solver.team
        start = resized(like.coefficients, like.blocks, pencil.blocks)
        pair = self.solver.nearest(pencil, guess / problem.gamma, start if start.any() else start + 1)
        if pair is None:
            return None
        overlaps = [team.join_rows(own, pencil.size) for own in self.solver.products(pencil, pair.vector)]
        return Solution(problem.gamma * pair.value, Field(pair.vector, pencil.blocks, overlaps), problem)
