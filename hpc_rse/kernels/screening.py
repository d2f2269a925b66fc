"""A 2 × 2 Sylvester equation for each of many states."""

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.kernels.jit import vector_kernel


@vector_kernel
def sylvester(q: Complexes, r: Complexes, fixed: Complexes, z: Complexes, corner: Complexes) -> Complexes:
    """h[:, :, n] with Q h - h K = R - K, where K is z_n × `fixed` but for K[1, 0] = corner_n; 0 if there is none.

    By Cayley and Hamilton, h = (Q² - tr K Q + det K)⁻¹ (Q C - C adj K), with C = R - K.
    """
    h = np.zeros((2, 2, z.size), np.complex128)
    q00, q01, q10, q11 = q[0, 0], q[0, 1], q[1, 0], q[1, 1]
    for n in range(z.size):
        k00, k01, k10, k11 = z[n] * fixed[0, 0], z[n] * fixed[0, 1], corner[n], z[n] * fixed[1, 1]
        c00, c01, c10, c11 = r[0, 0] - k00, r[0, 1] - k01, r[1, 0] - k10, r[1, 1] - k11
        slope, constant = q00 + q11 - k00 - k11, k00 * k11 - k01 * k10 - q00 * q11 + q01 * q10
        m00, m01, m10, m11 = slope * q00 + constant, slope * q01, slope * q10, slope * q11 + constant
        t00, t01 = q00 * c00 + q01 * c10 - c00 * k11 + c01 * k10, q00 * c01 + q01 * c11 + c00 * k01 - c01 * k00
        t10, t11 = q10 * c00 + q11 * c10 - c10 * k11 + c11 * k10, q10 * c01 + q11 * c11 + c10 * k01 - c11 * k00
        determinant = m00 * m11 - m01 * m10
        square = determinant.real**2 + determinant.imag**2
        if 0 < square < np.inf:
            inverse = determinant.conjugate() * (1 / square)
            h[0, 0, n], h[0, 1, n] = (m11 * t00 - m01 * t10) * inverse, (m11 * t01 - m01 * t11) * inverse
            h[1, 0, n], h[1, 1, n] = (m00 * t10 - m10 * t00) * inverse, (m00 * t11 - m10 * t01) * inverse
    return h
