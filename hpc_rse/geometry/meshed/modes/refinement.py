"""Raising the level until the tolerance is met, and the error that the levels show."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Reals
from hpc_rse.basis.modes import ABOVE_TOLERANCE, FAILED, OK, UNRESOLVED, Modes
from hpc_rse.geometry.meshed.mesh.design import LEVELS, Design
from hpc_rse.geometry.meshed.mesh.size import last_level
from hpc_rse.geometry.meshed.modes.accumulation import Accumulation
from hpc_rse.geometry.meshed.modes.mode import Mode, found_again
from hpc_rse.geometry.meshed.modes.values import Values, by_tables
from hpc_rse.geometry.meshed.problem import Materials, Optics, Problem
from hpc_rse.geometry.meshed.subspace import Subspace
from hpc_rse.geometry.meshed.symmetry import Symmetry

FASTEST_GAIN, SLOWEST_GAIN = 0.04, 0.8
"""Bounds on the ratio of two successive changes. A change that falls faster than the first, or than the change before
it did, is taken for luck."""
UNCONFIRMED = 10
"""With only one change to go by, the error is taken as so many times that."""
LEAST_ERROR = 1e-9
"""What no level shows: the rounding at corners, and the spline of a coated spheroid."""
STUCK, NOT_A_MODE = 0.6, 3e-3
"""A value has no limit if its changes fall by less than the first ratio while they are above the second."""
WIDTH_TOLERANCE, WIDTH_LEVELS, KNOWN_WIDTH = 3e-3, 2, 0.3
"""A linewidth is refined to the first relative error, by so many further levels at most, and given within the third."""
SAME_SLOPE = 1e-3
"""Two values of one mode's dz/dn_b agree far better than this."""
OF_SLOPE = 10
"""A correction that is left out changes dz/dn_b in first order, and for a leaky mode by up to so many times its
length."""
LOOSEST = 1e-4
"""Whatever the tolerance, a mode is refined to this. At less, a false one could pass for true."""
CORRECTION = 0.005
"""Times the root of the tolerance, it is the longest correction that is left out. Its square is the error in z."""


def accuracy_for(tolerance: float) -> float:
    return CORRECTION * math.sqrt(min(tolerance, LOOSEST))


class Hierarchy:
    """The subspaces of one symmetry class at each level, all factorised at one frequency, as they are needed."""

    def __init__(self, design: Design, symmetry: Symmetry, materials: Materials, shift: complex) -> None:
        self.design, self.symmetry, self._materials = design, symmetry, materials
        self._shift = Optics.of([materials], np.array([shift]))
        self._subspaces: dict[int, Subspace] = {}
        self._others: dict[int, Subspace] = {}

    def shifted(self, shift: complex) -> Hierarchy:
        """On the same meshes."""
        return Hierarchy(self.design, self.symmetry, self._materials, shift)

    def beside(self, level: int) -> Subspace:
        """A second subspace with the same factorisation, which the search for modes does not fill."""
        if level not in self._others:
            self._others[level] = self.at(level).fresh()
        return self._others[level]

    def at(self, level: int) -> Subspace:
        if level not in self._subspaces:
            self._subspaces[level] = Subspace(Problem(self.design, LEVELS[level], self.symmetry), self._shift)
        return self._subspaces[level]


class Estimate(NamedTuple):
    """The values at the last level, and the absolute errors of z, of Im z and of Re dz/dn_b."""

    values: Values
    errors: Reals
    level: int

    @property
    def error(self) -> Reals:
        return np.asarray(np.maximum(self.errors[0] / abs(self.values.z), LEAST_ERROR))

    @property
    def is_mode(self) -> bool:
        return bool(self.error[0] <= NOT_A_MODE)

    def agrees_with(self, other: Estimate) -> bool:
        """Whether they are one mode, by their frequencies and their shifts."""
        own, others = np.array(self.values)[:, 0], np.array(other.values)[:, 0]
        errors = (self.errors + other.errors)[[0, 2], 0] + abs(own) * [LEAST_ERROR, SAME_SLOPE]
        return bool((abs(own - others) <= errors).all())

    def modes(self, tolerance: float) -> Modes:
        """As the media of one mode."""
        (z, slope), error = self.values, self.error
        modes = Modes.of(np.arange(z.size), 0, np.where(np.isnan(error), np.nan, z), error)
        kinds = {FAILED: np.isnan(error), OK: error <= tolerance, ABOVE_TOLERANCE: error <= max(tolerance, NOT_A_MODE)}
        modes.status[:] = np.select(list(kinds.values()), list(kinds), UNRESOLVED)
        width = np.maximum(self.errors[1], LEAST_ERROR * abs(z.imag))
        width = np.where(width < KNOWN_WIDTH * abs(z.imag), width, np.maximum(width, 2 * abs(z.imag)))
        modes.imag_error, modes.dkr_dn = width / abs(z), slope
        with np.errstate(divide="ignore", invalid="ignore"):  # a mode that the medium does not reach
            modes.sensitivity_error = self.errors[2] / abs(slope.real) + OF_SLOPE * accuracy_for(tolerance)
        return modes


def error_after(changes: Sequence[Reals]) -> Reals:
    """From a value's changes, level by level: the last one or, if they fall slowly, the sum of all to come."""
    if len(changes) == 1:
        return UNCONFIRMED * changes[0]
    (before, last), tiny = changes[-2:], np.finfo(float).tiny
    gain = np.fmin(last / before.clip(min=tiny), SLOWEST_GAIN)
    usual = np.fmin(before / changes[-3].clip(min=tiny), SLOWEST_GAIN) if changes[2:] else 0
    known = np.maximum(last * np.maximum(gain / (1 - gain), 1), np.fmax(usual, FASTEST_GAIN) * before)
    return np.where(np.isnan(before), UNCONFIRMED * last, known)


def converged(values_at: Callable[[int], Values], levels: range, tolerance: float, least: int = 0) -> Estimate:
    """Through these levels, until all values are within the tolerance, lost or without a limit; at least to `least`."""
    values, changes, spare = values_at(levels[0]), [], WIDTH_LEVELS
    for level in levels[1:]:
        before, values = values, values_at(level)
        step = values.z - before.z
        changes.append(abs(np.array([step, step.imag, (values.dkr_dn - before.dkr_dn)])))
        estimate = Estimate(values, error_after(changes), level)
        done = (
            (estimate.error <= min(tolerance, LOOSEST))
            | (np.isnan(values.z) & np.isnan(before.z))
            | _is_stuck(changes, values)
        )
        if done.all() and level >= least:
            spare -= 1
            if spare < 0 or not (estimate.errors[1] > WIDTH_TOLERANCE * abs(values.z.imag)).any():
                break
    return estimate


def _is_stuck(changes: Sequence[Reals], values: Values) -> Array:
    if len(changes) < 3:
        return np.zeros(values.z.size, bool)
    return np.asarray(changes[-1][0] > np.maximum(STUCK**2 * changes[-3][0], NOT_A_MODE * abs(values.z)))


class Refined:
    """One mode at each level of a hierarchy from `first` up. A false mode of one mesh is not found on the next.

    `others` are the true modes that have been refined in the same hierarchy, from the same level.
    """

    def __init__(
        self, mode: Mode, hierarchy: Hierarchy, first: int, tolerance: float, others: Sequence[Refined] = ()
    ) -> None:
        self.hierarchy, self.first, self.tolerance = hierarchy, first, tolerance
        self.levels = range(first, last_level(hierarchy.design, hierarchy.symmetry.m) + 1)
        self._modes: list[Mode | None] = [mode]
        self._others = others
        self._accumulation = Accumulation(hierarchy.design.structure, hierarchy.symmetry, mode.materials)

    @classmethod
    def through(cls, mode: Mode, hierarchy: Hierarchy, first: int, tolerance: float) -> Refined | None:
        """For a mode that may have been found in another hierarchy."""
        subspace = hierarchy.at(first)
        own = (
            mode
            if mode.subspace is subspace
            else found_again(mode, subspace, mode.materials, mode.z, accuracy_for(tolerance))
        )
        return cls(own, hierarchy, first, tolerance) if own else None

    def at(self, level: int) -> Mode | None:
        while len(self._modes) <= level - self.first:
            # A false mode of one mesh can spoil a true one, so a level may be passed over.
            last, subspace = self._modes[-1] or self._modes[-2], self.hierarchy.at
            accuracy, own = accuracy_for(self.tolerance), self.first + len(self._modes)
            taken = [one for other in self._others for one in other._modes[len(self._modes) :][:1] if one]
            found = last and found_again(last, subspace(own), last.materials, last.z, accuracy, taken=taken)
            self._modes.append(found if found and not self._accumulation.in_continuum(np.array(found.z)) else None)
        return self._modes[level - self.first]

    def values(self, level: int) -> Values:
        mode = self.at(level)
        if mode is None:
            return Values.lost(1)
        return by_tables(mode.subspace, [mode.materials], mode.pair, accuracy_for(self.tolerance))

    def estimate(self, least: int = 0) -> Estimate:
        return converged(self.values, self.levels, self.tolerance, least)

    def up_to(self, level: int) -> Estimate:
        """At that very level, whatever its error."""
        return converged(self.values, range(self.first, level + 1), self.tolerance, level)

    def final(self, estimate: Estimate) -> Mode:
        mode = self.at(estimate.level)
        assert mode is not None
        return mode
