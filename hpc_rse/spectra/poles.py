"""The modes of a spectrum, as poles: their terms, and where a spectrum must be sampled to show them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.linalg.cauchy_sum import CauchySum
from hpc_rse.parallel.rows import Rows
from hpc_rse.spectra.maxima import FAINT
from hpc_rse.spectra.particle import Residues

OFFSETS = np.array([-20, -8, -4, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 8, 20])
"""A line is sampled at these distances from its pole, in half-widths. At the ends it has fallen to 0.25%."""
NARROW_Q = 10
"""A line with a higher Q gets rows of its own where the job's wavelengths could miss it."""
TOO_NARROW_Q = 1e11
"""A line with a higher Q is too few doubles wide to be sampled."""
FEW_POLES = 30
"""The terms of so many poles are summed directly, which is quicker than building a tree."""


@dataclass(frozen=True)
class Poles:
    """The modes' complex energies in eV, with the residues and the nm/RIU of each."""

    energy: Complexes
    residues: Residues
    sensitivity: Reals

    @property
    def half_width(self) -> Reals:
        return np.maximum(-self.energy.imag, np.finfo(float).tiny)

    @property
    def q(self) -> Reals:
        with np.errstate(over="ignore"):
            return self.energy.real / (2 * self.half_width)

    @property
    def height(self) -> Reals:
        """The height of each term in the extinction, from its lowest to its highest value, in nm²."""
        return abs(self.residues.extinction) / self.half_width

    def take(self, rows: Array) -> Poles:
        return Poles(self.energy[rows], self.residues.take(rows), self.sensitivity[rows])

    def shows_above(self, residues: Complexes, floor: Reals) -> Array:
        """Return which of the lines with these residues a measurement would show on that background."""
        return abs(residues) > FAINT * floor * self.half_width

    def seen_in(self, energy: Reals, sections: Reals) -> Array:
        """Return which lines would show in any of these cross-sections."""
        lowest = np.where(sections[2] > 0, abs(sections[:3]).min(axis=0), sections[1])
        return self.shows_above(self.residues.extinction, np.interp(self.energy.real, energy, lowest))

    def samples(self, chosen: Array) -> Reals:
        """Return the energies that sample the chosen lines, as [pole, offset]."""
        chosen = chosen & (self.q < TOO_NARROW_Q)
        return self.energy.real[chosen, None] + self.half_width[chosen, None] * OFFSETS

    def refinement(self, grid: Reals, chosen: Array) -> Reals:
        """Return the energies to add to a rising grid, for the chosen lines that are narrow and that it could miss."""
        if grid.size < 2:
            return np.empty(0)
        step = np.diff(grid)[np.searchsorted(grid, self.energy.real).clip(1, grid.size - 1) - 1]
        added = self.samples(chosen & (self.q > NARROW_Q) & (self.half_width < step)).ravel()
        return np.setdiff1d(added[(added > grid[0]) & (added < grid[-1])], grid)

    def sums_of_terms(self, energy: Reals) -> Reals:
        """Return Σ Re[ρ/(E - E_mode)] for the extinction and the decay. A large sphere needs the multipole method."""
        if self.energy.size <= FEW_POLES:
            return np.asarray((np.array(self.residues[:2]) @ (1 / (energy - self.energy[:, None]))).real)
        nodes, sums = np.r_[self.energy, energy], np.zeros((2, self.energy.size + energy.size), complex)
        cauchy = CauchySum(nodes, np.zeros(nodes.size), Rows((nodes.size,)))
        weights = np.zeros((2, nodes.size), complex)
        weights[0] = 1
        for residues, total in zip(self.residues[:2], sums, strict=True):
            if residues.any():
                cauchy.add(weights, weights, np.r_[residues, np.zeros(energy.size)], total)
        return sums[:, self.energy.size :].real
