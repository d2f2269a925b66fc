"""The map between the places around two sizes of one body."""

import numpy as np
from numpy.polynomial.chebyshev import chebder

from hpc_rse.arrays import Complexes, Reals

NEWTON_STEPS = 5
"""From the nearest sample of a curve, so many steps find a point's parameter to rounding."""


def stretched(coordinates: Reals, new: Reals, old: Reals) -> Reals:
    """Map the range of the `new` body's coordinates onto that of the `old` one. What lies beyond only moves along."""
    start, end = (new.min(), new.max()), (old.min(), old.max())
    return np.asarray(np.interp(coordinates, start, end) + coordinates - coordinates.clip(*start))


def along_curves(points: Complexes, curves: Complexes, others: Complexes) -> Complexes:
    """Take points of some plane curves to the same parameter of others, as [other, point].

    The `curves` are given at Chebyshev's extreme points as [curve, sample], and the `others` as [other, curve, sample].
    """
    degree = curves.shape[1] - 1
    nodes = -np.cos(np.linspace(0, np.pi, degree + 1))
    halves = np.r_[0.5, np.ones(degree - 1), 0.5]
    to_series = 2 / degree * np.outer(halves, halves) * _chebyshev(nodes, degree).T
    moved, missed = np.zeros((len(others), points.size), complex), np.full(points.size, np.inf)
    for at, curve in enumerate(curves):
        apart, series = abs(points[:, None] - curve), to_series @ curve
        near = np.flatnonzero(apart.min(axis=1) < abs(np.diff(curve)).max())
        places, slope = nodes[apart[near].argmin(axis=1)], np.r_[chebder(series), 0]
        for _ in range(NEWTON_STEPS):
            terms = _chebyshev(places, degree)
            places = (places + ((points[near] - terms @ series) / (terms @ slope)).real).clip(-1, 1)
        terms = _chebyshev(places, degree)
        misses = abs(terms @ series - points[near])
        better = misses < missed[near]
        moved[:, near[better]] = others[:, at] @ (terms[better] @ to_series).T
        missed[near[better]] = misses[better]
    return moved


def _chebyshev(places: Reals, degree: int) -> Reals:
    return np.asarray(np.cos(np.outer(np.arccos(places), np.arange(degree + 1))))
