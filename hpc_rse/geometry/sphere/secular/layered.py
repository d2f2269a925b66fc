"""The secular function of concentric layers, compiled.

In each layer the radial function is carried outwards by a 2×2 transfer matrix, built from ratios of J and H and
kept at unit size, with its growth summed as a logarithm. At an interface u and u'/b are continuous. The parameters
hold the materials from the core to the medium, then the outer radius of each layer, then three numbers: a fixed z
and a layer, for pole states, and the number of layers.
"""

import cmath
import math

import numpy as np

from hpc_rse.arrays import Complexes, Reals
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
from hpc_rse.kernels.jit import divide, kernel, taxicab
from hpc_rse.kernels.riccati import outgoing, regular

BESIDE_AXIS = 1e-8
"""Below this relative step from the real axis, a Taylor series of first order moves no root by more than rounding.
Above it, the plain matrix has the imaginary part to seven digits."""


@kernel
def solutions(l: int, x: complex, r: float) -> tuple[complex, complex, complex, complex]:
    """u'/u and log u at radius r, for J(xr) and for H(xr), each up to a constant factor."""
    g, log_regular = regular(l, x * r)
    sigma, log_outgoing = outgoing(l, x * r)
    return (
        (l + 1) / r - x * x * r * g,
        log_regular + (l + 1) * math.log(r),
        (sigma - l) / r,
        log_outgoing - l * math.log(r),
    )


@kernel
def upper_root(node: complex) -> complex:
    """With Im x ≥ 0, J grows outwards and H decays, so the two never resemble each other."""
    x = cmath.sqrt(node)
    return x if x.imag >= 0 else -x


@kernel
def transfer(l: int, node: complex, inner: float, outer: float) -> tuple[Complexes, Complexes, float]:
    """The matrix that takes (u, u') across a layer and its derivative by x², both over exp(the last value)."""
    # For an all but real x² the matrix is expanded about the real axis, so a minute imaginary part survives.
    beside_axis = abs(node.imag) < BESIDE_AXIS * abs(node.real)
    s = complex(node.real) if beside_axis else node
    x = upper_root(s)
    f_in, log_f_in, g_in, log_g_in = solutions(l, x, inner)
    f_out, log_f_out, g_out, log_g_out = solutions(l, x, outer)
    scale = max((log_f_out - log_f_in).real, (log_g_out - log_g_in).real)
    f = divide(cmath.exp(log_f_out - log_f_in - scale), f_in - g_in)
    g = divide(cmath.exp(log_g_out - log_g_in - scale), f_in - g_in)
    a, b, c, d = g * f_in - f * g_in, f - g, g * f_in * g_out - f * g_in * f_out, f * f_out - g * g_out
    # r u'/(2x²) is a particular solution of the equation for ∂u/∂(x²).
    q_in, q_out, half = l * (l + 1) / inner - s * inner, l * (l + 1) / outer - s * outer, divide(0.5 + 0j, s)
    matrix = np.array([a, b, c, d])
    slope = half * np.array(
        [outer * c - b * q_in, outer * d - a * inner - b, q_out * a + c - d * q_in, q_out * b - c * inner]
    )
    if beside_axis:
        return matrix.real + 1j * node.imag * slope.real, slope.real + 0j, scale
    return matrix, slope, scale


@kernel
def _same_material(parameters: Complexes, one: int, other: int) -> bool:
    length = other - one
    return (
        after(parameters, other) - other == length
        and (parameters[one:other] == parameters[other : other + length]).all()
    )


@kernel
def _evaluate(parameters: Complexes, offset: complex, free: int, node: complex) -> tuple[complex, complex]:
    """log F and F/F', by z at anchor + offset, or, if a layer is `free`, by the x² of that layer at the fixed z."""
    l, is_tm, layers = int(parameters[ORDER].real), parameters[POLARIZATION] != 0, int(parameters[-1].real)
    z, dz = parameters[ANCHOR] + offset, 1.0 if free < 0 else 0.0
    u, du, v, dv, logarithm, log_slope = 1.0 + 0j, 0j, 0j, 0j, 0j, 0j  # v is u'
    start, before, inner, b_before, db_before = FIRST_MATERIAL, FIRST_MATERIAL, 0.0, 0j, 0j
    for layer in range(layers + 1):
        mu, (eps, d_eps) = parameters[start + MU], permittivity(parameters, start, offset)
        d_eps = d_eps if free < 0 else 0j
        if layer == free:
            eps, d_eps = node / (z * z * mu), 1 / (z * z * mu)
        b, db = (eps, d_eps) if is_tm else (mu, 0j)
        s, ds = z * z * eps * mu, z * mu * (2 * eps * dz + z * d_eps)
        # Clearing the fraction between two layers of one material would add a false root at ε = 0.
        if layer and (free in (layer - 1, layer) or not _same_material(parameters, before, start)):
            u, du, v, dv = b_before * u, b_before * du + db_before * u, b * v, b * dv + db * v
            power = max(parameters[before + ORDER_AT_ZERO].real, parameters[start + ORDER_AT_ZERO].real)
            if is_tm and power and free < 0:
                logarithm, log_slope = logarithm + power * cmath.log(z), log_slope + divide(complex(power), z)
        if layer == layers:
            y, d_log_y = z * cmath.sqrt(eps * mu), divide(complex(dz), z) + 0.5 * divide(d_eps, eps)
            sigma, log_outer = outgoing(l, y)
            value = v - (sigma - l) * u
            slope = dv - (sigma - l) * du + (v * sigma - u * (sigma * (l + 1) - y * y)) * d_log_y
            return cmath.log(value) + logarithm + log_outer, divide(value, slope + value * log_slope)
        outer = parameters[layer - layers - 3].real
        if layer == 0:
            g, logarithm = regular(l, cmath.sqrt(s) * outer)
            v, du, dv = (l + 1) / outer - s * outer * g, -0.5 * g * outer**2 * ds, 0.5 * (g * l - 1) * outer * ds
        else:
            t, dt, scale = transfer(l, s, inner, outer)
            du, dv = (
                t[0] * du + t[1] * dv + ds * (dt[0] * u + dt[1] * v),
                t[2] * du + t[3] * dv + ds * (dt[2] * u + dt[3] * v),
            )
            u, v, logarithm = t[0] * u + t[1] * v, t[2] * u + t[3] * v, logarithm + scale
        size = taxicab(u) + taxicab(v)
        u, du, v, dv, logarithm = (
            u * (1 / size),
            du * (1 / size),
            v * (1 / size),
            dv * (1 / size),
            logarithm + math.log(size),
        )
        start, before, inner, b_before, db_before = after(parameters, start), start, outer, b, db
    return 0j, 0j


@kernel
def in_wave_number(offset: complex, parameters: Complexes) -> tuple[complex, complex]:
    return _evaluate(parameters, offset, -1, 0j)


@kernel
def in_node(node: complex, parameters: Complexes) -> tuple[complex, complex]:
    return _evaluate(parameters, parameters[-3], int(parameters[-2].real), node)


@kernel
def end_values(l: int, radii: Reals, nodes: Complexes, contrast: Complexes, outer_slope: Complexes) -> Complexes:
    """(u, u') at the inner and outer end of each layer, as [state, layer, end, derivative], at most 1 in size.

    `contrast` is b in each layer and in the medium, and `outer_slope` is M. Carried in the direction in which it
    decays, a field drowns in rounding. So it is carried from both sides, to the interface where it is strongest.
    """
    states, layers = nodes.shape
    result = np.zeros((states, layers, 2, 2), np.complex128)
    for n in range(states):
        b = contrast[n]
        # [direction, interface]: (u, u'/b) at unit size, and the logarithm of its true size.
        pairs, logs = np.empty((2, layers, 2), np.complex128), np.zeros((2, layers))
        x = cmath.sqrt(nodes[n, 0]) * radii[0]
        pairs[0, 0, 0], pairs[0, 0, 1] = 1, (l + 1 - x * x * regular(l, x)[0]) / (radii[0] * b[0])
        pairs[1, -1, 0], pairs[1, -1, 1] = 1, outer_slope[n] / b[layers]
        for inward in range(2):
            for step in range(layers):
                at = layers - 1 - step if inward else step
                if step:
                    layer, source = (at + 1, at + 1) if inward else (at, at - 1)
                    t, _, scale = transfer(l, nodes[n, layer], radii[layer - 1], radii[layer])
                    u, v = pairs[inward, source, 0], pairs[inward, source, 1] * b[layer]
                    u, v = (
                        (t[3] * u - t[1] * v, t[0] * v - t[2] * u)
                        if inward
                        else (t[0] * u + t[1] * v, t[2] * u + t[3] * v)
                    )
                    pairs[inward, at, 0], pairs[inward, at, 1] = u, v / b[layer]
                    logs[inward, at] = logs[inward, source] + scale
                size = math.hypot(abs(pairs[inward, at, 0]), abs(pairs[inward, at, 1]))
                pairs[inward, at] *= 1 / size
                logs[inward, at] += math.log(size)
        meeting = np.argmax(logs[0] + logs[1])
        phase = (pairs[1, meeting].conjugate() * pairs[0, meeting]).sum()
        for layer in range(layers):
            inward = int(layer > meeting)
            for end in range(layer == 0, 2):
                at = layer - 1 + end
                factor = math.exp(logs[inward, at] - logs[inward, meeting]) * (phase if inward else 1.0 + 0j)
                result[n, layer, end, 0] = factor * pairs[inward, at, 0]
                result[n, layer, end, 1] = factor * pairs[inward, at, 1] * b[layer]
    return result


@kernel
def shell_profiles(l: int, inner: float, nodes: Complexes, ends: Complexes, r: Reals) -> Complexes:
    """(u, u') at each r in a shell from `inner` to 1, as [derivative, state, r], from its values at the ends."""
    result = np.empty((2, nodes.size, r.size), np.complex128)
    for n in range(nodes.size):
        x = upper_root(nodes[n])
        f_in, _, g_in, log_g_in = solutions(l, x, inner)
        f_out, log_f_out, g_out, _ = solutions(l, x, 1.0)
        # Each solution's share is read at the end where that solution is largest.
        growing = (ends[n, 1, 1] - g_out * ends[n, 1, 0]) / (f_out - g_out)
        decaying = (f_in * ends[n, 0, 0] - ends[n, 0, 1]) / (f_in - g_in)
        for at in range(r.size):
            f_slope, log_f, g_slope, log_g = solutions(l, x, r[at])
            f, g = growing * cmath.exp(log_f - log_f_out), decaying * cmath.exp(log_g - log_g_in)
            result[0, n, at], result[1, n, at] = f + g, f * f_slope + g * g_slope
    return result
