"""Spectra in many media share their search for modes and their calls, and must give what each medium gives alone."""

import numpy as np
import pytest

import hpc_rse
from hpc_rse.basis.window import Window
from hpc_rse.geometry.sphere import listing
from hpc_rse.geometry.sphere.particle import SphereParticle
from hpc_rse.geometry.sphere.uniform import UniformSphere
from hpc_rse.materials.model import Material
from hpc_rse.materials.poles import lorentz

SPECTRUM = {"wavelength": {"start": "450 nm", "stop": "800 nm", "num": 5}}
SHELL = {"layers": [{"radius": "50 nm", "material": "silica"}, {"radius": "62 nm", "material": "gold"}]}
SCANS = {
    "gold": ({"diameter": "140 nm", "material": "gold"}, "n", [1.3, 1.31, 1.7]),
    "shell": (SHELL, "n", [1.33, 1.34]),
    "bead": ({"diameter": "1200 nm", "material": {"n": 1.9}}, "n", [1.0, 1.02, 1.33]),
    "magnetic": ({"diameter": "200 nm", "material": {"n": 3.5}}, "mu", [1.0, 1.2]),
    "chiral": ({"diameter": "200 nm", "material": {"n": 3.5}}, "pasteur", [0.0, 0.02, 0.03]),
}


def spectra(resonator, key, values):
    medium = {key: values} if key == "n" else {"eps": 1.5, key: values}
    return hpc_rse.run({"resonator": resonator, "medium": medium, "spectrum": SPECTRUM, "run": {"media_per_piece": 99}})


@pytest.mark.parametrize("name", SCANS)
def test_media_together_give_the_modes_and_peaks_of_each_alone(name):
    resonator, key, values = SCANS[name]
    together = spectra(resonator, key, values)
    for at, value in enumerate(values):
        alone = spectra(resonator, key, value)
        poles, found = together.residues.where(medium=at), together.peaks.where(medium=at)
        assert min(poles.rows, found.rows)
        assert (poles.mode.tolist(), found.mode.tolist()) == (alone.residues.mode.tolist(), alone.peaks.mode.tolist())
        np.testing.assert_allclose(poles.pole_ev, alone.residues.pole_ev, rtol=1e-12)
        np.testing.assert_allclose(poles.residue_nm2_ev, alone.residues.residue_nm2_ev, rtol=1e-7, atol=1e-9)
        for column in ("wavelength_nm", "width_nm", "sensitivity_nm_per_riu", "wavelength_spread_nm"):
            np.testing.assert_allclose(found[column], alone.peaks[column], rtol=1e-6)


def test_followed_roots_stand_only_if_they_meet_the_count(monkeypatch):
    sphere = UniformSphere(Material(6, terms=tuple(lorentz(0.5, 1.5, 0.3))), 1, "TM")
    first, second = (listing.Strip(sphere, Material(eps), Window(0.5, 3.0), None) for eps in (1.0, 1.05))
    earlier, afresh = first.roots(sphere), second.roots(sphere)
    searches, search = [], listing.search
    monkeypatch.setattr(listing, "search", lambda *given, **keys: searches.append(1) or search(*given, **keys))

    def wanted(kr):
        return np.sort_complex(kr[second.keeps(kr, sphere.size_parameter.at(kr))])

    assert wanted(afresh).size > 4
    assert wanted(second.roots(sphere, earlier)) == pytest.approx(wanted(afresh), rel=1e-12)
    assert not searches
    incomplete = np.delete(earlier, abs(earlier - wanted(afresh)[0]).argmin())
    assert wanted(second.roots(sphere, incomplete)) == pytest.approx(wanted(afresh), rel=1e-12)
    assert searches


def test_the_calls_for_the_peaks_do_not_grow_with_the_media(monkeypatch):
    calls, at_points = [], SphereParticle.at_points
    monkeypatch.setattr(SphereParticle, "at_points", lambda *given: calls.append(1) or at_points(*given))
    assert spectra({"diameter": "60 nm", "material": "gold"}, "n", np.linspace(1.3, 1.5, 20).tolist()).peaks.rows == 60
    assert len(calls) < 30


def test_a_flank_is_followed_beyond_the_spectrums_ends_as_far_as_it_is_needed():
    def peak(start, stop):
        spectrum = {"wavelength": {"start": f"{start} nm", "stop": f"{stop} nm", "num": 2}}
        job = {"resonator": {"diameter": "160 nm", "material": "gold"}, "medium": {"n": 1.33}, "spectrum": spectrum}
        found = hpc_rse.run(job).peaks.where(quantity="scattering")
        return found.wavelength_nm[-1], found.width_nm[-1], found.base_nm2[-1]

    place, width, _ = narrow = peak(620, 730)
    assert place + width / 2 > 780
    assert narrow == pytest.approx(peak(450, 1400), rel=1e-6)


def test_the_spread_of_a_sharp_top_on_a_broad_line_is_that_of_its_own_maximum():
    """At 388 nm a plasmon 10 nm wide tops a peak of 118 nm. The values come from 41 samples and an exact search."""
    spectrum = {"wavelength": {"start": "350 nm", "stop": "1200 nm", "num": 2}}
    job = {"resonator": {"diameter": "300 nm", "material": "silver"}, "medium": {"n": 1 + 3.6 / 11}}
    found = hpc_rse.run({**job, "spectrum": spectrum}).peaks
    (row,) = np.flatnonzero((abs(found.wavelength_nm - 388.05) < 0.01) & (found.width_nm > 100))
    spreads = found.wavelength_spread_nm[row], found.sensitivity_spread_nm_per_riu[row]
    assert spreads == pytest.approx((0.77, 5.48), rel=0.02)
