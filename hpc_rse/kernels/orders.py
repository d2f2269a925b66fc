"""The Riccati functions J and H of many orders at once, by recurrence from those of `riccati`."""

import cmath

import numpy as np

from hpc_rse.arrays import Complexes, Indices
from hpc_rse.kernels.jit import divide, kernel
from hpc_rse.kernels.riccati import outgoing, regular


@kernel
def regular_ratios(first: int, x: complex, rho: Complexes) -> complex:
    """Fill in ρ = x J_(l+1)/J_l = l + 1 - L, for l from `first` on. Returns log(J/x^(l+1)) of the last order."""
    last, node = first + rho.size - 1, x * x
    g, logarithm = regular(last, x)
    rho[-1] = node * (g if node.imag else g.real)
    for at in range(rho.size - 1, 0, -1):
        rho[at - 1] = divide(node, 2 * (first + at) + 1 - rho[at])
    return logarithm


@kernel
def outgoing_ratios(first: int, y: complex, sigma: Complexes) -> complex:
    """Fill in σ = y H_(l-1)/H_l = M + l likewise. Returns log(y^l H) of the first order.

    For more than one order, y must not lie far below the real axis.
    """
    sigma[0], logarithm = outgoing(first, y)
    for at in range(1, sigma.size):
        sigma[at] = divide(y * y, 2 * (first + at) - 1 - sigma[at - 1])
    return logarithm


@kernel
def riccati_table(first: Indices, count: int, x: Complexes) -> Complexes:
    """L, log J, M and log H, as [which, argument, order], for `count` orders from each argument's own first."""
    table = np.empty((4, x.size, count), np.complex128)
    for n in range(x.size):
        rho, log_j, sigma, log_h = table[0, n], table[1, n], table[2, n], table[3, n]
        log_x, last = cmath.log(x[n]), first[n] + count - 1
        log_j[-1] = regular_ratios(first[n], x[n], rho) + (last + 1) * log_x
        log_h[0] = outgoing_ratios(first[n], x[n], sigma) - first[n] * log_x
        for at in range(1, count):
            log_h[at] = log_h[at - 1] - cmath.log(sigma[at] / x[n])
        # The Wronskian J H (M - L) = ix, which spares a second sum of logarithms its rounding.
        for at in range(count):
            rho[at], sigma[at] = first[n] + at + 1 - rho[at], sigma[at] - (first[n] + at)
            if count > 1:
                log_j[at] = cmath.log(divide(1j * x[n], sigma[at] - rho[at])) - log_h[at]
    return table
