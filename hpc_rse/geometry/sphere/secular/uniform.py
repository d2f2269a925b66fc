"""The secular function of a uniform isotropic sphere, compiled, in the form that the root search takes.

With b = μ for TE and ε for TM, x² = z² ε μ and y = z √(ε_b μ_b), the states solve L(x)/b = M(y)/b_out.
The function searched is F = (L b_out - M b) · J/x^(l+1) · y^l H, which has no pole where J or H is zero.
"""

import cmath

from hpc_rse.arrays import Complexes
from hpc_rse.geometry.sphere.secular.packing import (
    ANCHOR,
    FIRST_MATERIAL,
    MU,
    ORDER,
    ORDER_AT_ZERO,
    POLARIZATION,
    after,
    permittivity,
)
from hpc_rse.kernels.jit import divide, kernel
from hpc_rse.kernels.riccati import outgoing, regular


@kernel
def _characteristic(
    parameters: Complexes, z: complex, dz: complex, eps: complex, d_eps: complex, eps_out: complex, d_eps_out: complex
) -> tuple[complex, complex, complex]:
    """log F, and F and dF over a common factor, for a change (dz, d_eps, d_eps_out) of the arguments."""
    l = int(parameters[ORDER].real)
    mu, mu_out = parameters[FIRST_MATERIAL + MU], parameters[after(parameters, FIRST_MATERIAL) + MU]
    node, d_node = z * z * eps * mu, z * mu * (2 * eps * dz + z * d_eps)
    y = z * cmath.sqrt(eps_out * mu_out)
    d_log_y = divide(dz, z) + 0.5 * divide(d_eps_out, eps_out)
    g, log_inner = regular(l, z * cmath.sqrt(eps * mu))
    sigma, log_outer = outgoing(l, y)
    inner, outer = l + 1 - node * g, sigma - l
    # Derivatives of L J/x^(l+1) and M y^l H over those same factors, with the squares of L and M cancelled.
    d_inner, d_outer = 0.5 * (g * l - 1) * d_node, (sigma * (l + 1) - y * y) * d_log_y
    b, d_b, b_out, d_b_out = (mu, 0j, mu_out, 0j) if parameters[POLARIZATION] == 0 else (eps, d_eps, eps_out, d_eps_out)
    value = inner * b_out - outer * b
    slope = (
        b_out * (d_inner + inner * sigma * d_log_y)
        - b * (d_outer - 0.5 * outer * g * d_node)
        + inner * d_b_out
        - outer * d_b
    )
    return cmath.log(value) + log_inner + log_outer, value, slope


@kernel
def in_wave_number(offset: complex, parameters: Complexes) -> tuple[complex, complex]:
    """F at z = anchor + offset, times the power of z that removes a conductor's pole at z = 0."""
    z = parameters[ANCHOR] + offset
    eps, d_eps = permittivity(parameters, FIRST_MATERIAL, offset)
    eps_out, d_eps_out = permittivity(parameters, after(parameters, FIRST_MATERIAL), offset)
    log_value, value, slope = _characteristic(parameters, z, 1.0 + 0j, eps, d_eps, eps_out, d_eps_out)
    power = parameters[FIRST_MATERIAL + ORDER_AT_ZERO].real if parameters[POLARIZATION] != 0 else 0.0
    if power:
        log_value, slope = log_value + power * cmath.log(z), slope + power * divide(value, z)
    return log_value, divide(value, slope)


@kernel
def in_node(node: complex, parameters: Complexes) -> tuple[complex, complex]:
    """F as a function of x², with ε free and z fixed. z is the last parameter. The zeros are the pole states."""
    z = parameters[-1]
    d_eps = 1 / (z * z * parameters[FIRST_MATERIAL + MU])
    eps_out = parameters[after(parameters, FIRST_MATERIAL)]
    log_value, value, slope = _characteristic(parameters, z, 0j, node * d_eps, d_eps, eps_out, 0j)
    return log_value, divide(value, slope)
