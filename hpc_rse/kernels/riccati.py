"""Ratios and logarithms of the Riccati functions J(x) = x j_l(x) and H(y) = y h_l⁽¹⁾(y).

The functions themselves overflow, so only ratios and logarithms leave this module. The cost is O(l) at
any argument. Close to the real axis the imaginary part of a ratio keeps its own relative accuracy, however
small it is: that is what gives the linewidth of a state with Q = 1e70.
"""

import cmath
import math

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.kernels.jit import divide, kernel, taxicab

TINY_ARGUMENT = 1e-9
"""Below this, x² is lost in rounding, and the leading power is the whole function."""
RESCALE, LOG_RESCALE = 2.0**400, 400 * math.log(2.0)
"""A recurrence is divided by this when it passes it: a power of two, which is exact, and whose square is finite."""
LAST_TERM = 1e-19
"""A Hankel sum starts at 1, so it ends at a term well below its rounding."""
NEARLY_ZERO = 1e-17
"""What stands, relatively, for a value that has rounded to zero. It is as right as zero, and can be divided by."""
MILLER_GROWTH = 1e10
"""The error of Miller's recurrence is about the inverse square of this."""
BESIDE_AXIS = 1e-5
"""Below this l |Im y/Re y|, a Taylor step of second order from the real axis is exact to rounding."""


@kernel
def _series_applies(l: int, w: complex) -> bool:
    """Whether the finite Hankel sum has no term much larger than its value."""
    return abs(w) > max(0.25 * (l + 1) ** 2, l + 1.0)


@kernel
def _upward_is_stable(l: int, w: complex) -> bool:
    """Whether no solution outgrows another by more than about e³ between orders 0 and l (Debye's estimate)."""
    size = abs(w)
    return size > l + 1 and (l + 1) ** 2 * abs(w.imag) < 1.5 * size * size


@kernel
def _hankel_sums(l: int, w: complex) -> tuple[complex, complex]:
    """P and Q of H_l(w) = (-i)^(l+1) exp(iw) (P + iQ). Both have real coefficients."""
    half_inverse = 0.5 / w
    term, even, odd = 1.0 + 0j, 1.0 + 0j, 0j
    for k in range(1, l + 1):
        term *= half_inverse * ((l + k) * (l - k + 1.0) / k)
        if k % 2:
            odd += term
        else:
            term = -term
            even += term
        if taxicab(term) < LAST_TERM:
            break
    return even, odd


@kernel
def _recur_upward(l: int, w: complex, below: complex, value: complex) -> tuple[complex, complex, float]:
    """Orders l - 1 and l from orders -1 and 0, and the logarithm of the factor taken out of both."""
    inverse = 1 / w
    rescalings = 0
    for order in range(l):
        factor = complex((2 * order + 1) * inverse.real, (2 * order + 1) * inverse.imag)
        below, value = value, factor * value - below
        if taxicab(value) > RESCALE:
            below, value = below * (1 / RESCALE), value * (1 / RESCALE)
            rescalings += 1
    return below, value, rescalings * LOG_RESCALE


@kernel
def _hankel_directly(l: int, w: complex) -> tuple[complex, complex]:
    """w H_(l-1)/H_l and log(H_l exp(-iw)). Stable for Im w ≥ 0, and a little below the axis."""
    if _series_applies(l, w):
        even, odd = _hankel_sums(l, w)
        even_below, odd_below = _hankel_sums(l - 1, w)
        value = even + 1j * odd
        quarter_turns = (l + 1) % 4
        return divide(1j * w * (even_below + 1j * odd_below), value), cmath.log(value) - 0.5j * math.pi * quarter_turns
    below, value, log_scale = _recur_upward(l, w, 1.0 + 0j, -1j)
    return divide(w * below, value), cmath.log(value) + log_scale


@kernel
def _bessel_from_sines(l: int, w: complex, sine: complex, cosine: complex) -> complex:
    """J_l = P sin(w - lπ/2) + Q cos(w - lπ/2), without rounding the shifted angle."""
    for _ in range(l % 4):
        sine, cosine = -cosine, sine
    even, odd = _hankel_sums(l, w)
    return even * sine + odd * cosine


@kernel
def _bessel_upward(l: int, w: complex) -> tuple[complex, complex]:
    """J_(l+1)/J_l and log J_l, for Im w ≥ 0 beyond the turning point."""
    half_decay = 0.5 * math.expm1(-2 * w.imag)
    sine = complex(math.sin(w.real) * (1 + half_decay), -math.cos(w.real) * half_decay)
    cosine = complex(math.cos(w.real) * (1 + half_decay), math.sin(w.real) * half_decay)
    if _series_applies(l, w):
        value, above = _bessel_from_sines(l, w, sine, cosine), _bessel_from_sines(l + 1, w, sine, cosine)
    else:
        value, above, _ = _recur_upward(l + 1, w, cosine, sine)
    if value == 0:  # a zero of J to the last bit; its neighbour in floating point serves as well
        value = NEARLY_ZERO * above
    return above / value, cmath.log(value) + w.imag


@kernel
def _bessel_downward(l: int, w: complex) -> complex:
    """J_(l+1)/J_l by Miller's recurrence, begun where a trial solution has grown by MILLER_GROWTH."""
    inverse = 1 / w
    top, below, value = l + 1, 0j, 1.0 + 0j
    while taxicab(value) < MILLER_GROWTH:
        below, value = value, complex((2 * top + 1) * inverse.real, (2 * top + 1) * inverse.imag) * value - below
        top += 1
    above, value = 0j, 1.0 + 0j
    for order in range(top, l, -1):
        above, value = value, complex((2 * order + 1) * inverse.real, (2 * order + 1) * inverse.imag) * value - above
    return above / value if value != 0 else 1 / NEARLY_ZERO + 0j


@kernel
def _log_double_factorial(l: int) -> float:
    """log (2l - 1)!!"""
    return math.lgamma(2 * l + 1.0) - math.lgamma(l + 1.0) - l * math.log(2.0)


@kernel
def regular(l: int, x: complex) -> tuple[complex, complex]:
    """g = J_(l+1)/(x J_l) and log(J_l/x^(l+1)), both even in x. The logarithm is on any branch.

    L = x J'/J is l + 1 - x² g. Unlike L, g carries full precision as x → 0.
    """
    if taxicab(x) < TINY_ARGUMENT:
        return complex(1 / (2 * l + 3)), complex(-_log_double_factorial(l + 1))
    w = x if x.imag >= 0 else -x
    if _series_applies(l, w) or _upward_is_stable(l, w):
        ratio, log_value = _bessel_upward(l, w)
    else:
        ratio = _bessel_downward(l, w)
        sigma, log_hankel = _hankel_directly(l, w)
        # The Wronskian J H' - J' H = i fixes the size of J.
        log_value = cmath.log(divide(1j * w, sigma + w * ratio - (2 * l + 1))) - log_hankel - 1j * w
    return ratio / w, log_value - (l + 1) * cmath.log(w)


@kernel
def _hankel_beside_axis(l: int, y: complex) -> tuple[complex, complex]:
    """As `_hankel_directly`, by a Taylor step from the real axis, where Im σ = y/|H|² has no cancellation."""
    real, step = y.real, 1j * y.imag
    sigma, log_value = _hankel_directly(l, complex(real))
    sigma = complex(sigma.real, real * math.exp(-2 * log_value.real))
    slope = sigma * (2 * l + 1 - sigma) / real - real
    curvature = 2 * slope * (l - sigma) / real - 2
    log_slope, log_curvature = (sigma - l) / real - 1j, (slope - (sigma - l) / real) / real
    return sigma + step * (slope + 0.5 * step * curvature), log_value + step * (log_slope + 0.5 * step * log_curvature)


@kernel
def _hankel_reflected(l: int, y: complex) -> tuple[complex, complex]:
    """As `_hankel_directly`, deep in the lower half-plane: H(y) = (-1)^(l+1) (2J - H)(-y)."""
    w = -y
    sigma_hankel, log_hankel = _hankel_directly(l, w)
    sigma_bessel = 2 * l + 1 - w * _bessel_downward(l, w)
    log_hankel += 1j * w
    log_share = 2 * log_hankel + cmath.log((sigma_hankel - sigma_bessel) / (2j * w))  # of H in 2J
    if log_share.real < 0:
        larger, smaller, share, log_larger = sigma_bessel, sigma_hankel, cmath.exp(log_share), log_hankel - log_share
    else:
        larger, smaller, share = sigma_hankel, sigma_bessel, cmath.exp(-log_share)
        log_larger = log_hankel + 1j * math.pi
    remainder = 1 - share if share != 1 else NEARLY_ZERO + 0j
    log_value = log_larger + cmath.log(remainder) + 1j * math.pi * ((l + 1) % 2) + 1j * w
    return (larger - share * smaller) / remainder, log_value


@kernel
def outgoing(l: int, y: complex) -> tuple[complex, complex]:
    """σ = y H_(l-1)/H_l, and the logarithm, on any branch, of the entire function y^l H_l.

    M = y H'/H is σ - l.
    """
    if taxicab(y) < TINY_ARGUMENT**2:
        return y * y / (2 * l - 1), complex(_log_double_factorial(l), -0.5 * math.pi)
    if abs(y.real) < l + 1 and abs(y.imag) * (l + 1) < BESIDE_AXIS * abs(y.real):
        sigma, log_value = _hankel_beside_axis(l, y)
    elif y.imag > -0.5 or _series_applies(l, y) or _upward_is_stable(l, y):
        sigma, log_value = _hankel_directly(l, y)
    else:
        sigma, log_value = _hankel_reflected(l, y)
    if not cmath.isfinite(sigma):  # a zero of H to the last bit, as y = -i is for l = 1
        sigma, log_value = _hankel_directly(l, y * (1 + 4e-16))
    return sigma, log_value + 1j * y + l * cmath.log(y)


@kernel
def ratios(l: int, x: Complexes, y: Complexes) -> tuple[Complexes, Complexes]:
    """g at each x and σ at each y."""
    inner, outer = np.empty_like(x), np.empty_like(y)
    for index in range(x.size):
        inner[index] = regular(l, x[index])[0]
    for index in range(y.size):
        outer[index] = outgoing(l, y[index])[0]
    return inner, outer


@kernel
def regular_profiles(l: int, x: Complexes, r: Reals) -> Complexes:
    """u = J(xr)/J(x) and du/dr, as [derivative, x, r]."""
    result = np.empty((2, x.size, r.size), np.complex128)
    for n in range(x.size):
        log_surface = regular(l, x[n])[1]
        for at in range(r.size):
            g, logarithm = regular(l, x[n] * r[at])
            result[0, n, at] = cmath.exp(logarithm - log_surface + (l + 1) * math.log(r[at]))
            result[1, n, at] = result[0, n, at] * ((l + 1) / r[at] - x[n] * x[n] * r[at] * g)
    return result


@kernel
def outgoing_profile(l: int, y: complex, r: Reals) -> Complexes:
    """u = H(yr)/H(y) and du/dr, as [derivative, r]."""
    result, log_surface = np.empty((2, r.size), np.complex128), outgoing(l, y)[1]
    for at in range(r.size):
        sigma, logarithm = outgoing(l, y * r[at])
        result[0, at] = cmath.exp(logarithm - log_surface - l * math.log(r[at]))
        result[1, at] = result[0, at] * (sigma - l) / r[at]
    return result
