"""Causal, passive pole models fitted to ε on the real axis. Errors are |ε_fit - ε|/|ε|, but see `loss_errors`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares, nnls

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.materials.poles import PoleModel, drude, merged, pole_pair, sellmeier

WORTHWHILE = 0.85
"""Another pair of poles must bring the root-mean-square error below this share of what it was."""
WORST_OVER_MEDIAN = 5
"""How far the worst error may exceed the target for the median. Measured tables have outliers."""
CLEAR_OF_RANGE, FURTHER = 1.02, (-5, 3.5)
"""A real pole lies beyond an end of the range by this factor plus exp(p), with p between these limits. Nearer, it
would fit the last point alone; farther, it is a constant."""
LOSS_OVER_WHOLE = 15.0
"""A metal's Im ε is allowed this many times the relative error of ε as a whole, since it is measured less well."""
LEAST_LOSS_SCALE = 0.1
"""A miss in Im ε is measured against at least this share of |ε|, so that a row with no loss does not rule the fit."""
LOSS_SCATTER = 1.2
"""A metal's Im ε may be off by this factor, as its table scatters. Any further miss counts against Im ε itself."""
FAINTEST_LOSS = 0.005
"""A miss beyond the scatter is measured against at least this share of |ε|: half of silver's loss at its lowest."""
LOSS_FLOOR = 0.004
"""The fit keeps Im ε above this multiple of its shape at the guard points, so that it stays positive between them."""
POLE_WIDTHS, CALLED_FOR = (4.0, 2.0, 0.8), 0.6
"""The least widths of a pole that are tried, in spacings of the data. A narrow one can fit the scatter of a few rows,
as a resonance that nobody measured, so it must bring the error below this share of that with broader ones."""
STRENGTH_PENALTY = 1.0
"""What a pair as large as ε itself is charged, in units of the target. It stops two from growing until they cancel."""
MOST_CANCELLATION = 2.0
"""Pairs of real transitions differ in phase, and cancel a little. With more than this, they only mimic a narrow one."""
TRIAL_PLACES, TRIAL_WIDTH, TRIAL_STRENGTH = 6, 0.15, 0.03
"""A new pair is tried at so many energies across the range, broad and weak: these are shares of its energy."""
TRIALS_FINISHED = 3
"""If the best trial ends with gain or with pairs that cancel, the next best is finished, up to so many in all."""
TRIAL_FIT, FINAL_FITS = (0.3, 30), ((1.0, 120), (30.0, 120), (1000.0, 120))
"""The weight of the penalty on gain, and the most evaluations. A stiff penalty from the start stalls the optimiser, so
it is raised only until the model is passive."""

Optimise = Callable[[Reals, float, int], OptimizeResult]


def loss_errors(loss: Reals, eps: Complexes, steeply: bool = True) -> tuple[Reals, Reals]:
    """Return the errors of a model's Im ε, and their slopes with it.

    A miss is measured against |ε|, or against less in a good metal, whose small Im ε sets a plasmon's Q. What lies
    beyond the table's scatter may count `steeply`, against Im ε itself.
    """
    is_metal, own = eps.real < 0, eps.imag.clip(min=0)
    scale = np.where(is_metal, np.clip(LOSS_OVER_WHOLE * own, LEAST_LOSS_SCALE * abs(eps), abs(eps)), abs(eps))
    beyond = (is_metal & steeply) * (loss - loss.clip(own / LOSS_SCATTER, own * LOSS_SCATTER))
    steep = (beyond != 0) / np.maximum(own, FAINTEST_LOSS * abs(eps))
    return (loss - eps.imag) / scale + steep * beyond, 1 / scale + steep


def relative_errors(model: PoleModel, energy: Reals, eps: Complexes) -> Reals:
    value = model.permittivity(energy)
    return np.asarray(np.hypot((value - eps).real / abs(eps), loss_errors(value.imag, eps)[0]))


def _spread(model: PoleModel, energy: Reals, eps: Complexes) -> float:
    return float(np.sqrt(np.mean(relative_errors(model, energy, eps) ** 2)))


def _meets(model: PoleModel, energy: Reals, eps: Complexes, target: float) -> bool:
    errors = relative_errors(model, energy, eps)
    return bool(np.median(errors) <= target and errors.max() <= WORST_OVER_MEDIAN * target)


def _fewest(
    models: Iterator[PoleModel], energy: Reals, eps: Complexes, target: float, worthwhile: float = WORTHWHILE
) -> PoleModel:
    """Of ever larger models, the first that meets the target, or else the last. Only worthwhile ones count."""
    best, best_spread = PoleModel(1), np.inf
    for model in models:
        spread = _spread(model, energy, eps)
        if spread < worthwhile * best_spread:
            best, best_spread = model, spread
            if _meets(model, energy, eps, target):
                break
    return best


def fit_transparent(energy: Reals, eps: Reals, target: float, most_pairs: int) -> PoleModel:
    """A Sellmeier model, with positive strengths and real poles outside the range, so it adds no loss of its own."""

    def solved(places: Reals, above: int) -> tuple[Reals, Reals, Reals]:
        factors = CLEAR_OF_RANGE + np.exp(places)
        poles = np.r_[energy.max() * factors[:above], energy.min() / factors[above:]]
        shapes = np.c_[np.ones(energy.size), poles**2 / (poles**2 - energy[:, None] ** 2)] / eps[:, None]
        floor = min(1.0, 0.5 * eps.min())
        strengths = nnls(shapes, 1 - floor / eps, maxiter=1000)[0] + floor * (np.arange(poles.size + 1) == 0)
        return poles, strengths, shapes @ strengths - 1

    def models() -> Iterator[PoleModel]:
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
                yield PoleModel(_short(strengths[0]), terms=merged(terms))

    # A real pole is as narrow as can be.
    return _fewest(models(), energy, eps, target, CALLED_FOR)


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


def _material(p: Reals) -> PoleModel:
    pairs = (
        pole_pair(complex(_short(np.exp(a)), -_short(np.exp(b))), complex(_short(c), _short(d)))
        for a, b, c, d in p[3:].reshape(-1, 4)
    )
    free = drude(_short(np.sqrt(p[1])) ** 2, _short(np.exp(p[2]))) if p[1] > 1e-9 else []
    return PoleModel(_short(p[0]), terms=merged([*free, *(term for pair in pairs for term in pair)]))


def is_passive(model: PoleModel) -> bool:
    """Im ε ≥ 0 from far below to far above the poles, and closely around each."""
    around = (abs(pole.real - pole.imag * np.sinh(np.linspace(-6, 6, 400))) for pole in model.residues)
    return bool(model.permittivity(np.concatenate([np.geomspace(1e-6, 1e6, 6000), *around]) + 1e-12).imag.min() >= 0)


def cancellation(model: PoleModel, energy: Reals) -> float:
    """The sum of the pairs' sizes, over the size of their sum plus ε_∞, where that is greatest."""
    pairs = [pole_pair(pole, weight / 1j) for weight, pole, _ in model.terms if pole.real > 0]
    values = np.array([PoleModel(0, terms=tuple(pair)).permittivity(energy) for pair in pairs]).reshape(-1, energy.size)
    return float(np.max(abs(values).sum(axis=0) / (abs(values.sum(axis=0)) + model.eps.real)))


def _optimiser(
    energy: Reals, eps: Complexes, conducts: bool, narrowest: float, charge: float, steeply: bool
) -> Optimise:
    low, high = energy.min(), energy.max()
    # Gain is penalised at these energies: sparse far from the data, and dense where the poles can lie.
    guards = np.r_[np.geomspace(low / 1e3, high * 1e3, 50), np.geomspace(low / 3, high * 6, 110)]
    # Im ε falls as E and as 1/E at the two ends, so it is held above a small multiple of that shape.
    shape = guards * high / (guards**2 + high**2)
    every = np.r_[energy, guards]
    per_strength = charge / (np.sqrt(low * high) * np.median(abs(eps)))

    def optimise(start: Reals, strictness: float, evaluations: int) -> OptimizeResult:
        strengths = per_strength * np.eye(start.size)[[at for at in range(3, start.size) if at % 4 in (1, 2)]]

        def residuals(p: Reals) -> Reals:
            value = _evaluate(p, every)[0]
            fitted = value[: energy.size]
            gain = strictness * np.minimum(value[energy.size :].imag / shape - LOSS_FLOOR, 0)
            return np.r_[(fitted - eps).real / abs(eps), loss_errors(fitted.imag, eps, steeply)[0], gain, strengths @ p]

        def jacobian(p: Reals) -> Reals:
            value, slopes = _evaluate(p, every)
            fitted, short = slopes[: energy.size], value[energy.size :].imag / shape < LOSS_FLOOR
            gain = (strictness * short / shape)[:, None] * slopes[energy.size :].imag
            of_loss = loss_errors(value[: energy.size].imag, eps, steeply)[1]
            return np.r_[fitted.real / abs(eps)[:, None], fitted.imag * of_loss[:, None], gain, strengths]

        # Wide bounds, which keep each pole within sight of the data and of the guards.
        pairs = start.size // 4
        lower = [1, 0, np.log(low / 1e3), *[np.log(low / 10), np.log(narrowest), -np.inf, -np.inf] * pairs]
        upper = [
            1e4,
            np.inf if conducts else 1e-12,
            np.log(high),
            *[np.log(4 * high), np.log(4 * high + narrowest), np.inf, np.inf] * pairs,
        ]
        start = np.clip(start, lower, upper)
        return least_squares(residuals, start, jacobian, (lower, upper), x_scale="jac", max_nfev=evaluations, ftol=1e-5)

    return optimise


class AbsorbingFit(NamedTuple):
    """The chosen model, the least width that its poles were allowed, and the other models that were tried."""

    model: PoleModel
    width: float
    others: list[PoleModel]


def fit_absorbing(
    energy: Reals, eps: Complexes, widths: Sequence[float], target: float, most_pairs: int
) -> AbsorbingFit:
    """The smoothest model that the data allow. `widths` are the least widths of a pole to try, broadest first.

    Steep errors of the loss can trap the optimiser, so they steer it only if the fit without them misses the loss.
    """
    fit = _smoothest(energy, eps, widths, target, most_pairs, steeply=False)
    loss = fit.model.permittivity(energy).imag
    if abs(loss_errors(loss, eps)[0] - loss_errors(loss, eps, steeply=False)[0]).max() <= WORST_OVER_MEDIAN * target:
        return fit
    other = _smoothest(energy, eps, widths, target, most_pairs, steeply=True)
    return min(fit, other, key=lambda one: _spread(one.model, energy, eps))


def _smoothest(
    energy: Reals, eps: Complexes, widths: Sequence[float], target: float, most_pairs: int, steeply: bool
) -> AbsorbingFit:
    tried, larger = [], []
    best = AbsorbingFit(PoleModel(1), widths[0], [])
    for width in widths:
        models = _absorbing_models(energy, eps, width, target, most_pairs, steeply)
        tried.append(_fewest(models, energy, eps, target))
        if width == widths[0] or _spread(tried[-1], energy, eps) < CALLED_FOR * _spread(best.model, energy, eps):
            best, larger = AbsorbingFit(tried[-1], width, []), list(islice(models, len(widths) > 1))
        if _meets(tried[-1], energy, eps, target):
            break
    return best._replace(others=[model for model in (*larger, *tried) if model != best.model])


def _absorbing_models(
    energy: Reals, eps: Complexes, narrowest: float, target: float, most_pairs: int, steeply: bool
) -> Iterator[PoleModel]:
    """ε_∞ ≥ 1, a Drude term if ε is negative at the lowest energy, and pairs added one at a time.

    A model with gain, or with pairs that cancel, is left out.
    """
    low, high, conducts = energy[0], energy[-1], eps[0].real < 0
    optimise = _optimiser(energy, eps, conducts, narrowest, STRENGTH_PENALTY * target, steeply)
    p = np.array([max(eps.real.max(), 1), conducts * abs(eps[0]) * low**2, np.log(0.1 * low)])
    places = np.geomspace(1.2 * low, 1.2 * high, TRIAL_PLACES)

    def finished(p: Reals) -> tuple[Reals, bool]:
        """The parameters after the final fits, and whether their model may be used."""
        for strictness, evaluations in FINAL_FITS:
            p = optimise(p, strictness, evaluations).x
            if is_passive(_material(p)):
                return p, cancellation(_material(p), energy) <= MOST_CANCELLATION
        return p, False

    for pairs in range(most_pairs + 1):
        starts = [np.r_[p, np.log([at, TRIAL_WIDTH * at]), 0, TRIAL_STRENGTH * at] for at in places] if pairs else [p]
        trials = sorted((optimise(start, *TRIAL_FIT) for start in starts), key=lambda found: found.cost)
        results = (finished(trial.x) for trial in trials[:TRIALS_FINISHED])
        best = next(results)
        p, usable = best if best[1] else next((result for result in results if result[1]), best)
        if usable:
            yield _material(p)
