"""The counted search against scikit-zeros: n = 2, TE, l = 20, with 8 < Re kR < 60 and Im kR > -1.5."""

import numpy as np
import skzeros
from scipy.special import hankel1, jv
from timing import report, timed

from hpc_rse.arrays import Complexes
from hpc_rse.geometry.sphere.uniform import UniformSphere
from hpc_rse.materials.model import Material
from hpc_rse.roots.search import search
from hpc_rse.roots.tiles import Tile

L, INDEX, LOW, HIGH = 20, 2.0, 8 - 1.5j, 60 + 0.5j


def secular(z: Complexes, derivative: bool = False) -> Complexes:
    """n J'(nz) H(z) - J(nz) H'(z), or its derivative (1 - n²) J H, up to a constant."""
    x, root = INDEX * z, np.sqrt(z)
    inner, outer = root * jv(L + 0.5, x), root * hankel1(L + 0.5, z)
    if derivative:
        return (1 - INDEX**2) * inner * outer
    return INDEX * root * jv(L - 0.5, x) * outer - inner * root * hankel1(L - 0.5, z)


def theirs() -> Complexes:
    return skzeros.find_zeros(skzeros.Rectangle(LOW, HIGH), secular, lambda z: secular(z, True), 7).zeros


def ours() -> Complexes:
    return search(UniformSphere(Material(INDEX**2), L, "TE").equation(Material(1)), [Tile(LOW, HIGH)])[0].value


if __name__ == "__main__":
    (slow, reference), (fast, roots) = timed(theirs, 3), timed(ours, 20)
    assert roots.size == len(reference) == 29
    assert abs(np.sort(roots) - np.sort(reference)).max() < 1e-6
    figure = f"{slow / fast:.0f} times faster ({1e3 * fast:.2f} ms against {slow:.2f} s)"
    report("29 roots, against `skzeros`", figure, "100", slow / fast >= 100)
