"""What the methods without an error estimate share: one state at a time, or a basis taken as it is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpc_rse.arrays import Complexes, Reals
from hpc_rse.basis.modes import Modes
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.basis.states import Basis
from hpc_rse.errors import InputError
from hpc_rse.expansion.dispersive import Expand
from hpc_rse.expansion.single_mode import SingleMode
from hpc_rse.expansion.tracking.tracker import ModeTracker
from hpc_rse.materials.model import Material
from hpc_rse.methods.common.task import Task
from hpc_rse.methods.common.whole_spectrum import every_mode

EPS_STEP = 1e-5
"""Of the central difference in ε_b. The formulas are all but polynomials, so this gives their slopes to 1e-10."""

Formula = Callable[[SingleMode, Material], Complexes]


def require_isotropic(method: str, start: Material, medium: Material) -> None:
    if not (start.isotropic and medium.isotropic):
        raise InputError(f'solve.methods: "{method}" holds for isotropic media only; use "diagonal" or "rse"')


def by_formula(task: Task, formula: Formula) -> list[Modes]:
    """A single-mode formula for each unperturbed state or, if there are none, for every state of the basis."""
    evaluate = partial(_evaluated, formula, task.system.medium, task.media)
    if task.system.unperturbed:
        return task.for_each_state(lambda state: evaluate(state.basis))
    return [task.in_window(evaluate(task.basis().resonant(right_half=True).whole()))]


def in_basis(task: Task, basis: Basis, expand: Expand) -> list[Modes]:
    """The modes of an expansion in a basis as it is: the followed ones or, if there are none, all."""
    if task.system.unperturbed:
        return task.for_each_state(lambda state: followed(task, state, basis, expand))
    spectrum = partial(
        every_mode, basis.whole(), expand=expand, keep_coefficients=task.settings.coefficients, estimates=False
    )
    return task.for_each_medium(lambda medium: task.in_window(task.on_one_rank(partial(spectrum, medium))))


def followed(task: Task, state: UnperturbedState, basis: Basis, expand: Expand) -> Modes:
    """One state, followed in a basis as it is."""
    tracker = partial(
        ModeTracker, start=task.system.medium, state=state, expand=expand, solver=task.solver, estimates=False
    )
    modes = task.in_basis(basis, lambda own: tracker(own).modes(task.media, task.settings.coefficients))
    modes.imag_error = _second_order(state.basis, task.system.medium, task.media)
    return modes


def _evaluated(formula: Formula, start: Material, media: Sequence[Material], basis: Basis) -> Modes:
    """Every state of the basis, which must all be resonant, in every medium."""
    in_medium, count = partial(formula, SingleMode(basis, start)), len(basis.states)
    kr = np.array([in_medium(medium) for medium in media]).ravel()
    modes = Modes.of(np.arange(len(media)).repeat(count), np.tile(np.arange(count), len(media)), kr, basis_size=1)
    modes.dkr_dn = np.array([_dkr_dn(in_medium, medium, kr[0].real) for medium in media]).ravel()
    modes.imag_error = _second_order(basis, start, media)
    return modes


def _dkr_dn(in_medium: Callable[[Material], Complexes], medium: Material, frequency: float) -> Complexes:
    """The formula's own derivative by n_b."""
    above, below = (in_medium(replace(medium, eps=medium.eps + step)) for step in (EPS_STEP, -EPS_STEP))
    index = medium.frozen_at(frequency).index if medium.isotropic else np.nan
    return (above - below) / EPS_STEP * index / medium.mu


def _second_order(basis: Basis, start: Material, media: Sequence[Material]) -> Reals:
    """How far two formulas that agree to first order lie apart: the scale of what such formulas cannot tell."""
    formulas = SingleMode(basis, start)

    def other(medium: Material) -> Complexes:
        return formulas.regularized(medium) if medium.isotropic and start.isotropic else basis.states.kr

    return np.array([abs(formulas.diagonal(medium) / other(medium) - 1) for medium in media]).ravel()
