"""Which states belong to a material's model, and not to the material.

Data fix ε only on the real axis. Each pole that a fit puts below it has states of its own, which no experiment shows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Array, Complexes, Reals
from hpc_rse.materials.model import Material

AT_POLE, OF_THE_FIT, BESIDE_POLE = 0.005, 0.75, 1.3
"""Distances from a fitted pole, over the state's own from the real axis. Within the first a state is the pole's for
sure, and within the second if its energy is. Within the third the pole distorts a real mode."""
LEAST_SHARE, OVER_OUTSIDE = 0.4, 1.25
"""A pole matters if it holds this share of a state's energy, and owns it with this many times the medium's share.

A broad plasmon of gold in a silver shell can lie right on gold's pole, with 0.5 there and as much or more outside.
"""
MIXED = 0.5
"""With this share in the medium, a state is a real mode mixed with the pole's own, and may be all there is of it."""
AMONG_THE_ROW = 0.3
"""Nearer to a pole than this, a state that makes a peak only draws the material's own band of absorption."""

Shares = Callable[[int], tuple[float, float]]
"""From a state's place in the list, its shares of energy in the poles beside it, and in the medium."""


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


def fit_states(
    materials: Sequence[Material], kr: Complexes, shares: Shares, makes_peak: Callable[[int], bool]
) -> FitStates:
    """A state that makes a peak on the real axis can be measured, and so is real wherever its energy is."""
    distance = pole_distance(materials, kr)
    matters, owns, radiates = distance < AT_POLE, distance < AT_POLE, np.zeros(kr.size, bool)
    for at in np.flatnonzero((distance < BESIDE_POLE) & ~owns & (kr.real > 0)):
        in_poles, outside = shares(at)
        matters[at], owns[at] = in_poles > LEAST_SHARE, in_poles > max(LEAST_SHARE, OVER_OUTSIDE * outside)
        radiates[at] = outside > MIXED
        owns[at] = owns[at] and not (distance[at] > AMONG_THE_ROW and makes_peak(int(at)))
    made = owns & ~radiates & (distance < OF_THE_FIT)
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
