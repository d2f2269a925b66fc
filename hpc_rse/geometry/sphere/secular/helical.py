"""The secular function of a bi-isotropic sphere in a bi-isotropic medium, compiled.

Maxwell's equations read curl F = z K F with K = σ_x P, whose eigenvalues λ± = -ϰ ± n, n = √(εμ - χ²), belong to the
two helicities. With Π± their projectors, the surface condition is the 2×2 equation

    (Σ Π± L(z² λ±²)/λ± - Σ Π_b± M(±z λ_b±)/λ_b±) U = 0

for the transverse part U of (E, iH). The function searched is its determinant, cleared of poles.
"""

import cmath

from hpc_rse.arrays import Complexes
from hpc_rse.geometry.sphere.secular.packing import (
    ANCHOR,
    FIRST_MATERIAL,
    MU,
    ORDER,
    ORDER_AT_ZERO,
    PASTEUR,
    TELLEGEN,
    after,
    permittivity,
)
from hpc_rse.kernels.jit import divide, kernel
from hpc_rse.kernels.riccati import outgoing, regular

Quartet = tuple[complex, complex, complex, complex]


@kernel
def _inner(l: int, z: complex, dz: complex, index: complex, d_index: complex) -> Quartet:
    """L, log(J/x^(l+1)) and their changes, at x = z × index."""
    x = z * index
    g, logarithm = regular(l, x)
    rho, d_node = x * x * g, 2 * x * (dz * index + z * d_index)
    return l + 1 - rho, 0.5 * (g * (2 * l + 1 - rho) - 1) * d_node, logarithm, -0.5 * g * d_node


@kernel
def _outer(l: int, z: complex, dz: complex, index: complex, d_index: complex) -> Quartet:
    """M/index, log(y^l H) and their changes, at y = z × index."""
    y, d_log_y = z * index, divide(dz, z) + divide(d_index, index)
    sigma, logarithm = outgoing(l, y)
    value = divide(sigma - l, index)
    return (
        value,
        divide((sigma * (2 * l + 1 - sigma) - y * y) * d_log_y - value * d_index, index),
        logarithm,
        sigma * d_log_y,
    )


@kernel
def determinant(
    parameters: Complexes, z: complex, dz: complex, eps: complex, d_eps: complex, eps_out: complex, d_eps_out: complex
) -> Quartet:
    """λ+ λ- times the determinant and its change; the logarithm of the factor that clears its poles, and its change."""
    l, inside, outside = int(parameters[ORDER].real), FIRST_MATERIAL, after(parameters, FIRST_MATERIAL)
    mu, pasteur, tellegen = parameters[inside + MU], parameters[inside + PASTEUR], parameters[inside + TELLEGEN]
    mu_out, pasteur_out = parameters[outside + MU], parameters[outside + PASTEUR]
    tellegen_out = parameters[outside + TELLEGEN]
    n, n_out = cmath.sqrt(eps * mu - tellegen**2), cmath.sqrt(eps_out * mu_out - tellegen_out**2)
    dn, dn_out = divide(0.5 * mu * d_eps, n), divide(0.5 * mu_out * d_eps_out, n_out)
    plus, minus = n - pasteur, n + pasteur  # λ+ and -λ-
    a, da, log_a, d_log_a = _inner(l, z, dz, plus, dn)
    b, db, log_b, d_log_b = _inner(l, z, dz, minus, dn)
    p, dp, log_p, d_log_p = _outer(l, z, dz, n_out - pasteur_out, dn_out)
    q, dq, log_q, d_log_q = _outer(l, z, dz, n_out + pasteur_out, dn_out)
    # tr(Π_i Π_b,j) = (1 ± τ)/2
    tau = divide(mu * eps_out + eps * mu_out - 2 * tellegen * tellegen_out, 2 * n * n_out)
    d_tau = divide(mu * d_eps_out + d_eps * mu_out, 2 * n * n_out) - tau * (divide(dn, n) + divide(dn_out, n_out))
    one, d_one = a * minus, da * minus + a * dn
    two, d_two = b * plus, db * plus + b * dn
    odd, d_odd = (one - two) * (p - q), (d_one - d_two) * (p - q) + (one - two) * (dp - dq)
    even, d_even = (one + two) * (p + q), (d_one + d_two) * (p + q) + (one + two) * (dp + dq)
    value = a * b + plus * minus * p * q + 0.5 * (odd - tau * even)
    slope = da * b + a * db + 2 * n * dn * p * q + plus * minus * (dp * q + p * dq)
    slope += 0.5 * (d_odd - tau * d_even - d_tau * even)
    return value, slope, log_a + log_b + log_p + log_q, d_log_a + d_log_b + d_log_p + d_log_q


@kernel
def in_wave_number(offset: complex, parameters: Complexes) -> tuple[complex, complex]:
    """At z = anchor + offset, times the power of z that removes a conductor's pole at z = 0."""
    z, power = parameters[ANCHOR] + offset, parameters[FIRST_MATERIAL + ORDER_AT_ZERO].real
    eps, d_eps = permittivity(parameters, FIRST_MATERIAL, offset)
    eps_out, d_eps_out = permittivity(parameters, after(parameters, FIRST_MATERIAL), offset)
    value, slope, log_factor, d_log_factor = determinant(parameters, z, 1.0 + 0j, eps, d_eps, eps_out, d_eps_out)
    if power:
        log_factor, d_log_factor = log_factor + power * cmath.log(z), d_log_factor + divide(complex(power), z)
    return cmath.log(value) + log_factor, divide(value, slope + value * d_log_factor)


@kernel
def in_node(node: complex, parameters: Complexes) -> tuple[complex, complex]:
    """As a function of z² ε μ, with ε free and z fixed. z is the last parameter. The zeros are the pole states."""
    z = parameters[-1]
    d_eps, eps_out = 1 / (z * z * parameters[FIRST_MATERIAL + MU]), parameters[after(parameters, FIRST_MATERIAL)]
    value, slope, log_factor, d_log_factor = determinant(parameters, z, 0j, node * d_eps, d_eps, eps_out, 0j)
    return cmath.log(value) + log_factor, divide(value, slope + value * d_log_factor)


@kernel
def slopes(parameters: Complexes, z: Complexes, eps: Complexes, d_eps: Complexes) -> Complexes:
    """d/dz of λ+ λ- times the determinant, in a constant medium."""
    values, eps_out = z.copy(), parameters[after(parameters, FIRST_MATERIAL)]
    for at in range(z.size):
        values[at] = determinant(parameters, z[at], 1.0 + 0j, eps[at], d_eps[at], eps_out, 0j)[1]
    return values
