"""The modes that show in a spectrum. They are found on the spectrum's own meshes, so that it has every line."""

from __future__ import annotations

import logging
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from hpc_rse.fem.body import Body
from hpc_rse.fem.modes import tiling
from hpc_rse.fem.modes.mode import Mode
from hpc_rse.fem.modes.refinement import accuracy_for
from hpc_rse.fem.modes.search import Wanted
from hpc_rse.fem.modes.values import by_tables
from hpc_rse.fem.modes.window import Window
from hpc_rse.fem.reduced.eigenpair import Eigenpair
from hpc_rse.fem.scattering.response import ClassResponse, Response
from hpc_rse.shapes.symmetry import SymmetryClass

log = logging.getLogger(__name__)

VISIBLE = 0.05
"""In a metal's spectrum, modes with less brightness are left to the background."""
SHARP = 50
"""From this Q on, the spectrum is taken on the very level of the mode, or the line and its pole would lie apart."""


def poles_of(response: Response, window: Window, has_dipole: bool) -> dict[SymmetryClass, list[Mode]]:
    """Find the modes of each class, in order of frequency. Each rank finds them all.

    In a metal, a class that the wave does not drive is left out, unless a dipole may.
    """
    low, high = response.bands.reach
    window = window._replace(low=max(window.low, low), high=min(window.high, high))
    found = {}
    for at, of_class in enumerate(response.classes):
        name = window.body.in_class(of_class.symmetry)
        log.info("%s is searched", name, extra={"progress": (at, len(response.classes))})
        is_wanted = has_dipole or response.sums(of_class) or not any(of_class.design.metals)
        modes = _taken_up(of_class, _by_band(response, of_class, window)) if is_wanted else []
        found[of_class.symmetry] = [modes[place] for place in window.selected([mode.row for mode in modes])]
    return found


def _by_band(response: Response, of_class: ClassResponse, window: Window) -> dict[int, list[Mode]]:
    """A dielectric's modes are counted. Of a metal's, only the visible ones are sought."""
    body, low, is_metal = window.body, window.start_for(of_class.symmetry), any(of_class.design.metals)
    if low >= window.high:
        return {}
    first, last = response.bands.of(np.array([low, window.high])).tolist()
    found, wanted = defaultdict[int, list[Mode]](list), Wanted(least=VISIBLE if is_metal else 0.0, of_fits=False)
    tolerance = None if is_metal else partial(_tolerance, response, body)
    for band in range(first, last + 1):
        (start, end), hierarchy = response.bands.ends(band), of_class.hierarchy(band).in_materials(window.materials)
        top = min(max(of_class.level, body.scheme.spectrum_level), hierarchy.last_level())
        for ends in tiling.ranges(body, max(start, low), min(end, window.high)):
            for search in tiling.searched(body, hierarchy, window.tile(*ends), wanted):
                found[band] += search.modes(body, hierarchy, range(body.scheme.lowest_level, top + 1), tolerance)
    return found


def _tolerance(response: Response, body: Body, mode: Eigenpair) -> float:
    """A dielectric's mode beyond the ends is in no table of modes, and needs only the spectrum's own accuracy.

    A metal's plasmons lie so close together that their residues would lose a digit more.
    """
    (z,) = by_tables(mode.subspace, [mode.materials], mode.pair, accuracy_for(body.tolerance)).z
    margin = body.scheme.misplaced + body.scheme.not_a_mode
    is_beyond = z.real < response.low * (1 - margin) or z.real > response.high * (1 + margin)
    return max(body.tolerance, response.excitation.accuracy) if is_beyond else body.tolerance


def _taken_up(of_class: ClassResponse, by_band: dict[int, list[Mode]]) -> list[Mode]:
    """Bring the response and its sharp modes to one level, and add those modes to the response's subspace."""
    levels = [mode.estimate.level for modes in by_band.values() for mode in modes if _is_sharp(mode)]
    of_class.level = max([of_class.level, *levels])
    found = []
    for band, modes in by_band.items():
        sharp = [replace(mode, least_level=of_class.level) for mode in modes if _is_sharp(mode)]
        sharp = [mode for mode in sharp if mode.is_real]
        if pairs := list(filter(None, (mode.at(of_class.level) for mode in sharp))):
            of_class.take_up(band, pairs)
        found += [*sharp, *(mode for mode in modes if not _is_sharp(mode))]
    return found


def _is_sharp(mode: Mode) -> bool:
    (z,) = mode.estimate.values.z
    return bool(z.real > 2 * SHARP * abs(z.imag))
