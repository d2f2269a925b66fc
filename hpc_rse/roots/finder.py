"""Finding the zeros that were counted in one rectangle."""

import cmath
import math

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.kernels.jit import kernel, taxicab
from hpc_rse.roots.contour import UNCOUNTABLE, Analytic, count_zeros

SAME_ROOT = 1e-9
"""Two zeros closer than this, relative to their size, cannot be told apart."""
MOST_NEWTON_STEPS, ROUNDING = 40, 2e-15
"""A good guess converges in five steps, so the limit only ends a failure. A relative step of ten ulps is the last."""
BESIDE_AXIS = 1e-10
"""Below this |Im z/Re z|, the rounding of a complex step could spoil the sixth digit of Im z."""
CUTS = (0.4871, 0.5393, 0.4217, 0.6029)
"""Where to halve a rectangle: off centre, where symmetry puts zeros, and elsewhere if a cut passes through one."""
ROW_RADIUS = 1.5
"""In spacings: how far from its guess the next zero of a row is sought, since the spacing drifts along the row."""


@kernel
def newton(function: Analytic, parameters: Complexes, guess: complex, radius: float) -> tuple[complex, float]:
    """The zero within `radius` of the guess and its last relative step; infinity for that if there is none."""
    z, previous = guess, math.inf
    for _ in range(MOST_NEWTON_STEPS):
        step = function(z, parameters)[1]
        z -= step
        if not abs(z - guess) <= radius:
            break
        residual = abs(step) / abs(z)
        at_noise_floor = 0.5 * previous < residual < 0.1 * SAME_ROOT
        if residual < ROUNDING or at_noise_floor:
            if abs(z.imag) < BESIDE_AXIS * abs(z.real):
                # The imaginary part may be far below the rounding of the steps so far. Begun again on
                # the real axis, every step is of its own size.
                z = complex(z.real, 0.0)
                for _ in range(3):
                    step = function(z, parameters)[1]
                    z -= step
                    if abs(step.imag) <= BESIDE_AXIS * abs(z.imag):
                        break
            return z, residual
        previous = residual
    return z, math.inf


@kernel
def _inside(z: complex, low: complex, high: complex) -> bool:
    return low.real <= z.real < high.real and low.imag <= z.imag < high.imag


@kernel
def _is_new(z: complex, known: Complexes) -> bool:
    limit = SAME_ROOT * taxicab(z)
    matches = 0
    for index in range(known.size):
        matches += taxicab(known[index] - z) <= limit
    return matches == 0


@kernel
def _follow_row(
    function: Analytic,
    parameters: Complexes,
    known: complex,
    spacing: complex,
    low: complex,
    high: complex,
    roots: Complexes,
    residuals: Reals,
    found: int,
) -> int:
    """Append the zeros that continue a row from the zero `known`, each guessed by extrapolating those before it."""
    last, bend, first = known, 0j, found
    while found < roots.size:
        root, residual = newton(function, parameters, last + spacing + bend, ROW_RADIUS * abs(spacing))
        if residual == math.inf or not _inside(root, low, high) or not _is_new(root, roots[:found]):
            break
        if found > first:
            bend = root - last - spacing
        roots[found], residuals[found] = root, residual
        last, spacing, found = root, root - last, found + 1
    return found


@kernel
def cut(low: complex, high: complex, fraction: float) -> tuple[complex, complex]:
    """Cut the longer side: the high corner of the first part and the low corner of the second."""
    span = high - low
    if span.real >= span.imag:
        line = low.real + fraction * span.real
        return complex(line, high.imag), complex(line, low.imag)
    line = low.imag + fraction * span.imag
    return complex(high.real, line), complex(low.real, line)


@kernel
def find_all(
    function: Analytic, parameters: Complexes, low: complex, high: complex, refinement: float
) -> tuple[int, Complexes, Reals]:
    """The count of zeros in a rectangle, and the distinct zeros found there with their residuals.

    The moments of the zeros still missing give a guess, and the spacing they would have in an even row.
    Where that finds nothing new, the rectangle is halved. The caller compares found with counted.
    """
    count, first, second = count_zeros(function, parameters, low, high, refinement)
    roots, residuals = np.empty(max(count, 0) + 1, np.complex128), np.empty(max(count, 0) + 1)
    found = 0
    pending = [(low, high, count, first, second)]
    while pending and found <= count:
        part = pending.pop()
        part_low, part_high, missing, first, second = part
        centre, size = 0.5 * (part_low + part_high), abs(part_high - part_low)
        for root in roots[:found]:
            if _inside(root, part_low, part_high):
                missing, first, second = missing - 1, first - (root - centre), second - (root - centre) ** 2
        if missing <= 0 or size < SAME_ROOT * abs(centre):
            continue
        mean = first / missing
        # An even row of n points has the variance spacing² (n² - 1)/12.
        spacing = cmath.sqrt(12 * (second / missing - mean * mean) / (missing**2 - 1)) if missing > 1 else 0j
        root, residual = newton(function, parameters, centre + mean + 0.5 * spacing * (1 - missing % 2), size)
        if residual < math.inf and _inside(root, low, high) and _is_new(root, roots[:found]):
            roots[found], residuals[found] = root, residual
            found += 1
            if missing > 1:
                found = _follow_row(function, parameters, root, spacing, low, high, roots, residuals, found)
                found = _follow_row(function, parameters, root, -spacing, low, high, roots, residuals, found)
            pending.append(part)
            continue
        for fraction in CUTS:
            first_high, second_low = cut(part_low, part_high, fraction)
            one = count_zeros(function, parameters, part_low, first_high, refinement)
            other = count_zeros(function, parameters, second_low, part_high, refinement)
            if one[0] != UNCOUNTABLE and other[0] != UNCOUNTABLE:
                pending.append((part_low, first_high, one[0], one[1], one[2]))
                pending.append((second_low, part_high, other[0], other[1], other[2]))
                break
    return count, roots[:found], residuals[:found]
