"""A mode of the expansion, followed from the basis medium into each new one.

A small basis does the following, which takes many steps. The full basis then solves once in each medium, and
its half and its quarter do too, for the error estimate. Nothing here sees the secular equation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.expansion.convergence import estimated_error, richardson
from hpc_rse.materials.model import Material
from hpc_rse.methods.level import Expander, Field, Level, Solution, coefficients_of
from hpc_rse.methods.modes import UNRESOLVED, Modes, right_half
from hpc_rse.methods.paths import Path, paths_to
from hpc_rse.resonators.basis import RESONANT, Basis
from hpc_rse.resonators.nearest import Seed
from hpc_rse.roots.continuation import Node, Track, follow
from hpc_rse.solvers.solver import Solver

RESOLVED_SHARE = 0.1
"""A mode is unresolved if its error exceeds this share of the distance to its neighbour."""


def require_within(basis: Basis, seed: Seed) -> None:
    if seed.reach >= basis.cutoff:
        raise InputError(
            f"basis.size: the mode at kR = {seed.kr:.6g} lies at |k n| R = {seed.reach:.4g}, outside the basis, "
            f"which ends at {basis.cutoff:.4g}; raise basis.size or basis.cutoff, or move solve.near"
        )


class Follower:
    """Follows the seed, a mode in the medium `start`, in the expansions of the basis and of its lowest parts.

    With `nested` false the basis is taken as it is, and no error is estimated.
    """

    def __init__(
        self,
        basis: Basis,
        start: Material,
        seed: Seed,
        expand: Callable[[Basis], Expander],
        solver: Solver,
        nested: bool = True,
    ) -> None:
        self._basis, self._start, self._seed = basis, start, seed
        self._expand, self._solver, self._nested = expand, solver, nested
        smaller = [basis.lowest(basis.size // share) for share in (2, 4) if nested]
        distinct = {part.size: part for part in (basis, *smaller) if part is basis or seed.reach < part.cutoff}
        self._levels = [Level(expand(part), solver) for part in distinct.values()]

    def modes(self, media: Sequence[Material], keep_coefficients: bool = False) -> Modes:
        values = np.full((len(self._levels), len(media)), complex(np.nan, np.nan))
        coefficients = {}
        for path in paths_to(self._start, media):
            for index, solutions in self._along(path, media):
                values[: len(solutions), index] = [solution.kr for solution in solutions]
                if keep_coefficients:
                    coefficients[index] = coefficients_of(solutions[0].problem.states, solutions[0].field.coefficients)
        modes = Modes.of(np.arange(len(media)), 0, values[0], basis_size=self._basis.size)
        modes.coefficients = coefficients
        if self._nested:
            self._estimate(modes, values)
        if all(material.mirror_symmetric for material in (*self._basis.materials, self._basis.medium)):
            symmetric = [medium.mirror_symmetric for medium in media]
            modes.kr = np.where(symmetric, right_half(modes.kr, 1e-10), modes.kr)
            modes.extrapolated = np.where(symmetric, right_half(modes.extrapolated, 1e-10), modes.extrapolated)
        return modes

    def _estimate(self, modes: Modes, values: np.ndarray) -> None:
        """Where the half basis does not show the mode, all that is known is that it lies within its gap."""
        sizes = [level.expansion.basis.size for level in self._levels]
        found = ~np.isnan(values[0])
        gap = self._seed.gap / abs(values[0])
        error = np.full(found.size, np.nan)
        if len(sizes) > 1:
            with np.errstate(invalid="ignore"):
                error, modes.extrapolated = estimated_error(sizes, list(values)), richardson(sizes, list(values))
        modes.error = modes.doubt = np.where(np.isnan(error), gap, error)
        modes.status[found & (modes.error > RESOLVED_SHARE * gap)] = UNRESOLVED

    def _along(self, path: Path, media: Sequence[Material]) -> Iterator[tuple[int, list[Solution]]]:
        """Each stop's solutions, largest basis first. Stops that a guide misses go to a guide twice its size."""
        waiting = dict(path.stops)
        for guide in self._guides():
            track = self._track(guide, path)
            for index, t in list(waiting.items()):
                node = track.at(t)
                solutions = self._lift(media[index], node) if node else []
                if solutions:
                    del waiting[index]
                    yield index, solutions
            if not waiting:
                return

    def _guides(self) -> Iterator[Level]:
        states = self._basis.states
        cutoff = 2.2 * self._seed.reach + 30
        size = int(np.count_nonzero((states.reach < cutoff) & (states.kind == RESONANT)))
        for _ in range(4):
            if size >= self._basis.size or not self._nested:
                yield Level(self._expand(self._basis), self._solver)
                return
            yield Level(self._expand(self._basis.lowest(size)), self._solver)
            size *= 2

    def _track(self, guide: Level, path: Path) -> Track[Field]:
        def correct(t: complex, guess: complex, last: Node[Field]) -> tuple[complex, Field] | None:
            solution = guide.solve(path.at(t), guess, last.state)
            return (solution.kr, solution.field) if solution and solution.field.resembles(last.state) else None

        kr, gap, states = self._seed.kr, self._seed.gap, guide.expansion.basis.states
        closest = (np.arange(len(states)) == abs(states.kr - kr).argmin()).astype(complex)
        first = guide.solve(path.start, kr, Field(closest, (len(states),), []))
        nudged = first and guide.solve(path.at(1e-6), first.kr, first.field)
        if first is None or nudged is None or abs(first.kr - kr) > 0.25 * gap:
            return Track([])
        if path.end == path.start:
            return Track([Node(t, first.kr, first.field) for t in (-1.0, 0.0, 1.0)])
        return follow(correct, Node(0j, first.kr, nudged.field), (nudged.kr - first.kr) / 1e-6, gap, path.tilt)

    def _lift(self, medium: Material, node: Node[Field]) -> list[Solution]:
        """The tracked mode in each basis, largest first, for as long as it is recognisably the same."""
        solutions: list[Solution] = []
        for level in self._levels:
            guess, like = (solutions[-1].kr, solutions[-1].field) if solutions else (node.z, node.state)
            solution = level.solve(medium, guess, like)
            if (
                solution is None
                or abs(solution.kr - guess) > 0.25 * self._seed.gap
                or not solution.field.resembles(like)
            ):
                break
            solutions.append(solution)
        return solutions
