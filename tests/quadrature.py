"""The fields of a sphere written out with SciPy, for quadrature."""

import numpy as np
from scipy.special import hankel1, spherical_jn

NODES, WEIGHTS = np.polynomial.legendre.leggauss(300)
R, DR = (NODES + 1) / 2, WEIGHTS / 2


def wave(l, x, r, outgoing=False):
    """u and du/dr, with u(1) = 1."""

    def radial(argument, derivative=False):
        if not outgoing:
            return spherical_jn(l, argument, derivative)
        return (
            l * hankel1(l + 0.5, argument) / argument - hankel1(l + 1.5, argument)
            if derivative
            else hankel1(l + 0.5, argument)
        ) / np.sqrt(argument)

    return r * radial(x * r) / radial(x), (radial(x * r) + x * r * radial(x * r, True)) / radial(x)


def integrals(l, one, other, r):
    """The integrands of transverse · transverse and of curl · curl."""
    return one[0] * other[0], one[1] * other[1] + l * (l + 1) * one[0] * other[0] / r**2


def parts(sphere, medium, z):
    """x, b, and the weights d(z ε)/dz or μ of the transverse and the curl part, inside and then outside."""
    m = sphere.material
    eps, d_z_eps = m.permittivity(z), m.permittivity(z) + z * m.slope(z)
    if sphere.polarization == "TE":
        return (z * np.sqrt(eps * m.mu), m.mu, d_z_eps, m.mu), (z * medium.index, medium.mu, medium.eps, medium.mu)
    return (z * np.sqrt(eps * m.mu), eps, m.mu, d_z_eps), (z * medium.index, medium.eps, medium.mu, medium.eps)


def ball(radii, order=24):
    """Gauss points and weights in a ball, layer by layer."""
    x, w = np.polynomial.legendre.leggauss(order)
    edges = np.r_[0, radii]
    r, dr = (
        (edges[:-1, None] + np.diff(edges)[:, None] * (x + 1) / 2).ravel(),
        (np.diff(edges)[:, None] * w / 2).ravel(),
    )
    cosine, dc = np.polynomial.legendre.leggauss(6)
    phi, sine = np.arange(8) * np.pi / 4, np.sqrt(1 - cosine**2)[:, None]
    directions = np.stack(np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), cosine[:, None]), -1).reshape(
        -1, 3
    )
    return np.multiply.outer(r, directions).reshape(-1, 3), np.outer(r * r * dr, dc.repeat(8) * np.pi / 4).ravel()
