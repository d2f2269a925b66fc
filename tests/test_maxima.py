"""The peak finder on Lorentzians, whose tops and half-maxima are known."""

import numpy as np
import pytest

from hpc_rse.spectra.maxima import crossings, local_maxima, nearest_peaks, summits


def lorentzian(energy, centre, half_width):
    return 1 / (1 + ((energy - centre) / half_width) ** 2)


def test_broad_and_narrow_lines_are_located_together_in_few_calls():
    centres, half_widths, calls = np.array([1.0, 2.0, 3.0]), np.array([0.05, 1e-5, 1e-10]), []

    def curve(energy):
        calls.append(energy.size)
        line = energy.round().astype(int) - 1
        return lorentzian(energy, centres[line], half_widths[line])

    energy = (centres[:, None] + half_widths[:, None] * np.array([-1.3, -0.3, 0.2, 0.7, 1.6])).ravel()
    values = curve(energy)
    tops = local_maxima(values)
    place, height = summits(lambda own, _: curve(own), energy, values, tops)
    flank = np.array([tops + 1, tops + 2])
    halfway = crossings(lambda own, _: curve(own), energy[flank], values[flank], height / 2)
    assert (place - centres) / half_widths == pytest.approx([0, 0, 0], abs=1e-4)
    assert (halfway - centres) / half_widths == pytest.approx([1, 1, 1], abs=1e-4)
    assert len(calls) <= 20


def test_a_faint_maximum_is_a_peak_only_on_a_sharp_mode_or_alone():
    def curve(energy):
        return 1 + 0.01 * lorentzian(energy, 2.0, 1e-3) + lorentzian(energy, 2.08, 1e-3)

    centre, reach, q = np.array([2, 2, 2, 2.2]), np.array([0.1, 0.1, 0.02, 0.05]), np.array([0, 1000, 0, 0])
    assert nearest_peaks(curve, centre, reach, q, 401) == pytest.approx([2.08, 2, 2, np.nan], abs=1e-5, nan_ok=True)
