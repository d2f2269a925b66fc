"""Least squares for a spectrum whose lines may be narrower than the spacing of its points.

Each such line would trap a plain fit, and make it seem far too certain. So running medians first take the lines out
of the model and the data alike, over ever fewer points.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from hpc_rse.arrays import Reals
from hpc_rse.inference.files.spectrum_file import FEWEST_POINTS
from hpc_rse.inference.solving import slopes_of

SMALLEST_MEDIAN = 5
"""The last running median has so many points, and removes a line that touches two."""
RATIO = 3
"""Each running median has so many times the points of the next."""
FIRST_STEPS = 5
"""So many steps bring a start to the floor of its valley, closely enough to rank it."""
OUTLIER = 3.5
"""The scale of the Cauchy loss, in medians of the residuals' size. It keeps 95% of the precision for normal noise."""


class Fit(NamedTuple):
    """The unknowns, the residuals with no median taken, and the slopes of those of the last median.

    `drift` is how far the last stages disagree, as they do where an instrument has broadened the lines.
    """

    x: Reals
    residuals: Reals
    slopes: Reals
    drift: Reals

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)


def medians(points: int, off_by: float) -> list[int]:
    """The points of each stage's median, for a start whose lines may be off by so many. [1] means no median."""
    stages = max(round(np.log(2 * off_by / SMALLEST_MEDIAN) / np.log(RATIO)) + 1, 2)
    windows = [SMALLEST_MEDIAN * RATIO**stage for stage in reversed(range(stages))]
    return [window for window in windows if window * FEWEST_POINTS <= points] or [1]


class StagedFit(NamedTuple):
    """A fit in stages of ever shorter running medians.

    `residuals` takes the unknowns and a median's points. An unknown that moves by `spacing` moves a line by one point.
    """

    residuals: Callable[[Reals, int], Reals]
    bounds: Reals
    windows: Sequence[int]
    spacing: float

    def most_promising(self, starts: Sequence[Reals], count: int) -> list[Reals]:
        """Rank the starts by a few steps from each. A large sphere fits almost as well with each l raised by one."""
        if len(starts) <= count:
            return list(starts)
        tried = (self._stage(start, self.windows[0], jac=self._secants, max_nfev=FIRST_STEPS) for start in starts)
        return [fit.x for fit in sorted(tried, key=lambda fit: fit.cost)[:count]]

    def starting_at(self, start: Reals) -> Fit:
        """Run every stage from this start."""
        if self.windows[0] == 1:
            fit = self._stage(start, 1, jac="3-point")
            return Fit(fit.x, fit.fun, fit.jac, np.zeros(start.size))
        places = [start]
        for window in self.windows:
            coarse = self._stage(places[-1], window, jac=self._secants)
            places.append(coarse.x)
        # The median of noisy data is biased at a peak. So the last stage takes none, and gives outliers little weight.
        scale = OUTLIER * float(np.median(abs(self.residuals(coarse.x, 1))) + np.finfo(float).eps)
        fit = self._stage(coarse.x, 1, loss="cauchy", f_scale=scale)
        return Fit(fit.x, fit.fun, coarse.jac, np.ptp([*places[1:][-2:], fit.x], axis=0))

    def _stage(self, start: Reals, window: int, **options: object) -> OptimizeResult:
        middle = self.bounds.mean(axis=1)
        options |= {"x_scale": "jac", "xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-14, "args": [window]}
        return least_squares(self.residuals, middle + (start - middle) * (1 - 1e-9), bounds=self.bounds.T, **options)

    def _secants(self, at: Reals, window: int) -> Reals:
        """Take the slopes over half the window, since a median has corners."""
        return slopes_of(lambda own: self.residuals(own, window), at, self.spacing * window / 4)
