"""Mie's series for isotropic layers, compiled.

Let A = u'/(b u) at the surface, for the radial function u that is regular inside. With B = b_out A,

    a = (B J - y J') / D,    D = B H - y H'

is the Mie coefficient, and -Im A/|D|² the power that flows in. A does not depend on the medium, so many share it.
"""

import cmath
import math
from typing import Any

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.kernels.jit import divide, kernel, vector_kernel
from hpc_rse.kernels.orders import outgoing_ratios, regular_ratios

TAIL, TUNNELLING_TAIL, SPARE_ORDERS = 7.0, 10.5, 3
"""Past l = y + 7 y^(1/3), 1/|H|² is below rounding. Past 10.5, a resonance is too narrow for a double to hit."""
MILLER_ORDERS = 4
"""The recurrence for J starts this far above the last order, where the terms no longer matter."""


@kernel
def last_order(y: float, densest: float) -> int:
    """The highest l that adds to a cross-section. `densest` is the greatest Re(n) k r inside."""
    root = y ** (1 / 3)
    return int(min(max(y + TAIL * root, densest), y + TUNNELLING_TAIL * root)) + SPARE_ORDERS


@kernel
def _surface_slopes(z: float, eps: Complexes, mu: Complexes, radii: Reals, count: int) -> Complexes:
    """A - (l + 1)/b of the last layer, as [TE or TM, l - 1]. Unlike A, it has all its digits in a small sphere."""
    slopes, work = np.empty((2, count), np.complex128), np.empty((4, count), np.complex128)
    regular_ratios(1, z * radii[0] * cmath.sqrt(eps[0] * mu[0]), work[0])
    for at in range(count):
        slopes[0, at] = slopes[1, at] = -work[0, at] / radii[0]
    for layer in range(1, radii.size):
        inner, outer, x = radii[layer - 1], radii[layer], z * cmath.sqrt(eps[layer] * mu[layer])
        x = x if x.imag >= 0 else -x
        regular_ratios(1, x * inner, work[0])
        regular_ratios(1, x * outer, work[1])
        # H(outer) J(inner) / (H(inner) J(outer)), by the Wronskian from the square of the ratio of H.
        decay = cmath.exp(-outgoing_ratios(1, x * inner, work[2]) + outgoing_ratios(1, x * outer, work[3]))
        decay *= inner / outer
        for at in range(count):
            if at:
                decay *= work[2, at] / work[3, at] * (outer / inner)
            f_in, f_out = -work[0, at] / inner, -work[1, at] / outer
            g_in, g_out = (work[2, at] - (2 * at + 3)) / inner, (work[3, at] - (2 * at + 3)) / outer
            across = decay * decay * (g_out - f_out) / (g_in - f_in)
            for kind, contrast in enumerate((mu[layer] / mu[layer - 1], eps[layer] / eps[layer - 1])):
                slope = contrast * slopes[kind, at] + (contrast - 1) * (at + 2) / inner
                share = across * divide(f_in - slope, slope - g_in)
                slopes[kind, at] = divide(f_out + g_out * share, 1 + share)
    if not (eps.imag.any() or mu.imag.any()):  # H is complex, and leaves rounding where the truth is 0
        slopes.imag[:] = 0
    return slopes


@vector_kernel
def _outer_functions(y: Any, count: int, j: Any, n: Any) -> None:
    """Fill in J and the Neumann function N of H = J + iN, for orders 0 to count + 1. y is real or complex."""
    inverse = 1 / y
    n[0], n[1] = -np.cos(y), -np.cos(y) * inverse - np.sin(y)
    for l in range(1, count + 1):
        n[l + 1] = (2 * l + 1) * inverse * n[l] - n[l - 1]
    above, value = 0 * y, 1 / n[count + 1]
    for l in range(count + MILLER_ORDERS, 0, -1):
        above, value = value, (2 * l + 1) * inverse * value - above
        if l <= count + 2:
            j[l - 1] = value
    scale = 1 / (j[1] * n[0] - j[0] * n[1])
    for l in range(count + 2):
        j[l] *= scale


@vector_kernel
def _sums(y: Any, slopes: Complexes, contrast: complex, inside: complex, count: int, j: Any, n: Any) -> Any:
    """Σ (2l + 1) times a, |a|² and -Im A/|D|², for one polarization. `inside` is 1/b, and `contrast` b_out/b."""
    forward, scattered, absorbed = 0j, 0.0, 0.0
    for at in range(count):
        mismatch = contrast * slopes[at] + (contrast - 1) * (at + 2)
        top = mismatch * j[at + 1] + y * j[at + 2]
        bottom = top + 1j * (mismatch * n[at + 1] + y * n[at + 2])
        weight = (2 * at + 3) / (bottom.real**2 + bottom.imag**2)
        forward += weight * top * bottom.conjugate()
        scattered += weight * (top.real**2 + top.imag**2)
        absorbed -= weight * (inside * (slopes[at] + (at + 2))).imag
    return forward, scattered, absorbed


@kernel
def efficiencies(z: Reals, eps: Complexes, mu: Complexes, radii: Reals, eps_out: Any, mu_out: Any) -> Reals:
    """Extinction, scattering and absorption over πR², as [which, medium, frequency].

    `eps` is [frequency, layer] and `eps_out` [frequency, medium]. Media without loss come as real arrays.
    """
    result = np.empty((3, mu_out.size, z.size))
    for at in range(z.size):
        y = z[at] * np.sqrt(eps_out[at] * mu_out)
        densest = z[at] * (np.sqrt(eps[at] * mu).real * radii).max()
        most = last_order(np.abs(y).max(), densest)
        slopes = _surface_slopes(z[at], eps[at], mu, radii, most)
        j, n = np.empty(most + 2, y.dtype), np.empty(most + 2, y.dtype)
        te, tm = 1 / mu[-1], divide(1.0 + 0j, eps[at, -1])
        for m in range(y.size):
            count, admittance = last_order(abs(y[m]), densest), y[m] / (z[at] * mu_out[m])
            _outer_functions(y[m], count, j, n)
            b, b_squared, magnetic = _sums(y[m], slopes[0], mu_out[m] * te, te, count, j, n)
            a, a_squared, electric = _sums(y[m], slopes[1], eps_out[at, m] * tm, tm, count, j, n)
            scattering = 2 * (a_squared + b_squared) / abs(y[m]) ** 2
            absorption = 2 * (magnetic + abs(admittance) ** 2 * electric) / (z[at] * admittance.real)
            # Without loss outside this is the optical theorem, and free of the cancellation in Re a.
            forward = 2 * ((a + b) / y[m]).real / y[m].real if y[m].imag else scattering + absorption
            result[0, m, at], result[1, m, at], result[2, m, at] = forward, scattering, math.fabs(absorption)
    return result
