"""Real spherical harmonics of any degree."""

from __future__ import annotations

import numpy as np
from scipy.special import sph_legendre_p

from hpc_rse.arrays import Reals

LIBRARY_UP_TO = 645
"""Above this degree SciPy 1.16 returns NaN, unless |m| = l."""


def harmonic(l: int, m: int, theta: Reals, phi: Reals) -> tuple[Reals, Reals, Reals]:
    """The real Y of unit norm, ∂Y/∂θ, and ∂Y/∂φ over sin θ, for 0 < θ < π.

    It goes as cos mφ, or as sin |m|φ for m < 0, and has no Condon-Shortley phase.
    """
    order = abs(m)
    if l <= LIBRARY_UP_TO or order == l:
        value, slope = (-1) ** order * sph_legendre_p(l, order, theta, diff_n=1)
    else:
        value, slope = _by_recurrence(l, order, theta)
    angle, size = order * phi - (np.pi / 2 if m < 0 else 0), np.sqrt(2) if m else 1
    along_phi = -order * value / np.sin(theta) * np.sin(angle)
    return size * value * np.cos(angle), size * slope * np.cos(angle), size * along_phi


def _by_recurrence(l: int, m: int, theta: Reals) -> tuple[Reals, Reals]:
    """The normalised Legendre function and its slope, upwards from degree m.

    The start, sin^m θ, underflows at angles where the result does not, so the size is carried as a logarithm.
    """
    sine, cosine = np.sin(theta), np.cos(theta)
    log_size = m * np.log(sine) + 0.5 * np.log(np.prod(1 + 0.5 / np.arange(1, m + 1)) / (4 * np.pi))
    below, value = np.zeros_like(sine), np.ones_like(sine)
    for n in range(m + 1, l + 1):
        back = np.sqrt(((n - 1) ** 2 - m**2) / (4 * (n - 1) ** 2 - 1))
        below, value = value, np.sqrt((4 * n * n - 1) / (n * n - m**2)) * (cosine * value - back * below)
        if n % 32 == 0:  # a step grows by √(2m + 3) at most, so these few cannot overflow
            size = np.hypot(below, value)
            below, value, log_size = below / size, value / size, log_size + np.log(size)
    slope = (l * cosine * value - np.sqrt((2 * l + 1) * (l * l - m**2) / (2 * l - 1)) * below) / sine
    return value * np.exp(log_size), slope * np.exp(log_size)
