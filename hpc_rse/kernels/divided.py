"""S = (ρ(a) - ρ(b))/(a - b) where the nodes a and b nearly coincide and the quotient would cancel.

Here ρ = x J_(l+1)/J_l = l + 1 - L, as a function of the node x².
"""

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.kernels.jit import kernel, taxicab

NEAR = 0.02
"""The share of the scale on which ρ varies. So close, the quotient loses two digits, and the series is short."""
FRACTION_DEPTH = 20
"""Below the first zero of J, each further order of the continued fraction gains about a digit."""
MOST_TERMS, LAST_TERM = 40, 1e-17
"""The Taylor series ends at rounding, long before the limit."""


def near_radius(l: int, nodes: Complexes) -> Reals:
    """Within this distance of a node the kernels here are exact; beyond it the plain quotient is."""
    size = abs(nodes)
    return NEAR * np.maximum(np.minimum(np.sqrt(size), size / (l + 1)), 1.0)


@kernel
def _by_continued_fraction(l: int, a: complex, b: complex) -> complex:
    """Divided differences of g_l = 1/(2l + 3 - x² g_(l+1)), below the first zero of J."""
    at_a, at_b, difference = 0j, 0j, 0j
    for order in range(l + FRACTION_DEPTH, l - 1, -1):
        below_a, below_b = 1 / (2 * order + 3 - a * at_a), 1 / (2 * order + 3 - b * at_b)
        at_a, at_b, difference = below_a, below_b, below_a * below_b * (at_b + a * difference)
    return at_b + a * difference


@kernel
def _by_taylor_series(l: int, a: complex, rho_a: complex, b: complex, rho_b: complex) -> complex:
    """Carry (p, q) = (1, ρ) from a to b by 2p' = -q/s and 2q' = p - (2l + 1) q/s, with s the node.

    The pair is linear, so it passes a pole of ρ unharmed. Only its scale is taken from ρ(b).
    """
    step, half_inverse = b - a, 0.5 / a
    p, q = -rho_a * half_inverse, 0.5 - (2 * l + 1) * rho_a * half_inverse  # terms of the series, over the step
    p_before, p_sum, q_sum = 1.0 + 0j, p, q
    for k in range(1, MOST_TERMS):
        factor = half_inverse / (k + 1)
        p_next = -(q + 2 * k * p) * step * factor
        q_next = (a * p + p_before - (2 * l + 1 + 2 * k) * q) * step * factor
        p_before, p, q = p * step, p_next, q_next
        p_sum, q_sum = p_sum + p, q_sum + q
        if taxicab(p) <= LAST_TERM * taxicab(p_sum) and taxicab(q) <= LAST_TERM * taxicab(q_sum):
            break
    p_b, q_b, weight = 1 + step * p_sum, rho_a + step * q_sum, 1 / abs(a)
    scale = (p_b.conjugate() + weight * q_b.conjugate() * rho_b) / (abs(p_b) ** 2 + weight * abs(q_b) ** 2)
    return scale * (q_sum - rho_a * p_sum)


@kernel
def divided_differences(l: int, a: Complexes, rho_a: Complexes, b: Complexes, rho_b: Complexes) -> Complexes:
    """S for each pair with |a - b| within `near_radius` of a; dρ/d(x²) where they are equal."""
    values = np.empty_like(a)
    for index in range(a.size):
        if abs(a[index]) < 2 * (l + 1):
            values[index] = _by_continued_fraction(l, a[index], b[index])
        else:
            values[index] = _by_taylor_series(l, a[index], rho_a[index], b[index], rho_b[index])
    return values
