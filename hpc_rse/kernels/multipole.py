"""The fast multipole method for two Cauchy sums Σ q/(target - source) over the same points.

Complex data are kept as separate real rows, which lets the loops vectorise: points as (x, y), and the two charges,
sums or expansions as (Re, Im, Re, Im). Points are in tree order. Expansions are scaled by their box's radius.
"""

import numpy as np
from scipy.special import comb

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.kernels.jit import vector_kernel
from hpc_rse.kernels.tree import Tree

TERMS = 32
"""With `tree.FAR`, the truncation error is below 4e-14 of a box's own sum."""
CHUNK = 512  # sources at a time in the direct sum: what fits the first-level cache

_K, _J = np.indices((TERMS, TERMS))
_GATHER, _CONVERT, _SPREAD = comb(_J, _K), comb(_K + _J, _J), comb(_K, _J)


@vector_kernel
def _translate(source: Reals, inner: complex, binomials: Reals, outer: complex, factor: complex, target: Reals) -> None:
    """target_j += factor outer^j Σ_k binomials[k, j] inner^k source_k."""
    work = np.zeros(4 * TERMS)  # its own array, which the compiler can keep in registers
    power = 1.0 + 0j
    for k in range(TERMS):
        one, two = complex(source[0, k], source[1, k]) * power, complex(source[2, k], source[3, k]) * power
        for j in range(TERMS):
            work[j] += binomials[k, j] * one.real
            work[TERMS + j] += binomials[k, j] * one.imag
            work[2 * TERMS + j] += binomials[k, j] * two.real
            work[3 * TERMS + j] += binomials[k, j] * two.imag
        power *= inner
    for j in range(TERMS):
        one = complex(work[j], work[TERMS + j]) * factor
        two = complex(work[2 * TERMS + j], work[3 * TERMS + j]) * factor
        target[0, j] += one.real
        target[1, j] += one.imag
        target[2, j] += two.real
        target[3, j] += two.imag
        factor *= outer


@vector_kernel
def _leaf_moments(
    x: Reals, y: Reals, a: Reals, b: Reals, c: Reals, d: Reals, centre: complex, radius: float, out: Reals
) -> None:
    u, v = (x - centre.real) / radius, (y - centre.imag) / radius
    re, im = np.ones(x.size), np.zeros(x.size)
    for k in range(TERMS):
        s0 = s1 = s2 = s3 = 0.0
        for i in range(x.size):
            s0 += a[i] * re[i] - b[i] * im[i]
            s1 += a[i] * im[i] + b[i] * re[i]
            s2 += c[i] * re[i] - d[i] * im[i]
            s3 += c[i] * im[i] + d[i] * re[i]
            re[i], im[i] = re[i] * u[i] - im[i] * v[i], re[i] * v[i] + im[i] * u[i]
        out[0, k], out[1, k], out[2, k], out[3, k] = s0, s1, s2, s3


@vector_kernel
def moments(tree: Tree, points: Reals, charges: Reals) -> Reals:
    """Σ q ((source - centre)/radius)^k for every box."""
    result = np.zeros((tree.start.size, 4, TERMS))
    for box in range(tree.start.size - 1, -1, -1):
        centre, radius, own = tree.centre[box], tree.radius[box], slice(tree.start[box], tree.stop[box])
        if not tree.child[box]:
            a, b, c, d = charges[0][own], charges[1][own], charges[2][own], charges[3][own]
            _leaf_moments(points[0][own], points[1][own], a, b, c, d, centre, radius, result[box])
            continue
        for child in (tree.child[box], tree.child[box] + 1):
            shift = tree.centre[child] - centre
            _translate(result[child], tree.radius[child] / shift, _GATHER, shift / radius, 1.0 + 0j, result[box])
    return result


@vector_kernel
def _evaluate(
    x: Reals, y: Reals, centre: complex, radius: float, local: Reals, a: Reals, b: Reals, c: Reals, d: Reals
) -> None:
    u, v = (x - centre.real) / radius, (y - centre.imag) / radius
    for k in range(TERMS - 1, -1, -1):
        l0, l1, l2, l3 = local[0, k], local[1, k], local[2, k], local[3, k]
        for i in range(x.size):
            a[i], b[i] = a[i] * u[i] - b[i] * v[i] + l0, a[i] * v[i] + b[i] * u[i] + l1
        for i in range(x.size):
            c[i], d[i] = c[i] * u[i] - d[i] * v[i] + l2, c[i] * v[i] + d[i] * u[i] + l3


@vector_kernel
def far_sums(tree: Tree, points: Reals, pairs: Indices, centre: Complexes, radius: Reals, far_moments: Reals) -> Reals:
    """The sums at the tree's points over the (target box, source) pairs; a source indexes the last three arrays."""
    local = np.zeros((tree.start.size, 4, TERMS))
    for pair in range(pairs.shape[0]):
        box, source = pairs[pair, 0], pairs[pair, 1]
        inverse = 1 / (tree.centre[box] - centre[source])
        inner, outer = radius[source] * inverse, -tree.radius[box] * inverse
        _translate(far_moments[source], inner, _CONVERT, outer, inverse, local[box])
    sums = np.zeros((4, points.shape[1]))
    for box in range(tree.start.size):
        own = slice(tree.start[box], tree.stop[box])
        if not tree.child[box]:
            a, b, c, d = sums[0][own], sums[1][own], sums[2][own], sums[3][own]
            _evaluate(points[0][own], points[1][own], tree.centre[box], tree.radius[box], local[box], a, b, c, d)
            continue
        for child in (tree.child[box], tree.child[box] + 1):
            shift = tree.centre[child] - tree.centre[box]
            inner, outer = shift / tree.radius[box], tree.radius[child] / shift
            _translate(local[box], inner, _SPREAD, outer, 1.0 + 0j, local[child])
    return sums


@vector_kernel
def _add_chunk(first: int, last: int, points: Reals, limit: Reals, chunk: Reals, count: int, sums: Reals) -> None:
    """24 floating-point operations a pair, one of them a division."""
    padded = (count + 31) // 32 * 32  # whole vectors, with no scalar loop for a remainder
    chunk[2:, count:padded] = 0
    x, y, a, b, c, d = chunk[0], chunk[1], chunk[2], chunk[3], chunk[4], chunk[5]
    for target in range(first, last):
        tx, ty, nearest = points[0, target], points[1, target], limit[target]
        s0 = s1 = s2 = s3 = 0.0
        for i in range(padded):
            dx, dy = tx - x[i], ty - y[i]
            square = dx * dx + dy * dy
            scale = 1 / square if square > nearest else 0.0
            dx, dy = dx * scale, dy * scale
            s0 += a[i] * dx + b[i] * dy
            s1 += b[i] * dx - a[i] * dy
            s2 += c[i] * dx + d[i] * dy
            s3 += d[i] * dx - c[i] * dy
        sums[0, target] += s0
        sums[1, target] += s1
        sums[2, target] += s2
        sums[3, target] += s3


@vector_kernel
def add_direct_sums(
    tree: Tree, points: Reals, limit: Reals, runs: Indices, sources: Reals, charges: Reals, sums: Reals
) -> None:
    """For each run (target leaf, first source, end of sources), sorted by leaf, add its pairs one by one.

    Pairs whose squared distance is within the target's `limit` are left out.
    """
    chunk, count = np.zeros((6, CHUNK)), 0
    for run in range(runs.shape[0]):
        box, first, last = runs[run, 0], runs[run, 1], runs[run, 2]
        leaf_ends = run + 1 == runs.shape[0] or runs[run + 1, 0] != box
        while first < last:
            taken = min(last - first, CHUNK - count)
            for row in range(6):
                given, kept = (sources[row] if row < 2 else charges[row - 2])[first:], chunk[row][count:]
                for i in range(taken):
                    kept[i] = given[i]
            first, count = first + taken, count + taken
            if count == CHUNK or (leaf_ends and first == last):
                _add_chunk(tree.start[box], tree.stop[box], points, limit, chunk, count, sums)
                count = 0


@vector_kernel
def charges_of(weights: Complexes, vector: Complexes, order: Indices, charges: Reals) -> None:
    """Fill the charges, in tree order, with the two rows of `weights` times the vector."""
    for at in range(order.size):
        one, two = weights[0, order[at]] * vector[order[at]], weights[1, order[at]] * vector[order[at]]
        charges[0, at], charges[1, at], charges[2, at], charges[3, at] = one.real, one.imag, two.real, two.imag


@vector_kernel
def add_weighted(weights: Complexes, sums: Reals, order: Indices, vector: Complexes) -> None:
    """Add the two sums, times the two rows of `weights`, to the vector."""
    for at in range(order.size):
        one, two = complex(sums[0, at], sums[1, at]), complex(sums[2, at], sums[3, at])
        vector[order[at]] += weights[0, order[at]] * one + weights[1, order[at]] * two
