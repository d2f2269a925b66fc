"""Causal, passive pole models fitted to ε on the real axis. Errors are |ε_fit - ε|/|ε|."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import OptimizeResult, least_squares, nnls

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.materials.model import Material, drude, merged, pole_pair, sellmeier

WORTHWHILE = 0.85
"""Another pair of poles must bring the root-mean-square error below this share of what it was."""
WORST_OVER_MEDIAN = 5
"""How far the worst error may exceed the target for the median. Measured tables have outliers."""
CLEAR_OF_RANGE, FURTHER = 1.02, (-5, 3.5)
"""A real pole lies beyond an end of the range by this factor plus exp(p), with p between these limits. Nearer, it
would fit the last point alone; farther, it is a constant."""
LOSS_FLOOR = 0.004
"""The fit keeps Im ε above this multiple of its shape at the guard points, so that it stays positive between them."""
NARROWEST_POLE = 0.8
"""In spacings of the data. A narrower pole could hide between two points, as a resonance that nobody measured."""
TRIAL_PLACES, TRIAL_WIDTH, TRIAL_STRENGTH = 6, 0.15, 0.03
"""A new pair is tried at so many energies across the range, broad and weak: these are shares of its energy."""
TRIAL_FIT, FINAL_FITS = (0.3, 30), ((1.0, 120), (30.0, 120), (1000.0, 120))
"""The weight of the penalty on gain, and the most evaluations. A stiff penalty from the start stalls the optimiser, so
it is raised only until the model is passive."""


def relative_errors(model: Material, energy: Reals, eps: Complexes) -> Reals:
    return abs(model.permittivity(energy) / eps - 1)


def _fewest(models: Iterator[Material], energy: Reals, eps: Complexes, target: float) -> Material:
    """The first of ever larger models whose median error meets the target, and whose worst is not far above it."""
    best, best_spread = Material(1), np.inf
    for model in models:
        errors = relative_errors(model, energy, eps)
        spread = np.sqrt(np.mean(errors**2))
        if np.median(errors) <= target and errors.max() <= WORST_OVER_MEDIAN * target:
            return model
        if spread < WORTHWHILE * best_spread:
            best, best_spread = model, spread
    return best


def fit_transparent(energy: Reals, eps: Reals, target: float, most_pairs: int) -> Material:
    """A Sellmeier model, with positive strengths and real poles outside the range, so it adds no loss of its own."""

    def solved(places: Reals, above: int) -> tuple[Reals, Reals, Reals]:
        factors = CLEAR_OF_RANGE + np.exp(places)
        poles = np.r_[energy.max() * factors[:above], energy.min() / factors[above:]]
        shapes = np.c_[np.ones(energy.size), poles**2 / (poles**2 - energy[:, None] ** 2)] / eps[:, None]
        floor = min(1.0, 0.5 * eps.min())
        strengths = nnls(shapes, 1 - floor / eps, maxiter=1000)[0] + floor * (np.arange(poles.size + 1) == 0)
        return poles, strengths, shapes @ strengths - 1

    def models() -> Iterator[Material]:
        for above, below in ((0, 0), (1, 0), (1, 1), (2, 1), (2, 2)):
            if above + below <= most_pairs:
                places = np.r_[[0.5, -1.0][:above], [1.0, -1.0][:below]]
                if places.size:
                    # The errors are scaled to order one, or the optimiser would stop at once.
                    places = least_squares(lambda p, above=above: 1e4 * solved(p, above)[2], places, bounds=FURTHER).x
                poles, strengths, _ = solved(places, above)
                terms = (
                    term
                    for b, pole in zip(strengths[1:], poles, strict=True)
                    for term in sellmeier(_short(b), _short(pole))
                )
                yield Material(_short(strengths[0]), terms=merged(terms))

    return _fewest(models(), energy, eps, target)


def _short(value: float) -> float:
    """Few enough digits to be copied into a job."""
    return float(f"{value:.8g}")


def _evaluate(p: Reals, energy: Reals) -> tuple[Complexes, Complexes]:
    """ε and its Jacobian. p is ε_∞, ω_p² and log γ, then log Re Ω, log -Im Ω, Re σ and Im σ of each pair."""
    e, gamma = energy[:, None], np.exp(p[2])
    free = -1 / (energy * (energy + 1j * gamma))
    centre, width, real, imaginary = np.exp(p[3::4]), np.exp(p[4::4]), p[5::4], p[6::4]
    one, two = 1j / (e - centre + 1j * width), 1j / (e + centre + 1j * width)
    first, second = (real + 1j * imaginary) * one, (real - 1j * imaginary) * two
    by_pair = [
        -1j * centre * (first * one - second * two),
        -width * (first * one + second * two),
        one + two,
        1j * (one - two),
    ]
    by_gamma = -1j * gamma * p[1] * free / (energy + 1j * gamma)
    jacobian = np.c_[np.ones(energy.size), free, by_gamma, np.stack(by_pair, axis=2).reshape(energy.size, -1)]
    return p[0] + p[1] * free + (first + second).sum(axis=1), jacobian


def _material(p: Reals) -> Material:
    pairs = (
        pole_pair(complex(_short(np.exp(a)), -_short(np.exp(b))), complex(_short(c), _short(d)))
        for a, b, c, d in p[3:].reshape(-1, 4)
    )
    free = drude(_short(np.sqrt(p[1])) ** 2, _short(np.exp(p[2]))) if p[1] > 1e-9 else []
    return Material(_short(p[0]), terms=merged([*free, *(term for pair in pairs for term in pair)]))


def is_passive(model: Material) -> bool:
    """Im ε ≥ 0 from far below to far above the poles, and closely around each."""
    around = (abs(pole.real - pole.imag * np.sinh(np.linspace(-6, 6, 400))) for pole in model.residues)
    return bool(model.permittivity(np.concatenate([np.geomspace(1e-6, 1e6, 6000), *around]) + 1e-12).imag.min() >= 0)


def _optimiser(energy: Reals, eps: Complexes, conducts: bool) -> Callable[[Reals, float, int], OptimizeResult]:
    low, high = energy.min(), energy.max()
    # Gain is penalised at these energies: sparse far from the data, and dense where the poles can lie.
    guards = np.r_[np.geomspace(low / 1e3, high * 1e3, 50), np.geomspace(low / 3, high * 6, 110)]
    # Im ε falls as E and as 1/E at the two ends, so it is held above a small multiple of that shape.
    shape = guards * high / (guards**2 + high**2)
    every = np.r_[energy, guards]
    narrowest = NARROWEST_POLE * np.median(np.diff(np.sort(energy)))

    def optimise(start: Reals, strictness: float, evaluations: int) -> OptimizeResult:
        def residuals(p: Reals) -> Reals:
            value = _evaluate(p, every)[0]
            miss = (value[: energy.size] - eps) / abs(eps)
            return np.r_[
                miss.real, miss.imag, strictness * np.minimum(value[energy.size :].imag / shape - LOSS_FLOOR, 0)
            ]

        def jacobian(p: Reals) -> Reals:
            value, slopes = _evaluate(p, every)
            fitted, short = slopes[: energy.size] / abs(eps)[:, None], value[energy.size :].imag / shape < LOSS_FLOOR
            return np.r_[fitted.real, fitted.imag, (strictness * short / shape)[:, None] * slopes[energy.size :].imag]

        # Wide bounds, which keep each pole within sight of the data and of the guards.
        pairs = start.size // 4
        lower = [1, 0, np.log(low / 1e3), *[np.log(low / 10), np.log(narrowest), -np.inf, -np.inf] * pairs]
        upper = [
            1e4,
            np.inf if conducts else 1e-12,
            np.log(high),
            *[np.log(4 * high), np.log(4 * high), np.inf, np.inf] * pairs,
        ]
        start = np.clip(start, lower, upper)
        return least_squares(residuals, start, jacobian, (lower, upper), x_scale="jac", max_nfev=evaluations, ftol=1e-5)

    return optimise


def fit_absorbing(energy: Reals, eps: Complexes, target: float, most_pairs: int) -> Material:
    """ε_∞ ≥ 1, a Drude term if ε is negative at the lowest energy, and pairs added one at a time."""
    conducts = eps[energy.argmin()].real < 0
    optimise = _optimiser(energy, eps, conducts)

    def models() -> Iterator[Material]:
        p = np.array(
            [
                max(eps.real.max(), 1),
                conducts * abs(eps[energy.argmin()]) * energy.min() ** 2,
                np.log(0.1 * energy.min()),
            ]
        )
        for pairs in range(most_pairs + 1):
            places = np.geomspace(1.2 * energy.min(), 1.2 * energy.max(), TRIAL_PLACES)
            starts = [np.r_[p, np.log([at, TRIAL_WIDTH * at]), 0, TRIAL_STRENGTH * at] for at in places]
            p = min(
                (optimise(start, *TRIAL_FIT) for start in (starts if pairs else [p])), key=lambda found: found.cost
            ).x
            for strictness, evaluations in FINAL_FITS:
                p = optimise(p, strictness, evaluations).x
                if is_passive(_material(p)):
                    yield _material(p)
                    break

    return _fewest(models(), energy, eps, target)
