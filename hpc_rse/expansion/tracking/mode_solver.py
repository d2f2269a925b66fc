"""One mode of one expansion, solved in medium after medium."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.basis.modes import Coefficients
from hpc_rse.basis.states import Basis, States
from hpc_rse.expansion.dispersive import Eigenproblem, Expansion
from hpc_rse.expansion.sensitivity import dkr_dn, electric_share, field_integrals, frozen_energy, outside_integral
from hpc_rse.expansion.single_mode import SingleMode
from hpc_rse.linalg.projection import Projected, Subspace, subspace_for
from hpc_rse.linalg.solver import Solver
from hpc_rse.materials.model import Material
from hpc_rse.parallel.rows import Rows, Vector

SAME_FIELD = 0.9
"""The least cosine between two fields that are taken for one mode."""
SAME_MODE = 0.25
"""A solution within this share of the gap from its guess is the same mode: two that move so little cannot meet."""
GOOD_START, GOOD_START_ERROR = 0.01, 1e-4
"""A projection this near the guess, in gaps, and with this relative error, is a better start than the last vector."""
MOST_ITERATIONS = 12
"""Towards the kR at which dispersion is frozen. Newton's method takes two or three, so this only ends a failure."""
DRIFT_ERROR = 0.03
"""The relative error of that method's derivative, which comes from the field in a truncated basis."""
SELF_CONSISTENT, ROUGHLY_SELF_CONSISTENT = 1e-13, 1e-7
"""How closely, relatively, a mode's kR must equal that at which its medium is frozen: to rounding, or to follow it."""


@dataclass(frozen=True)
class Eigenvector:
    """A rank's own rows of a mode's coefficients, made on first use, and of its overlaps with the basis states.

    The states are overcomplete, so one field has many sets of coefficients; the overlaps identify it.
    """

    make: Callable[[], Complexes]
    rows: Rows
    overlaps: list[Complexes]

    @cached_property
    def coefficients(self) -> Vector:
        return Vector(self.make(), self.rows)

    def resembles(self, other: Eigenvector) -> bool:
        """True, too, where overlaps are lacking: a basis state, or a combination of fields that passed this test."""
        if len(self.overlaps) != len(other.overlaps) or not self.overlaps:
            return True
        shared = replace(self.rows, runs=(min(self.rows.runs[0], other.rows.runs[0]),))
        one, two = (
            np.concatenate([Vector(overlap, vector.rows).resized(shared).own for overlap in vector.overlaps])
            for vector in (self, other)
        )
        product, first, second = abs(shared.total(np.array([np.vdot(one, two), np.vdot(one, one), np.vdot(two, two)])))
        return bool(product >= SAME_FIELD * np.sqrt(first * second))


class Solution(NamedTuple):
    """One mode of one eigenproblem. `solver_error` is the relative error with which that was solved.

    `integrals()`, which all ranks call together, gives the `field_integrals` of the eigenvector.
    """

    kr: complex
    vector: Eigenvector
    problem: Eigenproblem
    solver_error: float
    integrals: Callable[[], Complexes | None]

    def dkr_dn(self, basis: Basis, medium: Material) -> complex:
        """d(kR)/dn_b; NaN in a bi-isotropic system, or for an expansion that has no field outside to speak of."""
        if not self._has_shares(basis, medium):
            return complex(np.nan, np.nan)
        if not self.problem.channels:  # the mode is a state of the basis
            return complex(SingleMode(basis.nearest(self.kr), medium).dkr_dn()[0])
        outside, frozen = self._shares(medium)
        return complex(dkr_dn(self.kr, outside, medium, frozen))

    def drift(self, basis: Basis, medium: Material) -> complex | None:
        """The derivative of kR by the kR at which the materials and the medium were frozen, if the field gives it."""
        if not (self._has_shares(basis, medium) and self.problem.channels):
            return None
        outside, frozen = self._shares(medium)
        return complex(-frozen - self.kr * medium.slope(self.kr) * outside)

    def _has_shares(self, basis: Basis, medium: Material) -> bool:
        return bool(self.problem.materials) and all(m.isotropic for m in (*basis.materials, basis.medium, medium))

    def _shares(self, medium: Material) -> tuple[complex, complex]:
        """W^E, and the energy that freezing left out."""
        problem, integrals = self.problem, self.integrals()
        assert integrals is not None
        share = electric_share(problem, self.kr / problem.gamma, integrals)
        return outside_integral(self.kr, share, medium), frozen_energy(problem, self.kr, integrals)


def coefficients_of(states: States, vector: Complexes) -> Coefficients:
    """For states normalised with the principal root of their scale, and with 1 as the largest coefficient."""
    values, rows = vector * np.sqrt(states.scale), states.rows
    largest = rows.least(-abs(values))
    values /= rows.total(values[largest].sum(keepdims=True))
    values[largest] = 1
    return Coefficients(states.kind, states.kr, states.x_squared, values, rows.places(), rows.size)


class ModeSolver:
    """A solver for one mode of one expansion, which carries what it learns from each medium to the next.

    `rough` solutions are good enough only to follow the mode. With a `projection_tolerance`, the relative error
    allowed in a projected eigenvalue, it tries the subspace of its earlier eigenvectors first. A `degenerate` mode
    may come as any mixture with its partners, so its field is not compared with the last. `failures` counts the
    eigenproblems in a row on which the eigensolver did not converge.
    """

    def __init__(self, expansion: Expansion, solver: Solver, rough: bool = False, degenerate: bool = False) -> None:
        self.degenerate = degenerate
        self.expansion, self.solver, self.rough, self.projection_tolerance = expansion, solver, rough, 0.0
        self._subspace: Subspace | None = None
        self._block = self.failures = 0

    def solve(self, medium: Material, guess: complex, like: Eigenvector, gap: float) -> Solution | None:
        """The mode beside the guess whose field is like the one given, or None.

        A dispersive medium, and any material that the expansion freezes, is taken at the mode's own kR. Newton's
        method finds that, or the secant method where the field does not give the derivative.
        """
        solution = self._solve_frozen(medium, guess, like, gap)
        if not (medium.dispersive or self.expansion.freezes):
            return solution
        tolerance = ROUGHLY_SELF_CONSISTENT if self.rough else SELF_CONSISTENT
        before: tuple[complex, complex] | None = None
        for _ in range(MOST_ITERATIONS):
            if solution is None:
                return None
            miss, drift = solution.kr - guess, solution.drift(self.expansion.basis, medium)
            if drift is None:
                step = miss if before is None or miss == before[1] else miss * (before[0] - guess) / (miss - before[1])
                left = abs(miss)
            else:
                step = miss / (1 - drift)
                left = abs(miss) * min(abs(drift) * (DRIFT_ERROR + abs(miss) / gap), 1)
            before, guess = (guess, miss), guess + step
            if left <= max(tolerance, 2 * solution.solver_error) * abs(guess):
                return solution._replace(kr=guess, solver_error=solution.solver_error + left / abs(guess))
            solution = self._solve_frozen(medium, guess, solution.vector, gap)
        return None

    def _solve_frozen(self, medium: Material, guess: complex, like: Eigenvector, gap: float) -> Solution | None:
        problem = self.expansion.problem(medium.frozen_at(guess), guess)
        pencil, gamma = problem.pencil, problem.gamma
        target, start = guess / gamma, None
        subspace = self._subspace if self._subspace and self._subspace.serves(pencil) else None
        if subspace:
            projected = subspace.project(pencil, target, gap / abs(gamma))
            if (
                abs(gamma * projected.value - guess) < SAME_MODE * gap
                and projected.solver_error < self.projection_tolerance
            ):
                vector = Eigenvector(projected.vector, pencil.rows, [])
                squares = partial(_projected_integrals, problem, projected)
                return Solution(gamma * projected.value, vector, problem, projected.solver_error, squares)
            if abs(gamma * projected.value - guess) < GOOD_START * gap and projected.solver_error < GOOD_START_ERROR:
                target, start = projected.value, projected.vector()
        if start is None:
            start = like.coefficients.resized(pencil.rows).own
            start = start if pencil.rows.norm(start) else start + 1
        pair = self.solver.nearest(pencil, target, start, gap / abs(gamma), self.rough, self._block)
        self.failures = 0 if pair else self.failures + 1
        if pair is None or abs(gamma * pair.value - guess) > SAME_MODE * gap:
            return None
        self._block = pair.block
        vector = Eigenvector(pair.vector.view, pencil.rows, pair.products)
        if not (self.degenerate or vector.resembles(like)):
            return None
        if self.projection_tolerance and (subspace := subspace or subspace_for(self.solver, pencil)):
            subspace.add(pencil, pair.vector)
            self._subspace = subspace
        integrals = partial(field_integrals, problem, pair.value, pair.vector, pair.products)
        return Solution(gamma * pair.value, vector, problem, pair.solver_error, integrals)


def _projected_integrals(problem: Eigenproblem, projected: Projected) -> Complexes | None:
    if projected.products is None:
        return projected.squares
    return field_integrals(problem, projected.value, projected.vector(), projected.products)
