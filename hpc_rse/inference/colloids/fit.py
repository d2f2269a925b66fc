"""The fit of a colloid to a measurement, and the errors of what it gives.

What is known of each unknown beforehand counts as one more datum, so that the fit has an answer where the measurement
has none. The errors of the materials are unknowns too, so the fit leans on what all published tables agree about.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components

from hpc_rse.arrays import Reals
from hpc_rse.inference.colloids.colloid import Colloid, State
from hpc_rse.inference.colloids.observations import Comparison, Observation
from hpc_rse.inference.colloids.starts import starts
from hpc_rse.inference.colloids.unknowns import DOUBT, UNKNOWN_SIZE, Unknown, of_size, unknowns_of
from hpc_rse.inference.size_errors import SizeErrors
from hpc_rse.parallel.heartbeat import step

MOST_ROUNDS = 4
"""The points' deviations are estimated anew from the residuals at most so many times."""
SAME_DEVIATION = 1.4
"""Deviations that change by less than this factor have settled."""
SETTLED = 2e-3
"""A fit ends when a step lowers χ² by less than this share."""
ROUGHLY = 0.2
"""A first fit, which only finds the line, ends at this share."""
MOST_STEPS = 30
"""A fit takes about six steps."""
BETTER = 4.0
"""A size beyond the job's is taken seriously if it lowers χ² by so much: two standard deviations."""
NEGATIVE = 2.0
"""A layer that would lie so many standard deviations below zero is none of the job's."""
ALIKE = 0.98
"""The data cannot tell two unknowns apart if the cosine between their effects is above this."""
UNDETERMINED = 0.7
"""The data do not determine an unknown that keeps this share of the uncertainty that it had before."""
EDGE = 1e-3
"""An unknown within this share of its range from a bound was stopped by it."""


class Optimum(NamedTuple):
    """The values of the unknowns, the deviations of the points, and the weighted residuals with their slopes.

    The last rows of those two hold what was known beforehand.
    """

    x: Reals
    deviations: Reals
    residuals: Reals
    slopes: Reals

    @property
    def chi_squared(self) -> float:
        return float(self.residuals @ self.residuals)


class Estimate(NamedTuple):
    """A quantity with its standard uncertainty, and the part of that which more measurements would not lessen."""

    value: float
    uncertainty: float
    of_model: float


class ColloidFit:
    """The fit of one cross-section. A reference is of the same particles with no layer, in the index `reference_n`."""

    def __init__(
        self, colloid: Colloid, errors: SizeErrors, quantity: str, observed: Observation, reference_n: float | None
    ) -> None:
        self.colloid, self._errors, self._quantity, self._observed = colloid, errors, quantity, observed
        self._own, unknowns = unknowns_of(colloid, errors, observed.count > 1)
        self._reference_n = math.nan if reference_n is None else reference_n
        self._know(unknowns)
        self._doubts: list[Reals] | None = None

    def _know(self, unknowns: dict[str, Unknown]) -> None:
        self.unknowns = unknowns
        columns = np.array([one[1:] for one in (*unknowns.values(), *[DOUBT] * len(self.colloid.doubts))], float)
        self._usual, self._deviation, self._low, self._high, self._steps, self._tails = columns.reshape(-1, 6).T

    def state(self, x: Reals) -> State:
        own, doubts = np.split(x, [len(self.unknowns)])
        return self._own._replace(**dict(zip(self.unknowns, own.tolist(), strict=True)), doubts=tuple(doubts.tolist()))

    def models(self, x: Reals, colloid: Colloid | None = None) -> list[BSpline]:
        states = (state := self.state(x)), state._replace(n=self._reference_n, layer=0.0)
        return [(colloid or self.colloid).spectrum(one, self._quantity) for one in states[: self._observed.count]]

    @cached_property
    def optima(self) -> list[Optimum]:
        """The fit in each promising valley, best first. All have the deviations of the one that matches most closely.

        Meshes are dear. With them the materials are first held, and their slopes are then taken once.
        """
        states = starts(self.colloid, self._own, self.unknowns, self._observed, self._quantity, self._reference_n)
        places = [np.r_[[getattr(one, key) for key in self.unknowns], [0] * len(self.colloid.doubts)] for one in states]
        deviations = self._observed.deviations(None)
        if not self.colloid.is_cheap and self.colloid.doubts:
            with self._holding_materials(places[0]):
                places = [self._fitted(places[0], deviations, ROUGHLY).x]
            self._doubts = self._slopes(places[0])[len(self.unknowns) :]
        # With deviations that are too wide, a fit would slide out of its valley, towards the job's size.
        deviations = min(deviations, *map(self._shown, places), key=np.prod)
        closest, *others = sorted((self._fitted(x, deviations).x for x in places), key=lambda x: self._shown(x).prod())
        best = self._reweighted(self._at(closest, deviations))
        return sorted([best, *(self._fitted(x, best.deviations) for x in others)], key=lambda fit: fit.chi_squared)

    def reported(self, fit: Optimum) -> Optimum:
        """Return the fit whose values are the answer.

        With neither a known medium nor a reference, a line's place cannot tell another table from another index. The
        job's own table is then kept, and the others only widen the uncertainty.
        """
        if "n" not in self.unknowns or self._observed.count > 1 or not self.colloid.doubts:
            return fit
        with self._holding_materials(start := fit.x * (np.arange(fit.x.size) < len(self.unknowns))):
            return self._reweighted(self._fitted(start, fit.deviations))

    def with_any_size(self, fit: Optimum) -> Optimum | None:
        """Return the fit in which the main size is hardly known, if that is cheap, and clearly better."""
        size = self.unknowns.get("size")
        if not (self.colloid.is_cheap and size and size.deviation < UNKNOWN_SIZE):
            return None
        other = copy(self)
        other._know(self.unknowns | {"size": of_size(size.words, UNKNOWN_SIZE)})
        freer = other._fitted(fit.x, fit.deviations)
        return freer if fit.chi_squared - freer.chi_squared > BETTER else None

    def estimates(self, fit: Optimum, reported: Optimum) -> dict[str, Estimate]:
        """Return the fields of the state, and the logarithms of the sizes and of the signal of 1 nm².

        The values are those of the `reported` fit. Their distance from the other's adds to its uncertainties.
        """
        comparison = self._compared(fit.x)
        own, of_signal = self._quantities(fit.x), [change[-1] for change in self._slopes(fit.x)]
        values = np.array([*own.values(), comparison.flat[-1]])
        changes = [(np.array([*self._quantities(x).values()]) - values[:-1]) / step for x, step in self._beside(fit.x)]
        slopes = np.c_[np.reshape(changes, (-1, len(own))), of_signal].T
        by_data = slopes @ self._covariance(fit) @ fit.slopes.T
        answers = np.array([*self._quantities(reported.x).values(), self._compared(reported.x).flat[-1]])
        added = (answers - values) ** 2
        for other, times in self._with_other_errors(fit.x):
            shift = by_data @ (fit.residuals - self._weighted(fit.x, other, fit.deviations))
            shift[-1] += other.flat[-1] - values[-1]
            added += (times * shift) ** 2
        of_model = np.sqrt(added + np.sum(by_data[:, by_data.shape[1] - fit.x.size :] ** 2, axis=1))
        total = np.sqrt(added + np.sum(by_data**2, axis=1))
        return dict(zip([*own, "signal"], map(Estimate, *np.array([answers, total, of_model]).tolist()), strict=True))

    def stopped(self, fit: Optimum) -> list[str]:
        """Return the unknowns that a bound has stopped. No spread, no damping and no layer are answers like any.

        A layer that would rather be negative is not: sample and reference may have been swapped.
        """
        near = EDGE * (self._high - self._low)
        is_stopped = (fit.x > self._high - near) | ((fit.x < self._low + near) & (self._low != 0))
        if "layer" in self.unknowns:
            at, covariance = [*self.unknowns].index("layer"), self._covariance(fit)
            free = fit.x[at] - (covariance @ fit.slopes.T @ fit.residuals)[at]
            is_stopped[at] |= fit.x[at] < near[at] and free < -NEGATIVE * math.sqrt(covariance[at, at])
        return [field for field, own in zip(self.unknowns, is_stopped, strict=False) if own]

    def ambiguities(self, fit: Optimum) -> list[str]:
        """Say which unknowns the measurement cannot tell apart, and which others it does not determine."""
        words, effects = [one.words for one in self.unknowns.values()], fit.slopes[: len(fit.slopes) - fit.x.size]
        is_open = np.sqrt(np.diag(self._covariance(fit))) > UNDETERMINED * self._deviation
        lengths = np.linalg.norm(effects, axis=0).clip(min=np.finfo(float).tiny)
        matters = lengths * np.minimum(self._deviation, self._high - self._low) > 1
        cosines = abs((effects / lengths).T @ (effects / lengths))
        is_named = np.array([bool(own) for own in words] + [False] * len(self.colloid.doubts), bool)
        groups = connected_components((cosines > ALIKE) & np.outer(is_named & matters, is_named & matters))[1]
        members = [[words[at] for at in np.flatnonzero(is_named & (groups == one))] for one in np.unique(groups)]
        notes = [f"the data cannot tell {own[0]} from {' or '.join(own[1:])}" for own in members if own[1:]]
        lone = [own[0] for own in members if len(own) == 1 and is_open[words.index(own[0])]]
        return notes + [f"the data hardly determine {' or '.join(lone)}"] * bool(lone)

    def _with_other_errors(self, x: Reals) -> Iterator[tuple[Comparison, float]]:
        """Yield the comparison with a mesh's lines moved, or another size changed, and its factor to one error."""
        if error := self.colloid.line_error:
            yield self._observed.compared([BSpline(one.t * (1 + error), one.c, one.k) for one in self.models(x)]), 1.0
        for sensor, times in self._errors.others(self.colloid.fitted_sizes):
            with step("trying the errors of the other sizes"):
                other = self._observed.compared(self.models(x, self.colloid.of(sensor)))
            yield other, times

    def _quantities(self, x: Reals) -> dict[str, float]:
        state, sizes = self.state(x), self.colloid.sizes(self.state(x))
        sizes["aspect_ratio"] = max(sizes["length"] / sizes["diameter"], sizes["diameter"] / sizes["length"])
        layer = state.layer * math.exp(state.scale if self.colloid.shape else state.size)
        fields = {"n": state.n, "variance": state.variance, "damping": state.damping, "layer": layer}
        return fields | {key: math.log(value) for key, value in sizes.items()}

    def _covariance(self, fit: Optimum) -> Reals:
        """The bounds alone limit an unknown that nothing else does."""
        return np.asarray(np.linalg.inv(fit.slopes.T @ fit.slopes + np.diag((self._high - self._low) ** -2.0) * 1e-6))

    def _compared(self, x: Reals) -> Comparison:
        return self._observed.compared(self.models(x))

    def _shown(self, x: Reals) -> Reals:
        """Return the points' deviations, as the residuals at x show them."""
        return self._observed.deviations(self._compared(x))

    def _weighted(self, x: Reals, comparison: Comparison, deviations: Reals) -> Reals:
        return np.r_[comparison.flat[:-1] / comparison.spread_out(deviations), self._beforehand(x)[0]]

    def _beforehand(self, x: Reals) -> tuple[Reals, Reals]:
        """Return the weighted distances from the usual values, and their slopes."""
        far = (x - self._usual) / self._deviation / self._tails
        return self._tails * np.arcsinh(far), 1 / self._deviation / np.hypot(1, far)

    def _beside(self, x: Reals) -> Iterator[tuple[Reals, float]]:
        """Yield the place with each unknown moved by its step, within its bounds."""
        steps = np.where(x + self._steps > self._high, -self._steps, self._steps)
        return zip(x + np.diag(steps), steps.tolist(), strict=True)

    @contextmanager
    def _holding_materials(self, x: Reals) -> Iterator[None]:
        """Keep the materials as they are, by giving their errors no slope."""
        kept, self._doubts = self._doubts, [np.zeros(self._compared(x).flat.size)] * len(self.colloid.doubts)
        yield
        self._doubts = kept

    def _reweighted(self, fit: Optimum) -> Optimum:
        """Fit again until the points' deviations are those that the residuals show."""
        for _ in range(MOST_ROUNDS):
            deviations = self._shown(fit.x)
            if abs(np.log(deviations / fit.deviations)).max() < math.log(SAME_DEVIATION):
                return self._at(fit.x, deviations)
            fit = self._fitted(fit.x, deviations)
        return fit

    def _slopes(self, x: Reals) -> list[Reals]:
        """Differentiate the flat comparison by each unknown. Those by the doubts may be known from before."""
        own, kept = self._compared(x).flat, self._doubts or []
        return [(self._compared(at).flat - own) / step for at, step in [*self._beside(x)][: x.size - len(kept)]] + kept

    def _at(self, x: Reals, deviations: Reals) -> Optimum:
        own = self._compared(x)
        slopes = np.reshape(self._slopes(x), (x.size, own.flat.size))[:, :-1] / own.spread_out(deviations)
        slopes = np.c_[slopes, np.diag(self._beforehand(x)[1])].T
        return Optimum(x, deviations, self._weighted(x, own, deviations), slopes)

    def _fitted(self, start: Reals, deviations: Reals, settled: float = SETTLED) -> Optimum:
        def residuals(x: Reals) -> Reals:
            return self._weighted(x, self._compared(x), deviations)

        def slopes(x: Reals) -> Reals:
            return self._at(x, deviations).slopes

        if start.size:
            # From an origin one unit away, the first step is as long as the unknowns' usual doubt.
            unit = np.minimum(self._deviation, (self._high - self._low) / 4)
            origin, limits = start - unit, {"ftol": settled, "xtol": 1e-6, "max_nfev": MOST_STEPS}
            bounds = (self._low - origin) / unit, (self._high - origin) / unit
            with step("fitting the spectrum"):
                found = least_squares(
                    lambda y: residuals(self._inside(origin + unit * y)),
                    np.ones(start.size).clip(*bounds),
                    lambda y: slopes(self._inside(origin + unit * y)) * unit,
                    bounds,
                    "dogbox",
                    **limits,
                )
            start = self._inside(origin + unit * found.x)
        return self._at(start, deviations)

    def _inside(self, x: Reals) -> Reals:
        return x.clip(self._low, self._high)
