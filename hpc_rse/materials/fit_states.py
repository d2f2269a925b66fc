"""Which states belong to a material's model, and not to the material.

Data fix ε only on the real axis. Each pole that a fit puts below it has states of its own, which no experiment shows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpc_rse.arrays import Array, Complexes, Indices, Reals
from hpc_rse.materials.model import Material

BESIDE_POLE = 1.3
"""A fitted pole distorts the states within this distance, in units of their own from the real axis."""
OF_THE_FIT = 0.75
"""The pole's own states lie within this distance."""
AMONG_THE_ROW = 0.3
"""Within this distance, a state that makes a peak only draws the material's own band of absorption."""
AT_POLE = 0.005
"""Within this distance a state is the pole's for sure, and its field need not be looked at."""
LEAST_SHARE = 0.4
"""A pole matters to a state if it holds this share of its energy."""

Traits = Callable[[Indices], ArrayLike]
"""From the places of some states in a list, one row for each."""


class FitStates(NamedTuple):
    """Masks of the states that a fit has `made`, and of the real ones `beside` a pole.

    `penalty` is a factor on a state's distance from what was asked for: infinite for one that was made, and above 1
    for another that a pole owns, or that lies outside the range of a fit.
    """

    made: Array
    beside: Array
    penalty: Reals


def fitted_poles(material: Material) -> list[complex]:
    return [pole for pole in material.residues if pole.real] if material.measured and material.measured.absorbs else []


def pole_distance(materials: Sequence[Material], kr: Complexes) -> Reals:
    """From each kR to the nearest pole of an absorbing fit, over |Im kR|; infinite if there is none."""
    poles = [pole for material in materials for pole in fitted_poles(material)]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return abs(kr[:, None] - poles).min(axis=1, initial=np.inf) / abs(kr.imag)


def fit_states(materials: Sequence[Material], kr: Complexes, shares: Traits, makes_peak: Traits) -> FitStates:
    """A pole owns a state if it holds more of its energy than the medium does, unless that state makes a peak.

    A state's `shares` are those of its energy in the poles beside it, and in the medium.
    """
    distance = pole_distance(materials, kr)
    matters, owns = distance < AT_POLE, distance < AT_POLE
    if (rows := np.flatnonzero((distance < BESIDE_POLE) & ~owns & (kr.real > 0))).size:
        in_poles, outside = np.transpose(shares(rows))
        matters[rows] = in_poles > LEAST_SHARE
        owns[rows] = matters[rows] & (in_poles > outside)
    if (rows := np.flatnonzero(owns & (distance > AMONG_THE_ROW))).size:
        owns[rows] = np.logical_not(makes_peak(rows))
    made = owns & (distance < OF_THE_FIT)
    penalty = np.where(owns, BESIDE_POLE / distance.clip(OF_THE_FIT, BESIDE_POLE), 1.0)
    for material in materials:
        if (data := material.measured) and data.absorbs:
            energy = (kr.real / material.k_per_ev.real).clip(min=np.finfo(float).eps)
            penalty *= np.maximum(np.maximum(data.low / energy, energy / data.high), 1)
    return FitStates(made, matters & ~made, np.where(made, np.inf, penalty**2))


def beyond_formula(materials: Sequence[Material], kr: Complexes) -> Array:
    """Which states lie outside the range of a glass's formula and beside its poles, which only stand for bands."""
    beyond = np.zeros(kr.size, bool)
    for material in materials:
        if (data := material.measured) and not data.absorbs:
            energy = kr.real / material.k_per_ev.real
            for at in np.flatnonzero((energy > 0) & ((energy < data.low) | (energy > data.high))):
                beyond[at] |= not material.is_transparent_at(complex(kr[at].real))
    return beyond
