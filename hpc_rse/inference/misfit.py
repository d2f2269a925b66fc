"""How a computed spectrum differs from a measured one, whose scale and straight baseline are unknown."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from hpc_rse.arrays import Reals

SMOOTH_FEATURES = 8
"""What a fit leaves beyond the noise is counted as so many independent points, about one for each feature."""
BY_CHANCE = 25.0
"""The best of many models can take this much χ² out of pure noise."""


class Linear(NamedTuple):
    """The fit signal = scale × model + baseline + residual."""

    scale: float
    baseline: Reals
    residual: Reals


def straight_line(wavelength_nm: Reals, values: Reals) -> Reals:
    """The least-squares line through the values, at each wavelength."""
    x = wavelength_nm - wavelength_nm.mean()
    return np.asarray(values.mean() + x * (x @ values) / (x @ x))


def scale_and_baseline(wavelength_nm: Reals, model: Reals, signal: Reals) -> Linear:
    """Fit the model's scale and a straight baseline by least squares, with a scale that is not negative."""
    shape = model - straight_line(wavelength_nm, model)
    scale = max(float(shape @ signal / (shape @ shape)), 0.0)
    baseline = straight_line(wavelength_nm, signal - scale * model)
    return Linear(scale, baseline, signal - scale * model - baseline)


def without_narrow_lines(wavelength_nm: Reals, values: Reals, window: int) -> Reals:
    """The running median over so many points, about the straight line. It removes lines under half as wide."""
    if window == 1:
        return values
    line = straight_line(wavelength_nm, values)
    return np.asarray(line + median_filter(values - line, window, mode="mirror"))


def noise(residual: Reals) -> float:
    """Estimate the noise from the differences between neighbours, which a smooth misfit does not reach."""
    return float(np.sqrt(np.mean(np.diff(residual) ** 2) / 2))


def smooth_misfit(residual: Reals) -> float:
    """The root mean square of what is not noise, beyond what noise alone could leave by chance."""
    return float(np.sqrt(max(np.mean(residual**2) - noise(residual) ** 2 * (1 + 3 / np.sqrt(residual.size)), 0)))


def smooth_variance(residual: Reals) -> float:
    """The variance of independent points that would move a fit as far as the smooth misfit does."""
    return smooth_misfit(residual) ** 2 * residual.size / SMOOTH_FEATURES


def height(signal: Reals) -> float:
    """The range of a signal, from its lowest to its highest value, without single stray points."""
    return float(np.ptp(median_filter(signal, 3, mode="nearest")) or np.ptp(signal))


def strongest_line(wavelength_nm: Reals, values: Reals) -> float:
    """The wavelength at which some values lie farthest above their straight line."""
    return float(wavelength_nm[(values - straight_line(wavelength_nm, values)).argmax()])


def is_straight(wavelength_nm: Reals, signal: Reals) -> bool:
    return not np.std(signal - straight_line(wavelength_nm, signal)) > 1e-9 * abs(signal).max()


def is_noise(residual: Reals, about_line: Reals) -> bool:
    """Whether a fit explains no more of a signal, less its straight line, than it would of noise alone."""
    return bool(about_line @ about_line - residual @ residual <= BY_CHANCE * noise(residual) ** 2)
