"""A sphere's mode with the materials' own tables in place of their models, and with other fits to the same data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.basis.modes import ABOVE_TOLERANCE, OK, Modes
from hpc_rse.expansion.tracking.paths import Path
from hpc_rse.geometry.sphere.balance import ClosedForm
from hpc_rse.geometry.sphere.sphere import Sphere, with_materials
from hpc_rse.materials.model import Material
from hpc_rse.materials.tabulated import at_mode, other_fits, reach_of_fits

MOST_ITERATIONS, SETTLED = 12, 1e-14
"""Towards the wavelength at which the tables are read. Each gains two digits or more, up to rounding."""
FIRST_ORDER, SHIFT_ERROR = 1e-7, 1e-9
"""A shift of kR below the first has a square that is rounding. A larger one is integrated, to the second."""
EPS_STEP = 1e-6
"""Of the difference in ε_b that gives a root's derivative, to the few digits that a spread needs."""


def by_tables(sphere: Sphere, medium: Material, kr: complex) -> tuple[Sphere, Material] | None:
    """The sphere and the medium with the data's own ε at this mode; None if they have no table for it."""
    models = (*sphere.materials, medium)
    *inner, outer = local = [at_mode(material, kr) for material in models]
    same = all(one is other for one, other in zip(local, models, strict=True))
    return None if same else (with_materials(sphere, inner), outer)


def root_by_tables(sphere: Sphere, medium: Material, root: complex) -> tuple[Sphere, Material, complex] | None:
    """From a root of the models, the root of the tables, with the sphere and medium that it solves; None if lost."""
    found, guess = (sphere, medium, root), shifted_by_tables(sphere, medium, root)
    for _ in range(MOST_ITERATIONS):
        local = by_tables(sphere, medium, guess)
        if local is None:
            break
        refined = local[0].equation(local[1]).refine(guess, abs(guess - root) + reach_of_fits(complex(abs(root))))
        if refined is None:
            return None
        found, step, guess = (*local, refined[0]), abs(refined[0] - guess), refined[0]
        if step <= SETTLED * abs(guess):
            break
    return found


def shifted_by_tables(sphere: Sphere, medium: Material, kr: complex) -> complex:
    """An approximate kR of the models, moved by perturbation theory as they turn into the tables."""
    before = (*sphere.materials, medium)
    for _ in range(MOST_ITERATIONS if sphere.polarization != "mixed" else 0):
        local = by_tables(sphere, medium, kr)
        if local is None:
            break
        after = (*local[0].materials, local[1])
        step = _integrated_shift(sphere, [Path(old, new, {}) for old, new in zip(before, after, strict=True)], kr)
        kr, before = kr + step, after
        if abs(step) <= SETTLED * abs(kr):
            break
    return kr


def _integrated_shift(sphere: Sphere, paths: list[Path], kr: complex) -> complex:
    """The integral of the first-order shift, as each layer's material and the medium go along their paths."""

    def rate(t: float, shift: Complexes) -> list[complex]:
        *inner, outer = (path.at(t) for path in paths)
        z = kr + complex(shift[0])
        changes = [path.end.permittivity(z) - path.start.permittivity(z) for path in paths]
        return [ClosedForm.at(with_materials(sphere, inner), outer, z).shift(changes)]

    (first,) = rate(0.0, np.zeros(1, complex))
    if abs(first) < FIRST_ORDER:
        return first
    from scipy.integrate import solve_ivp  # slow to import, and seldom needed

    return complex(solve_ivp(rate, (0, 1), [0j], first_step=1, rtol=SHIFT_ERROR, atol=SETTLED * abs(kr)).y[0, -1])


def spread(sphere: Sphere, modes: Modes, media: Sequence[Material]) -> None:
    """See `Resonator.spread`. It is infinite where another fit has no such mode."""
    if not any(material.measured and material.measured.absorbs for material in (*sphere.materials, *media[:1])):
        return
    for row in np.flatnonzero(np.isin(modes.status, (OK, ABOVE_TOLERANCE)) & (modes.kr.real > 0)):
        kr, models = complex(modes.kr[row]), (*sphere.materials, media[modes.medium[row]])
        radius = reach_of_fits(kr)
        fits = list(zip_longest(*(other_fits(material, kr) for material in models)))
        own = _root_and_slope(sphere, models, kr, radius) if fits else None
        if own is not None:
            choices = ([other or model for other, model in zip(fit, models, strict=True)] for fit in fits)
            others = [_root_and_slope(sphere, choice, own[0], radius) or (np.inf, np.inf) for choice in choices]
            modes.fit_kr[row], modes.fit_dkr_dn[row] = abs((np.array(others) - own).real).max(axis=0)


def _root_and_slope(
    sphere: Sphere, materials: Sequence[Material], guess: complex, radius: float
) -> tuple[complex, complex] | None:
    """The slope is d(kR)/dn_b times (guess/kR)², so that its real part is in proportion to the sensitivity."""
    *inner, medium = materials
    sphere, denser = with_materials(sphere, inner), replace(medium, eps=medium.eps + EPS_STEP)
    found = sphere.equation(medium).refine(guess, radius)
    moved = found and sphere.equation(denser).refine(found[0], radius)
    if not (found and moved):
        return None
    slope = (moved[0] - found[0]) / EPS_STEP * 2 * medium.frozen_at(guess.real).index / medium.mu
    return found[0], slope * (guess.real / found[0].real) ** 2
