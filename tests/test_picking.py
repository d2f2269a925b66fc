"""Which mode `near` picks, what it is called, and how it keeps its identity along the sizes of a scan."""

import numpy as np
import pytest
from support import changed

import hpc_rse

PARTICLE = {
    "resonator": {"diameter": "100 nm", "material": "gold"},
    "basis": {"polarization": "TM", "l": 1, "medium": {"n": 1.33}},
    "medium": {"n": 1.33},
    "solve": {"methods": ["exact"], "near": "540 nm"},
}


def modes_of(job=PARTICLE, **changes):
    return hpc_rse.run(changed(job, **changes)).modes


@pytest.mark.parametrize("material", ["gold", pytest.param("main/Au/Johnson", marks=pytest.mark.long)])
def test_a_real_near_passes_over_the_states_of_a_fit(material):
    modes = modes_of(resonator={"material": material}, solve={"near": "480 nm"})
    assert (modes.label[0], modes.flags[0]) == ("TM, l = 1, surface plasmon", "")
    assert modes.wavelength_nm[0] == pytest.approx(569, abs=5)
    assert modes.sensitivity_nm_per_riu[0] == pytest.approx(156, rel=0.1)


@pytest.mark.parametrize(("shell", "near", "peak"), [(12, 400, 433), (20, 450, 452), (30, 480, 486)])
def test_a_real_plasmon_on_top_of_a_fitted_pole_is_kept(shell, near, peak):
    """The peaks are those of the dipole's extinction by Mie theory, with Johnson and Christy's tables."""
    layers = [{"radius": "20 nm", "material": "gold"}, {"thickness": f"{shell} nm", "material": "silver"}]
    modes = modes_of(resonator={"diameter": None, "material": None, "layers": layers}, solve={"near": f"{near} nm"})
    assert modes.label[0] == "TM, l = 1, surface plasmon"
    assert modes.wavelength_nm[0] == pytest.approx(peak, abs=10)
    assert modes.sensitivity_nm_per_riu[0] > 150


@pytest.mark.parametrize(("core", "shell", "peak"), [(20, 8, 418), (19, 7, 406)])
def test_a_state_that_makes_a_peak_is_real_although_a_fitted_pole_holds_its_energy(core, shell, peak):
    layers = [{"radius": f"{core} nm", "material": "gold"}, {"thickness": f"{shell} nm", "material": "silver"}]
    particle = {"diameter": None, "material": None, "layers": layers}
    modes = modes_of(resonator=particle, solve={"near": f"{peak} nm", "methods": ["exact", "rse"], "tolerance": 1e-4})
    assert set(modes.label) == {"TM, l = 1, surface plasmon"}
    assert modes.wavelength_nm == pytest.approx(peak, abs=10)
    assert all(flags.startswith("beside a fitted pole") for flags in modes.flags)


@pytest.mark.parametrize(
    ("core", "shell", "n", "peak", "pole"),
    [(("gold", 36.8), ("silver", 12.7), 1, 382, 410), (("silver", 22.7), ("gold", 6.1), 1.33, 438, 422)],
)
def test_a_broad_plasmon_under_near_is_preferred_to_a_narrow_one_far_off(core, shell, n, peak, pole):
    layers = [{"radius": f"{core[1]} nm", "material": core[0]}, {"thickness": f"{shell[1]} nm", "material": shell[0]}]
    particle, medium = {"diameter": None, "material": None, "layers": layers}, {"n": n}
    modes = modes_of(resonator=particle, basis={"medium": medium}, medium=medium, solve={"near": f"{peak} nm"})
    assert modes.wavelength_nm[0] == pytest.approx(pole, abs=5)


def test_a_broad_plasmon_is_preferred_to_a_state_outside_the_range_of_the_fit():
    modes = modes_of(resonator={"diameter": "50 nm", "material": "main/TiN/Pfluger"}, solve={"near": "700 nm"})
    assert 500 < modes.wavelength_nm[0] < 580
    assert modes.flags[0] == ""


def test_a_mode_in_tabulated_water_is_not_its_own_neighbour():
    job = changed(PARTICLE, resonator={"diameter": "100 um", "material": "silica"}, solve={"near": "1550 nm"})
    assert modes_of(job, basis={"l": "auto", "medium": "main/H2O/Hale"}).label[0].endswith("radial order 1")


def test_a_complex_near_is_literal_and_the_row_says_what_it_found():
    modes = modes_of(solve={"near": "2.6-0.44j eV"})
    assert (modes.label[0], modes.flags[0]) == ("TM, l = 1, state of the fit", "made by the fit of resonator")


def test_far_from_every_mode_the_nearest_real_one_comes_with_a_note():
    layers = [{"radius": "20 nm", "material": "silica"}, {"thickness": "13 nm", "material": "silver"}]
    shell = changed(PARTICLE, resonator={"diameter": None, "material": None, "layers": layers})
    far, close = (hpc_rse.run(changed(shell, solve={"near": near})) for near in ("900 nm", "480 nm"))
    assert far.modes.kr == pytest.approx(close.modes.kr, rel=1e-12)
    assert "no mode is near 900 nm; the nearest is 479.77 nm" in far.notes[0]
    assert close.notes == []


def test_the_gold_dipole_keeps_its_branch_along_the_radius():
    def wavelengths(radii):
        modes = modes_of(resonator={"diameter": None, "radius": [f"{radius} nm" for radius in radii]})
        assert set(modes.label) == {"TM, l = 1, surface plasmon"}
        return modes.wavelength_nm

    fine = wavelengths(range(10, 151, 5))
    assert (np.diff(fine) > 0).all()
    assert np.diff(fine).max() < 55
    np.testing.assert_allclose(wavelengths([10, 150, 80]), fine[[0, -1, 14]], rtol=1e-12)


def test_a_whispering_gallery_mode_keeps_its_order_along_a_coat():
    layers = [{"radius": "10 um", "material": {"n": 1.45}}, {"thickness": ["2 nm", "2 um"], "material": {"n": 1.45}}]
    job = changed(PARTICLE, resonator={"diameter": None, "material": None, "layers": layers}, medium={"n": 1})
    modes = modes_of(job, basis={"l": 100}, solve={"near": "820 nm", "count": 2})
    np.testing.assert_allclose(modes.where(system=1).kr, modes.where(system=0).kr, rtol=1e-12)


def test_no_two_modes_share_a_label_however_they_are_picked():
    job = changed(PARTICLE, resonator={"diameter": "5 um", "material": {"n": 1.36}}, basis={"l": 16})
    every = modes_of(job, basis={"size": 60}, solve={"near": None})
    assert len(set(every.label)) == every.rows
    for near in ("1150 nm", "930 nm", "810 nm"):
        one = modes_of(job, solve={"near": near})
        assert one.label[0] == every.label[abs(every.kr - one.kr).argmin()]


@pytest.mark.parametrize("radius", [10, 300])
def test_auto_finds_the_fundamental_mode_of_an_absorbing_drop(radius):
    job = changed(PARTICLE, basis={"l": "auto", "polarization": "TE", "medium": {"n": 1}}, medium={"n": 1})
    modes = modes_of(job, resonator={"diameter": f"{2 * radius} um", "material": {"n": "1.4+0.02j"}})
    order = modes.l[0] + 0.5
    airy = order + 1.8558 * order ** (1 / 3) - 1.4 / (1.4**2 - 1) ** 0.5
    assert modes.kr[0] * (1.4 + 0.02j) == pytest.approx(airy, abs=0.3)
    assert modes.wavelength_nm[0] == pytest.approx(540, rel=1.5 / order)
    assert modes.label[0].endswith("radial order 1")
