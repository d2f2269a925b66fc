"""Tetrahedra that a curved surface folds over are mended by moving vertices and bending edges on no surface.

Each is taken as quadratic, and the distortion |J|²/det(J)^(2/3) from a regular one is minimised, with a determinant
that is smoothed to stay positive (Escobar et al., Comput. Methods Appl. Mech. Eng. 192, 2775, 2003).
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from hpc_rse.arrays import Array, Indices, Reals

EDGES = np.array(list(combinations(range(4), 2)))
POOR = 0.25
"""A tetrahedron and its neighbours are mended if its least Jacobian is below this share of its greatest."""
SMOOTHING = (0.1, 0.01)
"""The determinant is smoothed by these shares of its mean, one for each round."""
STEPS = 60
"""Each round of the minimisation takes at most so many steps."""


def _gradients() -> Reals:
    """Return ∇λ_i and ∇(4 λ_i λ_j) at a regular tetrahedron's vertices and mid-edges, as [place, function, axis]."""
    slopes = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], float)
    places = np.r_[np.eye(4), np.eye(4)[EDGES].mean(axis=1)]
    start, end = EDGES.T
    bubbles = 4 * (places[:, start, None] * slopes[end] + places[:, end, None] * slopes[start])
    return np.concatenate([np.broadcast_to(slopes, (len(places), 4, 3)), bubbles], axis=1)


GRADIENTS = _gradients()


def _jacobians(nodes: Reals) -> tuple[Reals, Reals, Reals]:
    """Return J, its cofactors and its determinant as [element, place, ...], for nodes as [element, function, axis]."""
    jacobians = GRADIENTS.swapaxes(1, 2) @ nodes[:, None]
    cofactors = np.cross(jacobians[:, :, [1, 2, 0]], jacobians[:, :, [2, 0, 1]])
    return jacobians, cofactors, (jacobians[:, :, 0] * cofactors[:, :, 0]).sum(axis=2)


def untangled(nodes: Reals, free: Array, elements: Indices, signs: Reals, in_cusp: Array) -> Reals:
    """Return the mended `nodes`, which are the vertices, and then how far the middle of each edge is bent.

    `free` says which coordinates may change. `elements` have four vertices and six edges. `signs` are those that their
    volumes should have. At the vertices that lie `in_cusp`, and between two of them, no Jacobian can be positive.
    """
    determinants = _jacobians(nodes[elements])[2] * signs[:, None]
    counts = ~np.c_[in_cusp, in_cusp[:, EDGES].all(axis=2)]
    poor = determinants.min(axis=1, where=counts, initial=np.inf) < POOR * determinants.max(axis=1)
    moving = free & np.isin(np.arange(len(nodes)), elements[poor])[:, None]
    near = moving[elements].any(axis=(1, 2))
    if not near.any():
        return nodes
    elements, signs, counts, nodes = elements[near], signs[near, None], counts[near], nodes.copy()
    means, lengths = abs(determinants[near]).mean(axis=1, keepdims=True), np.full(len(nodes), np.inf)
    np.minimum.at(lengths, elements, means ** (1 / 3))
    scales = np.broadcast_to(lengths[:, None], nodes.shape)[moving]

    def distortion(values: Reals, smoothing: float) -> tuple[float, Reals]:
        nodes[moving] = values * scales
        jacobians, cofactors, determinants = _jacobians(nodes[elements])
        root = np.hypot(determinants, smoothing * means)
        positive, squares = (signs * determinants + root) / 2, (jacobians**2).sum(axis=(2, 3))
        each = counts * squares**2 / positive ** (4 / 3)
        slopes = (4 * each / squares)[..., None, None] * jacobians
        slopes -= (4 / 3 * each * signs / root)[..., None, None] * cofactors
        gradient = np.zeros_like(nodes)
        np.add.at(gradient, elements, (GRADIENTS @ slopes).sum(axis=1))
        return float(np.log(each.sum())), gradient[moving] * scales / each.sum()

    for smoothing in SMOOTHING:
        found = minimize(distortion, nodes[moving] / scales, (smoothing,), "L-BFGS-B", True, options={"maxiter": STEPS})
        nodes[moving] = found.x * scales
    return nodes
