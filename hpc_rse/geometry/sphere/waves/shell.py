"""Radial functions in a shell, from r = `inner` to 1, known by their values and slopes at both ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpc_rse.arrays import Complexes, Indices, Reals
from hpc_rse.geometry.sphere.secular.layered import shell_profiles
from hpc_rse.geometry.sphere.waves.radial import End

SERIES_TERMS = 20
"""A small node has |x²| < 2(l + 1), so the terms fall like 1/k!, and reach rounding by this one."""
PAIRS_AT_ONCE = 50_000
"""It keeps the temporary arrays to some tens of MB."""
NEAR_SMALL, NEAR_LARGE = 0.02, 2e-4
"""The near radius of a small node; and that of a large one over |x|, which balances the quotient's rounding against
the error of `_by_antiderivative`, near 1e-9."""


@dataclass(frozen=True, eq=False)
class Shell:
    """The `Radial` functions of a shell. `values` is indexed by function, inner or outer end, and u or u'."""

    l: int
    inner: float
    nodes: Complexes
    values: Complexes

    @cached_property
    def ends(self) -> list[End]:
        (u_in, slope_in), (u_out, slope_out) = self.values.transpose(1, 2, 0).copy()
        return [End(-1, u_in, slope_in, slope_in), End(1, u_out, slope_out, slope_out)]

    @cached_property
    def near_radius(self) -> Reals:
        return np.where(self._small(), NEAR_SMALL, NEAR_LARGE * np.sqrt(abs(self.nodes)))

    def near_integrals(self, rows: Indices | slice, columns: Indices | slice) -> Complexes:
        every = np.arange(self.nodes.size)
        rows, columns = every[rows], every[columns]
        integrals, small = np.empty(rows.size, complex), self._small()[rows]
        integrals[~small] = self._by_antiderivative(rows[~small], columns[~small])
        if small.any():
            place, coefficients, weighted = self._series
            for pairs in np.array_split(np.flatnonzero(small), small.sum() // PAIRS_AT_ONCE + 1):
                integrals[pairs] = np.einsum(
                    "pk,pk->p", weighted[place[rows[pairs]]], coefficients[place[columns[pairs]]]
                )
        return integrals

    def profiles(self, r: Reals) -> Complexes:
        return shell_profiles(self.l, self.inner, self.nodes, np.ascontiguousarray(self.values), r)

    def take(self, chosen: Indices | slice) -> Shell:
        return Shell(self.l, self.inner, self.nodes[chosen], self.values[chosen])

    def join(self, others: Sequence[Shell]) -> Shell:
        parts = [self, *others]
        return Shell(
            self.l, self.inner, np.concatenate([p.nodes for p in parts]), np.concatenate([p.values for p in parts])
        )

    def _small(self, margin: float = 0.0) -> Indices:
        return abs(self.nodes) < 2 * (self.l + 1) + margin

    def _by_antiderivative(self, rows: Indices, columns: Indices) -> Complexes:
        """Exact for equal nodes, and right to first order in their difference."""
        mean, apart = (self.nodes[rows] + self.nodes[columns]) / 2, self.nodes[rows] - self.nodes[columns]
        total = np.zeros_like(mean)
        for end, r in zip(self.ends, (self.inner, 1.0), strict=True):
            u, du, v, dv = end.value[rows], end.slope[rows], end.value[columns], end.slope[columns]
            bracket = r * du * dv + (r * mean - self.l * (self.l + 1) / r) * u * v - (u * dv + du * v) / 2
            total += end.sign * (bracket + apart * r * r * (u * dv - du * v) / 4)
        return total / (2 * mean)

    @cached_property
    def _series(self) -> tuple[Indices, Complexes, Complexes]:
        """For small nodes, u in the powers r^(l+1+2k) and (inner/r)^l r^2k.

        Returns each function's row, the coefficients, and those times the integrals of the products of powers.
        """
        l, a, k, small = self.l, self.inner, np.arange(SERIES_TERMS), self._small(5 * NEAR_SMALL)
        nodes, ((u_in, du_in), (u_out, du_out)) = self.nodes[small, None], self.values[small].transpose(1, 2, 0)
        f, g = (
            np.cumprod(np.c_[np.ones(nodes.size), -nodes / (2 * k[1:] * (2 * k[1:] + shift))], axis=1)
            for shift in (2 * l + 1, -2 * l - 1)
        )
        up, down = l + 1 + 2 * k, 2 * k - l
        # The Wronskian of the two series is -(2l + 1). Each share is read at the end where its series is largest.
        growing = (du_out * g.sum(axis=1) - u_out * (g @ down)) / (2 * l + 1)
        decaying = (u_in * (f @ (up * a ** (2 * k))) - a * du_in * (f @ a ** (2 * k))) / (2 * l + 1)
        coefficients = np.c_[growing[:, None] * f, decaying[:, None] * g]
        powers, scales = np.r_[up, down], np.r_[0 * k, 0 * k + l]
        exponent, scale = powers[:, None] + powers + 1.0, scales[:, None] + scales
        # a^scale (1 - a^exponent)/exponent, in a form that neither overflows nor cancels.
        integrals = a ** (scale + np.minimum(exponent, 0)) * -np.expm1(abs(exponent) * np.log(a)) / abs(exponent)
        return np.cumsum(small) - 1, coefficients, coefficients @ integrals
