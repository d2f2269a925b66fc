"""A mode of the expansion, followed from the basis medium into each new one.

A small basis does the following, which takes many steps, on one rank. The full basis then solves once in each medium,
mostly by projection. Nothing here sees a secular equation.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.basis.modes import UNRESOLVED, Coefficients, Modes, right_half
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.basis.states import Basis, resolving_cutoff
from hpc_rse.expansion.convergence import RESOLVED_SHARE, estimated_error, richardson
from hpc_rse.expansion.dispersive import Expand
from hpc_rse.expansion.tracking.degenerate import SPLIT_AT, start_of
from hpc_rse.expansion.tracking.mode_solver import Eigenvector, ModeSolver, Solution, coefficients_of
from hpc_rse.expansion.tracking.paths import Path, paths_to
from hpc_rse.linalg.solver import Solver
from hpc_rse.materials.model import Material
from hpc_rse.parallel.rows import ROWS_WORTH_A_RANK
from hpc_rse.roots.continuation import FIRST_STEP, LEAST_MISS, Node, Track, follow

PROJECTION_TOLERANCE = 1e-11
"""The relative error allowed in a projected eigenvalue, unless a tenth of the job's tolerance is less."""
PROJECTED_FROM = 4
"""The fewest media worth a subspace. It takes at least three vectors before a projection can stand."""
KNOTS, INTERPOLATED_ABOVE = 9, 45
"""On a path with more media, the half basis is solved only at so many evenly spread knots, and
at the steps of the track. Its small distance from the full basis is smooth, and a spline gives the rest."""
LARGER_GUIDES = (2, 4, 8)
"""Multiples of the first guide's size. A mode that these lose too is lost for a reason other than the basis."""
ROUGH_NOISE = 3e-4
"""The share of the gap by which rough solutions scatter, extrapolated. A mode that hardly moves shows nothing else."""
MOST_FAILURES = 3
"""A shorter step gives the eigensolver a better start. If so many in a row do not help, the next guide takes over."""

Tracks = dict[Hashable, tuple[Material, Track[Eigenvector]]]
"""For each state and guide, the last path that was followed: its end, and its track."""


class ModeTracker:
    """The solver that follows one unperturbed state, of the medium `start`, in the expansion of one basis.

    With `estimates`, it also solves in the basis's half, to extrapolate and for the error. Without, the basis is taken
    as it is. It keeps its subspaces from one call of `modes` to the next. Trackers that differ in size alone can share
    their `tracks`.
    """

    def __init__(
        self,
        basis: Basis,
        start: Material,
        state: UnperturbedState,
        expand: Expand,
        solver: Solver,
        estimates: bool,
        tracks: Tracks | None = None,
    ) -> None:
        self._basis, self._start, self._state = basis, start, state
        self._expand, self._solver, self._estimates = expand, solver, estimates
        self._degenerate = state.multiplicity > 1
        half = basis.lowest(basis.size // 2) if estimates else basis
        bases = [basis, half] if half.size < basis.size and state.size_parameter < half.cutoff else [basis]
        self._solvers = [ModeSolver(expand(one), solver, degenerate=self._degenerate) for one in bases]
        self._causes: list[str] = []
        self._tracks = {} if tracks is None else tracks

    def modes(
        self, media: Sequence[Material], keep_coefficients: bool = False, tolerance: float | None = None
    ) -> Modes:
        """The mode in each medium. `tolerance` is the relative error at which the caller aims."""
        allowed = min(PROJECTION_TOLERANCE, 0.1 * (tolerance or 1)) if len(media) >= PROJECTED_FROM else 0.0
        for solver in self._solvers:
            solver.projection_tolerance = allowed
        values = np.full((len(self._solvers), len(media)), complex(np.nan, np.nan))
        solver_error, coefficients, dkr_dn = np.zeros(len(media)), dict[int, Coefficients](), values[0].copy()
        for path in paths_to(self._start, media):
            for index, (full, *smaller) in self._along(path, media, values):
                solver_error[index] = max(solution.solver_error for solution in (full, *smaller))
                dkr_dn[index] = full.dkr_dn(self._basis, media[index])
                if keep_coefficients:
                    coefficients[index] = coefficients_of(full.problem.states, full.vector.coefficients.own)
        modes = Modes.of(np.arange(len(media)), 0, values[0], basis_size=self._basis.size)
        modes.coefficients, modes.dkr_dn, modes.notes, self._causes = coefficients, dkr_dn, self._causes, []
        if self._estimates:
            self._estimate(modes, values, solver_error)
        if all(material.mirror_symmetric for material in (*self._basis.materials, self._basis.medium)):
            symmetric = [medium.mirror_symmetric for medium in media]
            modes.dkr_dn = np.where(symmetric & (modes.kr.real < 0), -dkr_dn.conj(), dkr_dn)
            modes.kr = np.where(symmetric, right_half(modes.kr), modes.kr)
            modes.extrapolated = np.where(symmetric, right_half(modes.extrapolated), modes.extrapolated)
        return modes

    def _along(self, path: Path, media: Sequence[Material], values: Complexes) -> Iterator[tuple[int, list[Solution]]]:
        """Fill in values[basis, medium] for the media on a path, and yield each one's solutions.

        Those that one guide loses go to the next.
        """
        waiting = np.array(sorted(path.stops, key=path.stops.__getitem__))
        for guide in self._guides():
            track, ts = self._kept_track(guide, path), np.array([path.stops[index] for index in waiting])
            knots = _knots(ts, track)
            between = np.setdiff1d(np.arange(ts.size), knots)
            yield from self._solve(track, ts[knots], waiting[knots], media, values, True)
            steps = values[1:, waiting[knots]] - values[0, waiting[knots]]
            interpolates = between.size and not np.isnan(values[:, waiting[knots]]).any()
            yield from self._solve(track, ts[between], waiting[between], media, values, not interpolates)
            if interpolates:
                spline = CubicSpline(ts[knots], steps, 1)
                values[1:, waiting[between]] = values[0, waiting[between]] + spline(ts[between])
            waiting = waiting[np.isnan(values[0, waiting])]
            if not waiting.size:
                return
            if not guide.rough and any(solver.failures for solver in (guide, *self._solvers)):
                break  # the eigensolver stalls even from an exact start, and in a larger guide would too, for minutes
        self._causes.append(self._cause(guide, track, path))

    def _cause(self, guide: ModeSolver, track: Track[Eigenvector], path: Path) -> str:
        """Why the last guide, too, left some media without a value."""
        last = track.nodes[-1] if track.nodes else Node(0j, self._state.kr, None)
        where = f"at kR = {last.z:.6g}, in a medium of eps = {path.at(last.t).frozen_at(last.z).eps.real:.6g}"
        stalled = [solver.expansion.basis.size for solver in (guide, *self._solvers) if solver.failures]
        if stalled:
            return f"a mode failed: with {stalled[0]:,} states the eigensolver made no progress, last {where}"
        if last.t.real < 1:
            return f"a mode failed: it was lost {where}, where it meets another or outruns the basis"
        return f"a mode failed: it is in a small basis, but not in that of {self._basis.size:,} states"

    def _solve(
        self,
        track: Track[Eigenvector],
        ts: Reals,
        indices: Indices,
        media: Sequence[Material],
        values: Complexes,
        with_half: bool,
    ) -> Iterator[tuple[int, list[Solution]]]:
        """In the media of these indices, which lie at these t, in the basis and perhaps in its half."""
        for place in _coarse_to_fine(ts.size):
            index, node = int(indices[place]), track.at(ts[place])
            solutions = self._solutions(media[index], node, with_half) if node else []
            values[: len(solutions), index] = [solution.kr for solution in solutions]
            if solutions:
                yield index, solutions

    def _solutions(self, medium: Material, node: Node[Eigenvector], with_half: bool) -> list[Solution]:
        """Solve for a track's mode in the basis and then in its half; the list ends where the mode is lost.

        If the track's own basis is no larger than the half, that goes first, so the dearer solve has less to do.
        """
        (full, *halves), gap = self._solvers[: 1 + with_half], self._state.gap
        if halves and halves[0].expansion.basis.rows.size >= node.state.rows.runs[0]:
            smaller = halves[0].solve(medium, node.z, node.state, gap)
            larger = smaller and full.solve(medium, smaller.kr, smaller.vector, gap)
        else:
            larger = full.solve(medium, node.z, node.state, gap)
            smaller = halves[0].solve(medium, larger.kr, larger.vector, gap) if larger and halves else None
        return [solution for solution in (larger, smaller) if solution] if larger else []

    def _estimate(self, modes: Modes, values: Complexes, solver_error: Reals) -> None:
        """Fill in the errors, from kR in each basis. A mode that the half lacks is known only to lie within its gap."""
        relative_gap, error = self._state.gap / abs(values[0]), np.full(solver_error.size, np.nan)
        sizes = [solver.expansion.basis.size for solver in self._solvers]
        if len(sizes) > 1:
            with np.errstate(invalid="ignore"):
                error, modes.extrapolated = estimated_error(sizes, list(values)), richardson(sizes, list(values))
        modes.error = modes.imag_error = np.where(np.isnan(error), relative_gap, error + solver_error)
        modes.status[modes.error > RESOLVED_SHARE * relative_gap] = UNRESOLVED

    def _guides(self) -> Iterator[ModeSolver]:
        """Solvers to follow the mode with: the smallest basis that resolves it, roughly, and then ever larger ones."""
        basis = self._basis
        first = basis.size_below(resolving_cutoff(self._state.size_parameter)) if self._estimates else basis.size
        yield self._guide(first, rough=True)
        for size in (factor * first for factor in LARGER_GUIDES):
            yield self._guide(size, rough=False)
            if size >= basis.size:
                return

    def _guide(self, size: int, rough: bool) -> ModeSolver:
        basis = self._basis.lowest(size)
        small = basis.rows.size < ROWS_WORTH_A_RANK or self._degenerate
        return ModeSolver(self._expand(basis.whole() if small else basis), self._solver, rough, self._degenerate)

    def _kept_track(self, guide: ModeSolver, path: Path) -> Track[Eigenvector]:
        key = self._state, self._expand, self._solver, guide.rough, guide.expansion.basis.size
        if key not in self._tracks or self._tracks[key][0] != path.end:
            follow_guide = partial(self._track, guide, path)
            alone = guide.expansion.basis.rows.is_whole
            track, guide.failures = self._basis.rows.team.by_leader(follow_guide) if alone else follow_guide()
            self._tracks[key] = path.end, track
        return self._tracks[key][1]

    def _track(self, guide: ModeSolver, path: Path) -> tuple[Track[Eigenvector], int]:
        """With the guide's failures, which the other ranks must know too if one follows alone."""
        kr, gap, states = self._state.kr, self._state.gap, guide.expansion.basis.states

        def correct(t: complex, guess: complex, last: Node[Eigenvector]) -> tuple[complex, Eigenvector] | None:
            solution = guide.solve(path.at(t), guess, last.state, gap) if guide.failures < MOST_FAILURES else None
            return solution and (solution.kr, solution.vector)

        coefficients, split = start_of(guide.expansion, self._state, path)
        start = Eigenvector(coefficients.view, states.rows, [])
        careful = ModeSolver(guide.expansion, self._solver, degenerate=guide.degenerate)
        first = careful.solve(path.start, kr, start, gap)
        if first is None or path.end == path.start:
            return Track([Node(t, first.kr, first.vector) for t in (-1.0, 0.0, 1.0)] if first else []), 0
        # A degenerate state has no one eigenvector at the start, and needs a longer step to stand clear of the others.
        step, guess, like = (SPLIT_AT, split, start) if guide.degenerate else (FIRST_STEP, first.kr, first.vector)
        second = careful.solve(path.at(step), guess, like, gap)
        if second is None:
            return Track([]), 0
        slope, noise = (second.kr - first.kr) / step, ROUGH_NOISE if guide.rough else LEAST_MISS
        return follow(correct, Node(0j, first.kr, second.vector), slope, gap, path.tilt, noise, _jumps), guide.failures


def _jumps(one: Eigenvector, other: Eigenvector) -> bool:
    """As the poles move, their states cross the cut-off, and in a small basis the mode then jumps."""
    return one.rows.runs != other.rows.runs


def _knots(ts: Reals, track: Track[Eigenvector]) -> Indices:
    """Places among the sorted stops: evenly spread, and at the track's steps, which crowd where the mode turns."""
    if ts.size <= INTERPOLATED_ABOVE:
        return np.arange(ts.size)
    wanted = np.r_[np.linspace(ts[0], ts[-1], KNOTS), [node.t.real for node in track.nodes], ts[1:3]]
    places = np.searchsorted(ts, wanted).clip(0, ts.size - 1)
    return places[np.unique(ts[places], return_index=True)[1]]


def _coarse_to_fine(count: int) -> Indices:
    """The ends, the middle, the quarters and so on: few vectors then span the rest."""
    places = np.arange(count)
    coarseness = np.where((places == 0) | (places == count - 1), count, places & -places)
    return np.argsort(-coarseness, kind="stable")
