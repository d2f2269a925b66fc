"""A mode of the expansion, followed from the basis medium into each new one.

A small basis does the following, which takes many steps. The full basis then solves once in each medium, mostly
by projection. Nothing here sees the secular equation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.basis.modes import Coefficients, Modes, right_half
from hpc_rse.basis.states import RESONANT, Basis
from hpc_rse.errors import InputError
from hpc_rse.geometry.sphere.nearest import UnperturbedState
from hpc_rse.linalg.solver import Solver
from hpc_rse.materials.model import Material
from hpc_rse.roots.continuation import Node, Track, follow
from hpc_rse.tracking.mode_solver import Eigenvector, Expansion, ModeSolver, Solution, coefficients_of
from hpc_rse.tracking.nested_bases import NestedBases, nested_bases
from hpc_rse.tracking.paths import Path, paths_to

PROJECTION_TOLERANCE = 1e-11
ANCHORS = 9
"""On a path with many more media than this, the error estimate's smaller bases are solved in only some."""


def require_within(basis: Basis, seed: UnperturbedState) -> None:
    if seed.size_parameter >= basis.cutoff:
        raise InputError(
            f"basis.size: the mode at kR = {seed.kr:.6g} lies at |k n| R = {seed.size_parameter:.4g}, outside "
            f"the basis, which ends at {basis.cutoff:.4g}; raise basis.size or basis.cutoff, or move solve.near"
        )


def guide_for(basis: Basis, size_parameter: float) -> int:
    """The size of a basis that is sure to tell a mode of this reach from its neighbours."""
    return int(
        np.count_nonzero((basis.states.size_parameter < 2.2 * size_parameter + 30) & (basis.states.kind == RESONANT))
    )


class ModeTracker:
    """Follows the seed, a mode in the medium `start`, in the expansions of the basis and of its lowest parts.

    With `nested` false the basis is taken as it is, and no error is estimated.
    """

    def __init__(
        self,
        basis: Basis,
        start: Material,
        seed: UnperturbedState,
        expand: Callable[[Basis], Expansion],
        solver: Solver,
        nested: bool = True,
    ) -> None:
        self._basis, self._start, self._seed = basis, start, seed
        self._expand, self._solver, self._nested = expand, solver, nested
        self._ladder = NestedBases(
            [expand(part) for part in (nested_bases(basis, seed.size_parameter) if nested else [basis])], solver
        )

    def modes(
        self, media: Sequence[Material], keep_coefficients: bool = False, tolerance: float | None = None
    ) -> Modes:
        """`tolerance` is the relative error at which the caller aims."""
        for level in self._ladder.levels:
            level.projection_tolerance = min(PROJECTION_TOLERANCE, 0.1 * (tolerance or 1)) * (len(media) > 3)
        values = np.full((len(self._ladder.levels), len(media)), complex(np.nan, np.nan))
        solver_error, coefficients = np.zeros(len(media)), dict[int, Coefficients]()
        slopes = values[0].copy()
        for path in paths_to(self._start, media):
            for index, (top, *rest) in self._along(path, media, values):
                solver_error[index] = max(solution.solver_error for solution in (top, *rest))
                slopes[index] = top.slope(self._basis, media[index])
                if keep_coefficients:
                    coefficients[index] = coefficients_of(top.problem.states, top.vector.coefficients)
        modes = Modes.of(np.arange(len(media)), 0, values[0], basis_size=self._basis.size)
        modes.coefficients, modes.dkr_dn = coefficients, slopes
        if self._nested:
            self._ladder.estimate(modes, values, solver_error, self._seed.gap)
        if all(material.mirror_symmetric for material in (*self._basis.materials, self._basis.medium)):
            symmetric = [medium.mirror_symmetric for medium in media]
            modes.dkr_dn = np.where(symmetric & (modes.kr.real < 0), -slopes.conj(), slopes)
            modes.kr = np.where(symmetric, right_half(modes.kr, 1e-10), modes.kr)
            modes.extrapolated = np.where(symmetric, right_half(modes.extrapolated, 1e-10), modes.extrapolated)
        return modes

    def _along(self, path: Path, media: Sequence[Material], values: Complexes) -> Iterator[tuple[int, list[Solution]]]:
        """Fill in each stop's values, and yield its solutions. Stops that a guide misses go to one twice its size."""
        waiting = np.array(sorted(path.stops, key=path.stops.__getitem__))
        for guide in self._guides():
            track, ts = self._track(guide, path), np.array([path.stops[index] for index in waiting])
            anchors = _anchors(ts, track)
            for places in (anchors, np.setdiff1d(np.arange(ts.size), anchors)):
                sparing = places is not anchors and not np.isnan(values[:, waiting[anchors]]).any()
                for place in places[_coarse_to_fine(places.size)]:
                    index, node = waiting[place], track.at(ts[place])
                    count = 1 if sparing else None
                    solutions = (
                        self._ladder.solve(media[index], node.z, node.state, self._seed.gap, count) if node else []
                    )
                    values[: len(solutions), index] = [solution.kr for solution in solutions]
                    if solutions:
                        yield int(index), solutions
                if sparing and places.size:
                    steps = values[1:, waiting[anchors]] - values[0, waiting[anchors]]
                    values[1:, waiting[places]] = values[0, waiting[places]] + CubicSpline(ts[anchors], steps, 1)(
                        ts[places]
                    )
            waiting = waiting[np.isnan(values[0, waiting])]
            if not waiting.size:
                return

    def _guides(self) -> Iterator[ModeSolver]:
        first = guide_for(self._basis, self._seed.size_parameter) if self._nested else self._basis.size
        yield ModeSolver(self._expand(self._basis.lowest(first)), self._solver, rough=True)
        for size in (2 * first, 4 * first, 8 * first):
            yield ModeSolver(self._expand(self._basis.lowest(size)), self._solver)
            if size >= self._basis.size:
                return

    def _track(self, guide: ModeSolver, path: Path) -> Track[Eigenvector]:
        kr, gap, states = self._seed.kr, self._seed.gap, guide.expansion.basis.states

        def correct(t: complex, guess: complex, last: Node[Eigenvector]) -> tuple[complex, Eigenvector] | None:
            solution = guide.solve(path.at(t), guess, last.state, gap)
            return solution and (solution.kr, solution.vector)

        closest = (np.arange(len(states)) == abs(states.kr - kr).argmin()).astype(complex)
        careful = ModeSolver(guide.expansion, self._solver)
        first = careful.solve(path.start, kr, Eigenvector(lambda: closest, (len(states),), []), gap)
        nudged = first and careful.solve(path.at(1e-6), first.kr, first.vector, gap)
        if first is None or nudged is None:
            return Track([])
        if path.end == path.start:
            return Track([Node(t, first.kr, first.vector) for t in (-1.0, 0.0, 1.0)])
        return follow(correct, Node(0j, first.kr, nudged.vector), (nudged.kr - first.kr) / 1e-6, gap, path.tilt)


def _anchors(ts: Reals, track: Track[Eigenvector]) -> Indices:
    """Places among the sorted stops: evenly spread, and at the track's steps, which crowd where the mode turns."""
    if ts.size <= 5 * ANCHORS:
        return np.arange(ts.size)
    wanted = np.r_[np.linspace(ts[0], ts[-1], ANCHORS), [node.t.real for node in track.nodes], ts[1:3]]
    places = np.searchsorted(ts, wanted).clip(0, ts.size - 1)
    return places[np.unique(ts[places], return_index=True)[1]]


def _coarse_to_fine(count: int) -> Indices:
    """The ends, the middle, the quarters and so on: few vectors then span the rest."""
    places = np.arange(count)
    coarseness = np.where((places == 0) | (places == count - 1), count, places & -places)
    return np.argsort(-coarseness, kind="stable")
