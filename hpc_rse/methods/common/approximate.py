"""The approximate methods: one state at a time, or a few."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.modes import Modes
from hpc_rse.basis.states import Basis
from hpc_rse.errors import InputError
from hpc_rse.expansion import local
from hpc_rse.expansion.single_mode import SingleMode
from hpc_rse.materials.model import Material

SINGLE_MODE = {
    "diagonal": SingleMode.diagonal,
    "first-order": SingleMode.first_order,
    "regularized": SingleMode.regularized,
}
DEFAULT_LOCAL_SIZE = 8


def single_mode(method: str, basis: Basis, start: Material, media: Sequence[Material]) -> Modes:
    """Every state of the basis, which must all be resonant, in every medium."""
    formulas, count = SingleMode(basis, start), len(basis.states)
    kr = np.array([SINGLE_MODE[method](formulas, medium) for medium in media]).ravel()
    modes = Modes.of(np.arange(len(media)).repeat(count), np.tile(np.arange(count), len(media)), kr, basis_size=1)
    modes.dkr_dn = np.array(
        [_slope(partial(SINGLE_MODE[method], formulas), medium, kr[0].real) for medium in media]
    ).ravel()
    modes.imag_error = disagreement(basis, start, media)
    return modes


def _slope(formula: Callable[[Material], Complexes], medium: Material, frequency: float) -> Complexes:
    """The formula's own derivative by n_b. It is all but a polynomial, so a central difference is exact to 1e-10."""
    above, below = (formula(replace(medium, eps=medium.eps + step)) for step in (1e-5, -1e-5))
    index = medium.frozen_at(frequency).index if medium.isotropic else np.nan
    return (above - below) / 1e-5 * index / medium.mu


def disagreement(basis: Basis, start: Material, media: Sequence[Material]) -> Reals:
    """How far two formulas that agree to first order lie apart: the scale of what such formulas cannot tell."""
    formulas = SingleMode(basis, start)

    def rival(medium: Material) -> Complexes:
        return formulas.regularized(medium) if medium.isotropic and start.isotropic else basis.states.kr

    return np.array([abs(formulas.diagonal(medium) / rival(medium) - 1) for medium in media]).ravel()


class LocalChoice(NamedTuple):
    select: str
    size: int | None
    threshold: float | None


def local_basis(basis: Basis, kr: complex, l: int, medium: Material, choice: LocalChoice) -> Basis:
    """The states of a local expansion about the one at kr. Weights are taken for the change to `medium`."""
    basis = basis.resonant()
    own = int(abs(basis.states.kr - kr).argmin())
    gallery = local.is_whispering_gallery(basis.states.kr, l, basis.medium)
    select = choice.select if choice.select != "auto" else "whispering-gallery" if gallery[own] else "weight"
    ranked, size = local.by_distance(basis, kr), choice.size or DEFAULT_LOCAL_SIZE
    if select == "whispering-gallery":
        if not gallery[own]:
            raise InputError(f'solve.local: the mode at kR = {kr:.6g} is no whispering-gallery state; use "weight"')
        ranked, size = ranked[gallery[ranked]], choice.size or basis.size
    elif select == "weight":
        weights = local.weights(basis, own, medium.frozen_at(kr))
        ranked = np.argsort(-weights, kind="stable")
        if choice.threshold is not None:
            ranked, size = ranked[weights[ranked] > choice.threshold], choice.size or basis.size
    return basis.subset(np.sort(ranked[:size]))
