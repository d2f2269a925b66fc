"""Every index and radius at which a model gives the measured wavelengths, with their uncertainties."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import OptimizeResult, brentq, least_squares
from scipy.stats import chi2

from hpc_rse.arrays import Array, Reals
from hpc_rse.errors import InputError
from hpc_rse.results.inference import ON_EDGE, Inference

CONFIDENCE = 0.999
"""Data that a fit misses by more than chance would allow at this level have no solution."""
MOST_VALLEYS = 20
"""A mode turns back a few times at most, so more valleys than this are rounding on a flat misfit."""
EDGE = 1e-5
"""A fit that ends this close to a bound, in halves of the range, was stopped by it."""
MISSING = 1e6
"""In nm: the miss of a peak that does not exist."""
SECANT = 0.01
"""Of the index: where a table's corners make a peak move in steps, its slope is taken over this much either way."""
PLATEAU, BISECTIONS = 1e-3, 20
"""A peak rests if it stays put over this share of half the range. The bisections of its ends reach `EDGE`."""


class Ranges(NamedTuple):
    """The least and greatest index, and how far the radius may be off, relatively. A `place` is -1 to 1 in each."""

    indices: tuple[float, float]
    spread: float

    def values(self, place: Reals) -> tuple[float, float]:
        """The index, and the radius's factor."""
        return float(np.mean(self.indices) + place[0] * np.ptp(self.indices) / 2), float(1 + self.spread * place[1])

    def place_of(self, index: float) -> float:
        return float((index - np.mean(self.indices)) / np.ptp(self.indices) * 2)

    def axes(self, indices: int, radii: int) -> tuple[Reals, Reals]:
        return np.linspace(-1, 1, indices), np.linspace(-1, 1, radii) if self.spread else np.zeros(1)


class Forward:
    """What would be measured, in nm, at each place. `step` is that of its derivatives."""

    labels: list[str]
    axes: tuple[Reals, Reals]
    step = 1e-5

    @abstractmethod
    def wavelengths(self, place: Reals) -> Reals: ...

    def smooth_wavelengths(self, place: Reals) -> Reals:
        return self.wavelengths(place)

    @abstractmethod
    def material_errors(self, place: Reals) -> Reals:
        """As [independent cause, wavelength]: the change for one standard error of the materials."""

    @abstractmethod
    def mesh_errors(self, place: Reals) -> Reals:
        """The numerical error of each wavelength, which counts as a standard error of its own."""

    def tabulated(self) -> Reals:
        """As [wavelength, index, radius]."""
        table = [[self.wavelengths(np.array([a, b])) for b in self.axes[1]] for a in self.axes[0]]
        return np.moveaxis(np.array(table), -1, 0)

    @cached_property
    def grid(self) -> Reals:
        return self.tabulated()


def is_on_edge(place: Reals) -> Array:
    return abs(place) > 1 - EDGE


class Calibration(NamedTuple):
    """The wavelengths that the same particle showed in a medium of known index."""

    wavelengths_nm: Sequence[float]
    n: float


class Solver:
    """With a reference, each wavelength of the model is scaled to agree with it, and the radius is not fitted.

    Its range then only adds to the uncertainty. `bounds` are those of the index, which the model's ranges contain.
    """

    def __init__(
        self,
        model: Forward,
        ranges: Ranges,
        bounds: tuple[float, float],
        radius_nm: float,
        uncertainty: float,
        with_material: bool,
        reference: Calibration | None,
    ) -> None:
        self._model, self._ranges, self._radius, self._with_material = model, ranges, radius_nm, with_material
        self._unknowns = 2 if ranges.spread and not reference else 1
        self._bounds = np.array([list(map(ranges.place_of, bounds)), [-1, 1]])[: self._unknowns]
        self._known, self._ratio, self._uncertainty = None, np.ones(len(model.labels)), uncertainty
        if reference:
            self._known = np.array([ranges.place_of(reference.n), 0.0])
            self._ratio = self._checked(reference.wavelengths_nm) / model.wavelengths(self._known)
            self._uncertainty = np.sqrt(2) * uncertainty
            if not (abs(self._ratio - 1) < 0.1).all():
                expected = ", ".join(f"{value:.5g} nm" for value in model.wavelengths(self._known))
                raise InputError(f"the reference is over 10% from what the job gives in that medium: {expected}")

    def solve(self, measured: Sequence[float]) -> list[Inference]:
        """Every distinct solution in range, best first."""
        data, found, stopped = self._checked(measured), list[tuple[float, Inference]](), list[tuple[float, Inference]]()
        limit = chi2.ppf(CONFIDENCE, max(data.size - self._unknowns, 1))

        def misses(free: Reals) -> Reals:
            miss = self._ratio * self._model.wavelengths(_place(free)) - data
            return np.asarray(np.nan_to_num(miss, nan=MISSING) / self._uncertainty)

        for fit in (self._fit(misses, start) for start in [*self._starts(data), *self._crossings(data, misses)]):
            if abs(fit.fun).max() * self._uncertainty >= MISSING:
                continue
            plateau = self._plateau(fit.x)
            new, is_flat = self._inference(fit.x, fit.fun, plateau), plateau[0] < plateau[1]
            if new.chi_squared > limit:
                continue
            if (is_flat or new.status == ON_EDGE) and fit.fun @ fit.fun > limit:
                stopped.append((new.chi_squared, new))  # a solution only for want of a better one
            else:
                found.append((-1 if is_flat else new.chi_squared, new))  # a plateau includes the root at its end
        kept: list[Inference] = []
        for _, new in sorted(found or stopped, key=lambda solution: solution[0]):
            kept += [new] * all(abs(new.n - old.n) > min(new.n_uncertainty, old.n_uncertainty) for old in kept)
        return kept

    def reachable(self) -> list[tuple[float, float]]:
        """The least and greatest wavelength of each mode or peak."""
        return [(float(np.fmin.reduce(own, None)), float(np.fmax.reduce(own, None))) for own in self._grid()]

    def _fit(self, misses: Callable[[Reals], Reals], start: Reals) -> OptimizeResult:
        start = np.clip(start, *(self._bounds.T + np.array([[1e-9], [-1e-9]])))
        slopes = partial(slopes_of, misses, step=self._model.step)
        tolerances = {"xtol": 1e-14, "ftol": 1e-14, "gtol": np.finfo(float).eps}
        return least_squares(misses, start, slopes, self._bounds.T, max_nfev=60, **tolerances)

    def _checked(self, wavelengths: Sequence[float]) -> Reals:
        if np.shape(wavelengths) != (len(self._model.labels),):
            order = "; ".join(self._model.labels)
            raise InputError(f"give one wavelength for each mode of the job, in this order: {order}")
        return np.array(wavelengths, float)

    def _grid(self) -> Reals:
        grid = self._model.grid
        return self._ratio[:, None, None] * (grid if self._unknowns == 2 else grid[:, :, [grid.shape[2] // 2]])

    def _starts(self, data: Reals) -> list[Reals]:
        """For each index, the best radius by one Newton step from the grid: the valley is far narrower than a cell."""
        (indices, radii), grid = self._model.axes, np.nan_to_num(self._grid(), nan=MISSING)
        residual, step = grid - data[:, None, None], np.zeros(grid.shape[1:])
        if self._unknowns == 2:
            slope, cell = np.gradient(grid, radii, axis=2), radii[1] - radii[0]
            step = (-(residual * slope).sum(axis=0) / (slope**2).sum(axis=0).clip(min=1e-300)).clip(-cell, cell)
            residual = residual + step * slope
        surface = (residual**2).sum(axis=0)
        profile, best = surface.min(axis=1), surface.argmin(axis=1)
        valleys = np.flatnonzero((profile == minimum_filter(profile, 3, mode="nearest")) & (profile < MISSING))
        valleys = valleys[np.argsort(profile[valleys], kind="stable")[:MOST_VALLEYS]]
        return [np.array([indices[at], radii[best[at]] + step[at, best[at]]])[: self._unknowns] for at in valleys]

    def _crossings(self, data: Reals, misses: Callable[[Reals], Reals]) -> list[Reals]:
        """The roots for a single wavelength. From a plateau beside one, no slope would lead to it."""
        indices, miss = self._model.axes[0], self._grid()[0, :, 0] - data[0]
        brackets = np.flatnonzero(miss[:-1] * miss[1:] < 0) if data.size == 1 and self._has_corners(indices[:1]) else ()

        @cache
        def missed(index: float) -> float:
            return float(misses(np.array([index]))[0])

        # A meshed body's spectrum moves a little as its basis grows, which can push a root just out of its bracket.
        ends = [indices[at : at + 2].tolist() for at in brackets]
        roots = [
            brentq(missed, *own, xtol=EDGE)
            if missed(own[0]) * missed(own[1]) < 0
            else min(own, key=lambda at: abs(missed(at)))
            for own in ends
        ]
        return [np.array([root]) for root in roots]

    def _plateau(self, free: Reals) -> Reals:
        """The least and greatest place of the index with the same wavelengths: a peak can rest on a table's row."""
        model, ends = self._model, np.full(2, free[0])
        own = model.wavelengths(_place(free))

        def rests_at(index: float) -> bool:
            return np.array_equal(model.wavelengths(_place(np.r_[index, free[1:]])), own)

        if any(rests_at(free[0] + side * PLATEAU) for side in (-1, 1)):
            for side, outer in enumerate(self._bounds[0]):
                for _ in range(BISECTIONS):
                    middle = (ends[side] + outer) / 2
                    ends[side], outer = (middle, outer) if rests_at(middle) else (ends[side], middle)
        return ends

    def _has_corners(self, free: Reals) -> bool:
        return bool((self._model.smooth_wavelengths(_place(free)) != self._model.wavelengths(_place(free))).any())

    def _inference(self, free: Reals, misses: Reals, plateau: Reals) -> Inference:
        """The errors are carried to the unknowns by the model's slopes. On a plateau, the answer is its middle."""
        free, extremes = np.r_[plateau.mean(), free[1:]], np.array([np.r_[end, free[1:]] for end in plateau])
        model, place, half_range = self._model, _place(free), np.ptp(self._ranges.indices) / 2
        step = SECANT / half_range if self._has_corners(free) else model.step
        slopes = np.nan_to_num(slopes_of(lambda at: self._ratio * model.smooth_wavelengths(_place(at)), free, step))
        response, errors = np.linalg.pinv(slopes, 1e-15), self._errors(place)
        material = np.sqrt(((errors @ response.T) ** 2).sum(axis=0))
        material[0] = np.hypot(material[0], np.ptp(plateau) / 2)
        total = np.hypot(self._uncertainty * np.linalg.norm(response, axis=1), material)
        total[~slopes.any(axis=0)] = np.inf
        chi_squared = np.sum(misses**2 / (1 + (errors**2).sum(axis=0) / self._uncertainty**2))
        index, factor = self._ranges.values(place)
        edge = is_on_edge((extremes - self._bounds.mean(axis=1)) / np.ptp(self._bounds, axis=1) * 2).any()
        return Inference(
            n=index,
            n_uncertainty=float(total[0] * half_range),
            radius_nm=self._radius * factor,
            radius_uncertainty_nm=float(self._radius * self._ranges.spread * total[1]) if free.size > 1 else 0.0,
            chi_squared=float(chi_squared),
            n_uncertainty_of_particle=float(material[0] * half_range),
            status=ON_EDGE if edge else "ok",
        )

    def _errors(self, place: Reals) -> Reals:
        """As `Forward.material_errors`, with the mesh's.

        A reference leaves only the change of the first, and that of the unknown radius's.
        """
        model = self._model
        if self._known is None:
            of_mesh = np.diag(model.mesh_errors(place))
            return np.vstack([model.material_errors(place), of_mesh]) if self._with_material else of_mesh

        def relative(at: Reals) -> Reals:
            own = model.wavelengths(at)
            resized = np.ptp([model.wavelengths(np.array([at[0], side])) for side in (-1, 1)], axis=0) / np.sqrt(12)
            return np.nan_to_num(np.vstack([model.material_errors(at), resized]) / own)

        return np.asarray((relative(place) - relative(self._known)) * model.wavelengths(place))


def _place(free: Reals) -> Reals:
    return np.r_[free, 0.0][:2]


def slopes_of(function: Callable[[Reals], Reals], at: Reals, step: float) -> Reals:
    """By central differences. A step that is relative to the place, as SciPy's, would vanish in the middle."""
    return np.array([function(at + own) - function(at - own) for own in step * np.eye(at.size)]).T / (2 * step)
