"""The wavelengths of a job's modes against the medium's index and the radius, interpolated once from exact roots."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.modes import Modes
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.errors import ConvergenceError
from hpc_rse.inference.sensor import Sensor
from hpc_rse.inference.solving import Forward, Ranges
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.basis_system import BasisSystem
from hpc_rse.parallel.team import ALONE

GRID = (201, 41)
"""The misfit is tabulated at so many indices and radii, to start a fit in each of its valleys."""
NODES = (12, 24, 48, 96)
"""These numbers of Chebyshev nodes in the index are tried in turn. A mode that needs more is near a collision."""
NEGLIGIBLE = 0.01
"""The share of the uncertainty that interpolation may add."""


class ResonanceModel(Forward):
    """The modes' wavelengths as Chebyshev series. `uncertainty`, in nm, sets how fine the interpolation is."""

    def __init__(self, sensor: Sensor, ranges: Ranges, uncertainty: float) -> None:
        self._followed = [(system, state) for system, state, _ in sensor.lines]
        self._sensor, self._ranges, self._uncertainty = sensor, ranges, uncertainty
        self.labels = [label for _, _, label in sensor.lines]
        interpolated = (self._interpolated(*mode) for mode in self._followed)
        self._series, self._widths, self._errors = zip(*interpolated, strict=True)
        self.axes = ranges.axes(*GRID)
        self.table_errors: Callable[[Reals], Reals] = lambda _: np.empty((0, len(self.labels)))

    def wavelengths(self, place: Reals) -> Reals:
        return np.array([chebyshev.chebval2d(place[0], place[1], series) for series in self._series])

    def linewidths(self, place: Reals) -> Reals:
        """Estimate each mode's full width in nm."""
        return np.array([np.exp(np.interp(place[0], chebyshev.chebpts2(own.size), own)) for own in self._widths])

    def tabulated(self) -> Reals:
        return np.array([chebyshev.chebgrid2d(*self.axes, series) for series in self._series])

    def material_errors(self, place: Reals) -> Reals:
        """A broad mode's spread between fits, which is taken to be the same error in every mode, and other tables."""
        spreads, media = [], [self._sensor.medium(self._ranges.values(place)[0])]
        for system, state in self._followed:
            modes = self._follow(system, state, media)
            system.resonator.spread(modes, media)
            spreads.append(np.nan_to_num(modes.fit_kr[0] / modes.kr.real[0], posinf=1.0))
        return np.vstack([spreads * self.wavelengths(place), self.table_errors(place)])

    def mesh_errors(self, place: Reals) -> Reals:
        errors = np.array(self._errors) * self.wavelengths(place)
        return np.asarray(errors * (errors > NEGLIGIBLE * self._uncertainty))

    def _follow(self, system: BasisSystem, state: UnperturbedState, media: list[Material]) -> Modes:
        return system.resonator.follow([state], system.medium, media, ALONE)[0]

    def _interpolated(self, system: BasisSystem, state: UnperturbedState) -> tuple[Reals, Reals, float]:
        """Return a mode's Chebyshev coefficients, the logarithms of its linewidths, and its relative error."""
        spread = self._ranges.spread
        for count in NODES:
            across, along = chebyshev.chebpts2(count), chebyshev.chebpts2(count // 2) if spread else np.zeros(1)
            media = [self._sensor.medium(n) for n in np.interp(across, (-1, 1), self._ranges.indices)]
            modes = self._follow(system, state, media)
            roots, factors = modes.kr, self._sensor.scale * (1 + spread * along)
            pairs = zip(media, roots, strict=True)
            kr = np.array([self._resized(system, state, medium, root, factors) for medium, root in pairs])
            if not (kr.real > 0).all():
                break
            wavelengths = 2 * np.pi * self._sensor.radius_nm * factors / kr.real
            series = chebyshev.chebfit(along, chebyshev.chebfit(across, wavelengths, count - 1).T, along.size - 1).T
            tail = abs(series[-2:]).sum() + (abs(series[:, -1]).sum() if spread else 0)
            if tail < max(NEGLIGIBLE * self._uncertainty, 1e-12 * wavelengths.max()):
                widths = -2 * wavelengths.mean(axis=1) * roots.imag / roots.real
                error = np.nan_to_num(modes.error * abs(roots) / roots.real).max()
                return series, np.log(widths.clip(min=np.finfo(float).tiny)), float(error)
        raise ConvergenceError("a mode does not move smoothly over the range of medium.n; narrow that range")

    def _resized(
        self, system: BasisSystem, state: UnperturbedState, medium: Material, kr: complex, factors: Reals
    ) -> Complexes:
        """The root for each multiple of the radius. With all sizes alike, only dispersion changes it."""
        is_invariant = system.resonator.scales_as_a_whole and not system.size_parameter.poles
        if (factors == 1).all() or is_invariant or np.isnan(kr):
            return np.full(factors.size, kr)
        return system.resonator.follow_size(state, kr, medium, factors)
