"""The inverse problem: the medium's index, and the radius, from measured resonance wavelengths.

The exact roots are interpolated once over the ranges allowed, and every measurement is then fitted to that.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy.ndimage import minimum_filter
from scipy.optimize import least_squares
from scipy.stats import chi2

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.errors import ConvergenceError, InputError
from hpc_rse.geometry.registry import geometry_for
from hpc_rse.job.reading import JobSource, JobText
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.basis_system import BasisSystem
from hpc_rse.parallel.team import ALONE
from hpc_rse.results.inference import Inference
from hpc_rse.run.scan import Scan

CONFIDENCE = 0.999
"""Data that a fit misses by more than chance would allow at this level have no solution."""
GRID = (201, 41)
"""Indices and radii at which the misfit is tabulated, to start a fit in each of its valleys."""
MOST_VALLEYS = 20
"""A mode turns back a few times at most, so more valleys than this are rounding on a flat misfit."""
NODES = (12, 24, 48, 96)
"""Chebyshev nodes in the index. A smooth mode needs the first or second; past the last it is near a collision."""
NEGLIGIBLE = 0.01
"""The share of the uncertainty that interpolation may add."""


class InverseModel:
    """An interpolant of wavelength against index and radius, both scaled to -1 to 1, for each mode a job follows."""

    def __init__(self, job: JobSource, radius_range: float, uncertainty: float) -> None:
        if not (uncertainty > 0 and 0 <= radius_range <= 0.5):
            raise InputError("the uncertainty must be positive, and the radius's range lie between 0 and 0.5")
        text = JobText.of(job)
        geometry = geometry_for(text.text)
        scan = Scan(geometry, text.parse(geometry.job_model))
        medium = scan.media[0]
        indices = [m.index.real for m in scan.media]
        if "exact" not in scan.geometry.methods() or not scan.job.solve.near or scan.job.resonator.sizes > 1:
            raise InputError(
                'infer needs a resonator that has the method "exact", such as a sphere, with no scan over its size, '
                "and solve.near to pick the modes"
            )
        for line in scan.geometry.advice():
            logging.getLogger(__name__).warning("%s", line)
        if (
            min(indices) == max(indices)
            or any(m.dispersive or replace(m, eps=medium.eps) != medium or m.eps.imag for m in scan.media)
            or not medium.isotropic
        ):
            raise InputError(
                "medium.n: infer searches the range that this key scans; give one, such as n = [1.30, 1.40]"
            )
        self._scan, self.index_range = scan, (min(indices), max(indices))
        self._radius, self._uncertainty = scan.geometry.resonators[0].radius_nm, uncertainty
        systems = [scan.basis_system(number, ALONE) for number in range(len(scan.geometry.resonators))]
        modes = [(system, state) for system in systems for state in system.unperturbed]
        self.labels = [str(label) for system in systems for label in system.labels]
        self._spread = radius_range if len(modes) > 1 else 0.0
        self._modes = [self._interpolated(*mode) for mode in modes]
        self._axes = np.linspace(-1, 1, GRID[0]), np.linspace(-1, 1, GRID[1]) if self._spread else np.zeros(1)
        self._grid = np.array([chebyshev.chebgrid2d(*self._axes, series) for series in self._modes])

    def solve(self, measured: Sequence[float]) -> list[Inference]:
        """Every distinct solution in range, best first."""
        data, unknowns = np.array(measured, float), 2 if self._spread else 1
        if data.size != len(self._modes):
            raise InputError(f"give one wavelength for each mode of the job, in this order: {'; '.join(self.labels)}")

        def misses(p: Reals) -> Reals:
            return (
                np.array([chebyshev.chebval2d(p[0], p[1] if self._spread else 0.0, c) for c in self._modes]) - data
            ) / self._uncertainty

        # For each index, the best radius by one Newton step from the grid: the valley is far narrower than a cell.
        residual = self._grid - data[:, None, None]
        if self._spread:
            slope = np.gradient(self._grid, self._axes[1], axis=2)
            cell = 2 / (GRID[1] - 1)
            step = (-(residual * slope).sum(axis=0) / (slope**2).sum(axis=0)).clip(-cell, cell)
            residual = residual + step * slope
        surface = (residual**2).sum(axis=0)
        profile = surface.min(axis=1)
        solutions: list[Inference] = []
        for at in np.flatnonzero(profile == minimum_filter(profile, 3, mode="nearest"))[:MOST_VALLEYS]:
            start = [self._axes[0][at], self._axes[1][surface[at].argmin()]][:unknowns]
            fit = least_squares(
                misses, np.multiply(start, 1 - 1e-9), "3-point", (-1, 1), xtol=1e-14, ftol=1e-14, gtol=None
            )
            if 2 * fit.cost <= chi2.ppf(CONFIDENCE, max(data.size - unknowns, 1)):
                sigma = np.sqrt(abs(np.diag(np.linalg.pinv(fit.jac.T @ fit.jac, 1e-30))))
                radius = (
                    (self._radius * (1 + self._spread * fit.x[1]), self._radius * self._spread * sigma[1])
                    if self._spread
                    else (self._radius, 0.0)
                )
                new = Inference(
                    float(self._index(fit.x[0])),
                    float(sigma[0] * np.ptp(self.index_range) / 2),
                    float(radius[0]),
                    float(radius[1]),
                    float(2 * fit.cost),
                )
                if all(abs(new.n - old.n) > min(new.n_uncertainty, old.n_uncertainty) for old in solutions):
                    solutions.append(new)
        return sorted(solutions, key=lambda solution: solution.chi_squared)

    def reachable(self) -> list[tuple[float, float]]:
        """The least and greatest wavelength of each mode."""
        return [(float(grid.min()), float(grid.max())) for grid in self._grid]

    def _index(self, scaled: Reals) -> Reals:
        return np.interp(scaled, (-1, 1), self.index_range)

    def _interpolated(self, system: BasisSystem, state: UnperturbedState) -> Reals:
        """Chebyshev coefficients, with as many as make the last negligible beside the uncertainty."""
        for count in NODES:
            across, along = chebyshev.chebpts2(count), chebyshev.chebpts2(count // 2) if self._spread else np.zeros(1)
            media = [
                replace(self._scan.media[0], eps=complex(n**2 / self._scan.media[0].mu)) for n in self._index(across)
            ]
            roots = system.resonator.follow([state], system.medium, media, ALONE)[0].kr
            factors = 1 + self._spread * along
            kr = np.array(
                [
                    self._resized(system, medium, root, state.gap, factors)
                    for medium, root in zip(media, roots, strict=True)
                ]
            )
            if not (kr.real > 0).all():
                break
            wavelengths = 2 * np.pi * self._radius * factors / kr.real
            series = chebyshev.chebfit(along, chebyshev.chebfit(across, wavelengths, count - 1).T, along.size - 1).T
            tail = abs(series[-2:]).sum() + (abs(series[:, -1]).sum() if self._spread else 0)
            if tail < max(NEGLIGIBLE * self._uncertainty, 1e-12 * wavelengths.max()):
                return series
        raise ConvergenceError("a mode does not move smoothly over the range of medium.n; narrow that range")

    def _resized(self, system: BasisSystem, medium: Material, kr: complex, gap: float, factors: Reals) -> Complexes:
        """The root for each multiple of the radius. It changes only through the materials' dispersion."""
        if not self._spread or not system.size_parameter.poles or np.isnan(kr):
            return np.full(factors.size, kr)
        return system.resonator.follow_size(kr, gap, medium, factors)
