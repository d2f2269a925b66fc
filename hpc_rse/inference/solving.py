"""Every index and radius at which a model gives the measured wavelengths, with their uncertainties."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import OptimizeResult, least_squares
from scipy.stats import chi2

from hpc_rse.arrays import Array, Reals
from hpc_rse.errors import InputError
from hpc_rse.inference.answer import ON_EDGE, UNDETERMINED, Inference

CONFIDENCE = 0.999
"""Data that a fit misses by more than chance would allow at this level have no solution."""
MOST_VALLEYS = 20
"""A mode turns back a few times at most, so more valleys than this are rounding on a flat misfit."""
EDGE = 1e-5
"""A fit that ends this close to a bound, in halves of the range, was stopped by it."""
MISSING = 1e6
"""A peak that does not exist counts as missed by so many nm."""


class Ranges(NamedTuple):
    """The least and greatest index, and how far the radius may be off, relatively. A `place` is -1 to 1 in each."""

    indices: tuple[float, float]
    spread: float

    def values(self, place: Reals) -> tuple[float, float]:
        """Convert a place to the index and the factor on the radius."""
        return float(np.mean(self.indices) + place[0] * np.ptp(self.indices) / 2), float(1 + self.spread * place[1])

    def place_of(self, index: float) -> float:
        return float((index - np.mean(self.indices)) / np.ptp(self.indices) * 2)

    def axes(self, indices: int, radii: int) -> tuple[Reals, Reals]:
        return np.linspace(-1, 1, indices), np.linspace(-1, 1, radii) if self.spread else np.zeros(1)


class Forward:
    """A model of what would be measured, in nm, at each place. Its derivatives are taken over `step`."""

    labels: list[str]
    axes: tuple[Reals, Reals]
    step = 1e-5

    @abstractmethod
    def wavelengths(self, place: Reals) -> Reals: ...

    @abstractmethod
    def material_errors(self, place: Reals) -> Reals:
        """The change of the wavelengths for one standard error of the materials, as [independent cause, wavelength]."""

    @abstractmethod
    def mesh_errors(self, place: Reals) -> Reals:
        """The numerical error of each wavelength, which counts as a standard error of its own."""

    def tabulated(self) -> Reals:
        """The wavelengths on the grid of `axes`, as [wavelength, index, radius]."""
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
    """The fit of the index within its `bounds`, and of the main size too if the ranges give that a spread.

    `size_errors` gives the change of each wavelength for one standard error of the sizes, as [cause, wavelength], at a
    place. With a reference, each wavelength of the model is scaled to agree with it.
    """

    def __init__(
        self,
        model: Forward,
        ranges: Ranges,
        bounds: tuple[float, float],
        radius_nm: float,
        uncertainty: float,
        size_errors: Callable[[Reals], Reals],
        reference: Calibration | None,
    ) -> None:
        self._model, self._ranges, self._radius, self._size_errors = model, ranges, radius_nm, size_errors
        self._unknowns = 2 if ranges.spread else 1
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
        """Find every distinct solution in range, best first."""
        data, found, stopped = self._checked(measured), list[tuple[float, Inference]](), list[tuple[float, Inference]]()
        limit = chi2.ppf(CONFIDENCE, max(data.size - self._unknowns, 1))

        def misses(free: Reals) -> Reals:
            miss = self._ratio * self._model.wavelengths(_place(free)) - data
            return np.asarray(np.nan_to_num(miss, nan=MISSING) / self._uncertainty)

        for fit in (self._fit(misses, start) for start in self._starts(data)):
            if abs(fit.fun).max() * self._uncertainty >= MISSING:
                continue
            new = self._inference(fit.x, fit.fun)
            if new.chi_squared <= limit:
                # A fit that a bound stopped is a solution only for want of a better one.
                is_stopped = self._are_on_edge(fit.x).any() and fit.fun @ fit.fun > limit
                (stopped if is_stopped else found).append((fit.cost, new))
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
        return self._ratio[:, None, None] * self._model.grid

    def _starts(self, data: Reals) -> list[Reals]:
        """Find a start in each valley. One Newton step refines its radius, as a valley is far narrower than a cell."""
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

    def _are_on_edge(self, free: Reals) -> Array:
        return is_on_edge((free - self._bounds.mean(axis=1)) / np.ptp(self._bounds, axis=1) * 2)

    def _inference(self, free: Reals, misses: Reals) -> Inference:
        """Make the solution at a fitted place. The model's slopes carry the errors to the unknowns."""
        model, place, half_range = self._model, _place(free), np.ptp(self._ranges.indices) / 2
        slopes = np.nan_to_num(slopes_of(lambda at: self._ratio * model.wavelengths(_place(at)), free, model.step))
        response, of_sizes = np.linalg.pinv(slopes, 1e-15), self._uncancelled(self._size_errors, place)
        of_model = self._uncancelled(model.material_errors, place)
        if self._known is None:
            of_model = np.vstack([of_model, np.diag(model.mesh_errors(place))])
        by_model, by_sizes = (np.linalg.norm(errors @ response.T, axis=0) for errors in (of_model, of_sizes))
        by_particle = np.hypot(by_model, by_sizes)
        total = np.hypot(self._uncertainty * np.linalg.norm(response, axis=1), by_particle)
        total[~slopes.any(axis=0)] = np.inf
        covariance = np.diag(self._uncertainty**2 + (of_model**2).sum(axis=0)) + of_sizes.T @ of_sizes
        stopped, (index, factor) = self._are_on_edge(free), self._ranges.values(place)
        return Inference(
            n=index,
            n_uncertainty=float(total[0] * half_range),
            radius_nm=self._radius * factor,
            radius_uncertainty_nm=float(self._radius * self._ranges.spread * total[1]) if free.size > 1 else 0.0,
            chi_squared=_chi_squared(misses * self._uncertainty, covariance, slopes * ~stopped),
            n_uncertainty_of_particle=float(by_particle[0] * half_range),
            status=UNDETERMINED if by_sizes[0] > np.ptp(self._bounds[0]) else ON_EDGE if stopped.any() else "ok",
        )

    def _uncancelled(self, errors: Callable[[Reals], Reals], place: Reals) -> Reals:
        """The errors at a place. A reference cancels the share of each wavelength by which it is off there too."""
        if self._known is None:
            return errors(place)
        ratio = self._model.wavelengths(place) / self._model.wavelengths(self._known)
        return np.asarray(np.nan_to_num(errors(place) - ratio * errors(self._known)))


def _chi_squared(misses: Reals, covariance: Reals, slopes: Reals) -> float:
    """The least χ² of misses with correlated errors, if the unknowns may still move along their slopes."""
    root = np.linalg.cholesky(covariance + np.diag(np.diag(covariance)) * 1e-14)  # positive despite rounding
    misses, slopes = np.linalg.solve(root, misses), np.linalg.solve(root, slopes)
    return float(np.sum((misses - slopes @ np.linalg.pinv(slopes, 1e-15) @ misses) ** 2))


def _place(free: Reals) -> Reals:
    return np.r_[free, 0.0][:2]


def slopes_of(function: Callable[[Reals], Reals], at: Reals, step: float) -> Reals:
    """Differentiate by central differences. A step relative to the place, as SciPy's, would vanish in the middle."""
    return np.array([function(at + own) - function(at - own) for own in step * np.eye(at.size)]).T / (2 * step)
