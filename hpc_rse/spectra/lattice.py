"""A distribution of sizes as weights on a lattice that is even in their logarithms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from hpc_rse.arrays import Array, Reals

STEP = 0.05
"""The widest step in the logarithm of a size. It moves a gold rod's line by a quarter of its width."""
PER_DEVIATION = 1.4
"""A narrow spread has so many steps in one standard deviation. Every other of them still sums it to 3e-5."""
REACH = 4.0
"""A spread is followed for so many standard deviations, beyond which lie 3e-5 of the particles."""
STEEPEST = 6
"""A cross-section grows at most with this power of a size, as a small particle's scattering does."""
NEGLIGIBLE = 3e-5
"""A size that can add no more than this share of what the most important one does is left out."""
SPARED = 2
"""A lattice stands for a table only if that has so many times its sizes, since the lattice may have to be refined."""


def log_deviation(spread: float) -> float:
    """Return the standard deviation of the logarithm of a log-normal size with this relative one."""
    return math.sqrt(math.log1p(spread**2))


def in_rows(axes: Mapping[str, Reals]) -> dict[str, Reals]:
    """List every combination of some sizes, with the last changing fastest."""
    return dict(zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")), strict=True))


class Lattice(NamedTuple):
    """Some particles by a column for each of their `sizes`, and their `weights` as [fine or coarse, particle].

    The coarse weights use every other value of each size, and so show the error. With no sizes it is one particle.
    """

    sizes: dict[str, Reals]
    weights: Reals

    @classmethod
    def of(cls, axes: Mapping[str, Reals], weights: Reals) -> Lattice:
        """Keep the combinations of the axes' values that have a weight, given as [fine or coarse, first size, ...]."""
        used = weights.reshape(2, -1).any(axis=0)
        return cls({name: values[used] for name, values in in_rows(axes).items()}, weights.reshape(2, -1)[:, used])

    @classmethod
    def log_normal(cls, means: Mapping[str, float], spreads: Mapping[str, float], refinement: int) -> Lattice:
        """Make the trapezoidal rule for independent sizes. Its error falls exponentially with the step."""
        axes, weights, importance = {}, np.ones(2), np.ones(())
        for name, spread in spreads.items():
            deviation = log_deviation(spread)
            step = min(STEP, deviation / PER_DEVIATION) / refinement
            low, high = (math.ceil(reach * deviation / step) for reach in (REACH, REACH + STEEPEST * deviation))
            numbers = np.arange(-low, high + 1)
            density = np.exp(-((numbers * step / deviation) ** 2) / 2)
            axes[name] = means[name] * np.exp(numbers * step - deviation**2 / 2)
            weights = np.einsum("a...,ab->a...b", weights, [density, density * (numbers % 2 == 0)])
            importance = np.multiply.outer(importance, density * np.exp(STEEPEST * step * numbers.clip(min=0)))
        return cls.of(axes, weights * (importance > NEGLIGIBLE * importance.max()))

    @classmethod
    def counted(cls, sizes: Mapping[str, Reals], counts: Reals, refinement: int) -> Lattice:
        """Share each particle among the sizes around it, as a cubic spline through their spectra would.

        If that takes about as many sizes as there are particles, the particles themselves are used, which is exact.
        """
        axes, shares = {}, []
        for name, values in sizes.items():
            steps = 2 * max(math.ceil(np.ptp(np.log(values)) * refinement / (2 * STEP)), 3)
            if (distinct := np.unique(values)).size <= steps + 1:
                axes[name], both = distinct, np.array([values[:, None] == distinct] * 2, float)
            else:
                axes[name], both = (
                    np.geomspace(distinct[0], distinct[-1], steps + 1),
                    np.zeros((2, values.size, steps + 1)),
                )
                for own, every in zip(both, (1, 2), strict=True):
                    nodes = np.log(axes[name][::every])
                    own[:, ::every] = make_interp_spline(nodes, np.eye(nodes.size))(np.log(values))
            shares.append(both)

        def outer(product: Array, own: Array) -> Array:
            return np.asarray(np.einsum("ap...,apb->ap...b", product, own))

        weights = np.einsum("ap...,apb->a...b", reduce(outer, shares[:-1], np.array([counts] * 2)), shares[-1])
        lattice = cls.of(axes, weights * (abs(weights) > NEGLIGIBLE * counts[counts > 0].min()))
        rows, places = np.unique(np.transpose([*sizes.values()])[counts > 0], axis=0, return_inverse=True)
        if len(rows) > SPARED * lattice.weights.shape[1]:
            return lattice
        return cls(dict(zip(sizes, rows.T, strict=True)), np.array([np.bincount(places, counts[counts > 0])] * 2))
