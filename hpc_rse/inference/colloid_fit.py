"""The fit of a colloid to a measurement, and the errors of what it gives.

What is known of each unknown beforehand counts as one more datum, so that the fit has an answer where the measurement
has none. The errors are those of the data and of that knowledge, and what another table of each material would change.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import minimum_filter
from scipy.optimize import least_squares, lsq_linear

from hpc_rse.arrays import Reals
from hpc_rse.inference.colloid import Colloid, State
from hpc_rse.inference.observations import Comparison, Observation
from hpc_rse.inference.size_errors import SizeErrors
from hpc_rse.inference.unknowns import unknowns_of
from hpc_rse.materials.other_tables import Doubt, doubts_about
from hpc_rse.parallel.heartbeat import step

log = logging.getLogger(__name__)

CLOSE = 0.3
"""A single particle whose spectrum leaves less than this share of the data's variance is in the right valley."""
VALLEYS = 3
"""Where spectra are cheap, so many valleys of the misfit are fitted."""
MOST_ROUNDS = 4
"""The points' deviations are estimated anew from the residuals at most so many times."""
SAME_DEVIATION = 1.4
"""Deviations that change by less than this factor have settled."""
SETTLED = 2e-3
"""A fit ends when a step lowers χ² by less than this share."""
MOST_STEPS = 30
"""A fit takes about six steps."""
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
        self._own, self.unknowns = unknowns_of(colloid, errors, observed.count > 1)
        self._reference_n = math.nan if reference_n is None else reference_n
        columns = np.array([one[1:] for one in self.unknowns.values()], float).reshape(-1, 5).T
        self._usual, self._deviation, self._low, self._high, self._steps = columns
        particle = colloid.sensor.particle
        self.is_cheap = not (particle and particle.line_error)

    def state(self, x: Reals) -> State:
        return self._own._replace(**dict(zip(self.unknowns, x.tolist(), strict=True)))

    def models(self, x: Reals, doubt: Doubt | None = None, colloid: Colloid | None = None) -> list[BSpline]:
        states = (state := self.state(x)), state._replace(n=self._reference_n, layer=0.0)
        return [
            (colloid or self.colloid).spectrum(one, self._quantity, doubt) for one in states[: self._observed.count]
        ]

    @cached_property
    def optima(self) -> list[Optimum]:
        """The fit in each promising valley, with the deviations of the best one, which comes first."""
        first = self._observed.deviations(None)
        best, *others = sorted(
            (self._fitted(start, first) for start in self._starts()), key=lambda fit: fit.chi_squared
        )
        for _ in range(MOST_ROUNDS):
            deviations = self._observed.deviations(self._compared(best.x))
            is_settled = abs(np.log(deviations / best.deviations)).max() < math.log(SAME_DEVIATION)
            best = self._at(best.x, deviations) if is_settled else self._fitted(best.x, deviations)
            if is_settled:
                break
        return sorted(
            [best, *(self._fitted(one.x, best.deviations) for one in others)], key=lambda one: one.chi_squared
        )

    def estimates(self, fit: Optimum) -> dict[str, Estimate]:
        """Return the fields of the state, and the logarithms of the sizes and of the signal of 1 nm²."""
        own, covariance = self._quantities(fit.x, self._compared(fit.x)), self._covariance(fit)
        values = np.array([*own.values()])

        def changes(x: Reals, comparison: Comparison) -> Reals:
            return np.asarray(np.array([*self._quantities(x, comparison).values()]) - values)

        slopes = np.array([changes(x, self._compared(x)) / step for x, step in self._beside(fit.x)])
        slopes = slopes.reshape(-1, values.size).T
        of_model = np.zeros(values.size)
        for weight, comparison in self._alternatives(fit.x):
            shift = self._weighted(fit.x, comparison, fit.deviations) - fit.residuals
            moved = lsq_linear(fit.slopes, -shift, (self._low - fit.x, self._high - fit.x)).x if fit.x.size else fit.x
            of_model += (weight * (changes(fit.x, comparison) + slopes @ moved)) ** 2
        by_data = slopes @ covariance @ fit.slopes.T
        beforehand = np.sum(by_data[:, by_data.shape[1] - fit.x.size :] ** 2, axis=1)
        total = np.sqrt(np.sum(by_data**2, axis=1) + of_model)
        return dict(
            zip(own, map(Estimate, *np.array([values, total, np.sqrt(of_model + beforehand)]).tolist()), strict=True)
        )

    def stopped(self, fit: Optimum) -> list[str]:
        """Return the unknowns that a bound has stopped. No spread, no damping and no layer are answers like any."""
        near = EDGE * (self._high - self._low)
        is_stopped = (fit.x > self._high - near) | ((fit.x < self._low + near) & (self._low != 0))
        return [field for field, own in zip(self.unknowns, is_stopped, strict=True) if own]

    def ambiguities(self, fit: Optimum) -> list[str]:
        """Say which unknowns the measurement cannot tell apart, and which others it does not determine."""
        words, effects = [one.words for one in self.unknowns.values()], fit.slopes[: len(fit.slopes) - fit.x.size]
        is_open = np.sqrt(np.diag(self._covariance(fit))) > UNDETERMINED * self._deviation
        lengths = np.linalg.norm(effects, axis=0).clip(min=np.finfo(float).tiny)
        matters = lengths * np.minimum(self._deviation, self._high - self._low) > 1
        cosines = abs((effects / lengths).T @ (effects / lengths))
        pairs = [
            (a, b)
            for a, b in combinations(range(len(words)), 2)
            if words[a] and words[b] and cosines[a, b] > ALIKE and matters[a] and matters[b]
        ]
        lone = [own for at, own in enumerate(words) if own and is_open[at] and not any(at in pair for pair in pairs)]
        notes = [f"the data cannot tell {words[a]} from {words[b]}" for a, b in pairs]
        return notes + [f"the data hardly determine {' or '.join(lone)}"] * bool(lone)

    def _quantities(self, x: Reals, comparison: Comparison) -> dict[str, float]:
        state, sizes = self.state(x), self.colloid.sizes(self.state(x))
        sizes["aspect_ratio"] = max(sizes["length"] / sizes["diameter"], sizes["diameter"] / sizes["length"])
        fields = state._replace(
            layer=state.layer * math.exp(state.scale if self.colloid.shape else state.size)
        )._asdict()
        return fields | {
            key: math.log(value) if value else math.nan for key, value in {**sizes, "signal": comparison.scale}.items()
        }

    def _covariance(self, fit: Optimum) -> Reals:
        """The bounds alone limit an unknown that nothing else does."""
        return np.asarray(np.linalg.inv(fit.slopes.T @ fit.slopes + np.diag((self._high - self._low) ** -2.0) * 1e-6))

    def _alternatives(self, x: Reals) -> Iterator[tuple[float, Comparison]]:
        """Yield the comparison for each doubt about the materials and about the sizes that are not fitted."""
        sensor, colloid = self.colloid.sensor, self.colloid
        for doubt in doubts_about(sensor.scan.geometry.materials.values()):
            with step("trying other tables of the materials"):
                yield doubt.weight, self._observed.compared(self.models(x, doubt))
        for other, weight in self._errors.others(colloid.fitted_sizes):
            with step("trying the errors of the other sizes"):
                yield weight, self._observed.compared(self.models(x, colloid=colloid.of(other)))

    def _compared(self, x: Reals) -> Comparison:
        return self._observed.compared(self.models(x))

    def _weighted(self, x: Reals, comparison: Comparison, deviations: Reals) -> Reals:
        parts = (part / deviation for part, deviation in zip(comparison.parts, deviations, strict=True))
        return np.concatenate([*parts, (x - self._usual) / self._deviation])

    def _beside(self, x: Reals) -> Iterator[tuple[Reals, float]]:
        """Yield the place with each unknown moved by its step, within its bounds."""
        steps = np.where(x + self._steps > self._high, -self._steps, self._steps)
        return zip(x + np.diag(steps), steps.tolist(), strict=True)

    def _at(self, x: Reals, deviations: Reals) -> Optimum:
        own = self._weighted(x, self._compared(x), deviations)
        slopes = [(self._weighted(at, self._compared(at), deviations) - own) / step for at, step in self._beside(x)]
        return Optimum(x, deviations, own, np.reshape(slopes, (-1, own.size)).T)

    def _fitted(self, start: Reals, deviations: Reals) -> Optimum:
        def residuals(x: Reals) -> Reals:
            return self._weighted(x, self._compared(x), deviations)

        def slopes(x: Reals) -> Reals:
            return self._at(x, deviations).slopes

        if start.size:
            # From an origin one unit away, the first step is as long as the unknowns' usual doubt.
            unit = np.minimum(self._deviation, (self._high - self._low) / 4)
            origin, limits = start - unit, {"ftol": SETTLED, "xtol": 1e-6, "max_nfev": MOST_STEPS}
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

    def _starts(self) -> list[Reals]:
        """Find the valleys of the misfit of single particles, over the index and the main size.

        With a reference, that sets the size. Meshes are dear, so sizes are tried outwards until a valley is passed.
        """
        colloid, size, index = self.colloid, self.unknowns.get("size"), self.unknowns.get("n")
        count = math.ceil(math.log(index.high / index.low) / colloid.half_width) + 2 if index else 1
        indices = np.linspace(index.low, index.high, count) if index else np.array([math.nan])
        first, last = colloid.nodes()
        reach = math.floor(size.high / colloid.step) if size else 0
        nodes = np.arange(max(first, -reach), min(last, reach) + 1)
        table = np.full((nodes.size, indices.size), np.inf)

        def misfit(index: float, node: int, which: int) -> float:
            model = colloid.at_node(self._own._replace(n=index), node, self._quantity)
            return self._observed.rough_misfit(model, which)

        for at in np.argsort(abs(nodes), kind="stable").tolist():
            node = int(nodes[at])
            table[at] = [misfit(one, node, 0) for one in indices.tolist()]
            table[at] += misfit(self._reference_n, node, 1) if self._observed.count > 1 else 0
            best = abs(nodes[table.min(axis=1).argmin()])
            if not self.is_cheap and table.min() < CLOSE * self._observed.count and (index or abs(node) > best + 1):
                break
        places = nodes * colloid.step
        table *= 1 + (places[:, None] / (size.deviation if size else 1)) ** 2 / 8
        valleys = np.argwhere((table == minimum_filter(table, 3, mode="nearest")) & np.isfinite(table))
        deepest = valleys[np.argsort(table[tuple(valleys.T)], kind="stable")[: VALLEYS if self.is_cheap else 1]]
        states = (self._own._replace(size=places[i], n=indices[j]) for i, j in deepest)
        return [np.array([getattr(state, field) for field in self.unknowns]) for state in states]
