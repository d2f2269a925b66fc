"""Which mode `near` picks, what it is called, and how it keeps its identity along the sizes of a scan."""

import numpy as np
import pytest
import random_choices
from support import changed

import hpc_rse
from hpc_rse.results.derived import with_shifts
from hpc_rse.results.tables import Table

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
    assert "no mode is near 900 nm; the nearest is 478.99 nm" in far.notes[0]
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


def alone(resonator, near, n=1.333, **solve):
    """With no [basis] at all."""
    return hpc_rse.run({"resonator": resonator, "medium": {"n": n}, "solve": {"near": near, **solve}})


def test_a_gold_ball_needs_only_near_and_is_picked_in_its_medium():
    """The dipole's and the quadrupole's poles are those of the same ball as a shape."""
    result = alone({"diameter": "150 nm", "material": "gold"}, "650 nm", [1.333, 1.4])
    assert set(result.modes.label) == {"electric dipole, surface plasmon"}
    assert (result.modes.wavelength_nm[0], result.modes.sensitivity_nm_per_riu[0]) == pytest.approx(
        (689, 605), rel=0.01
    )
    assert (result.modes.error < 1e-6).all()
    other = result.runners_up
    assert (other.l[0], other.wavelength_nm[0]) == (2, pytest.approx(540.4, abs=0.1))
    assert "electric quadrupole" in repr(result)
    again = alone({"diameter": "150 nm", "material": "gold"}, f"{other.pole_ev[0].real}{other.pole_ev[0].imag:+}j eV")
    assert again.modes.wavelength_nm == pytest.approx(other.wavelength_nm[0])


def test_a_small_gold_ball_gives_its_dipole_and_not_a_nearer_dark_mode():
    result = alone({"diameter": "40 nm", "material": "gold"}, "520 nm")
    assert result.modes.l.tolist() == [1]
    assert abs(result.runners_up.wavelength_nm - 520).max() < abs(result.modes.wavelength_nm[0] - 520)


def test_a_microsphere_gives_the_nearest_fundamental_modes_that_a_window_lists():
    bead = {"diameter": "10 um", "material": {"n": 1.59}}
    modes, window = alone(bead, "600 nm", count=3).modes, {"window": ["590 nm", "610 nm"], "min_q": 1000}
    every = alone(bead, None, **window).modes
    nearest = every.take(np.argsort(abs(every.wavelength_nm - 600))[:3])
    assert (modes.label.tolist(), modes.mode.tolist()) == (nearest.label.tolist(), [0, 1, 2])
    assert modes.kr == pytest.approx(nearest.kr, rel=1e-6)


def test_each_value_of_near_has_its_mode_in_the_order_given():
    result = alone({"diameter": "150 nm", "material": "silicon"}, ["620 nm", "480 nm", "615 nm"])
    assert result.modes.label.tolist() == ["magnetic dipole", "magnetic quadrupole"]
    assert not set(result.modes.label) & set(result.runners_up.label)


def test_a_microsphere_keeps_its_mode_under_a_coat_and_its_polarization_at_any_size():
    layers = [{"radius": "20 um", "material": {"n": 1.45}}, {"thickness": ["0 nm", "100 nm"], "material": {"n": 1.5}}]
    coated = alone({"layers": layers}, "780 nm", methods=["exact"]).modes
    assert coated.l[0] == coated.l[1]
    assert coated.shift_nm[1] > 780 * 100 / 20_000
    diameters = [f"{size} um" for size in range(20, 41, 4)]
    sized = alone({"diameter": diameters, "material": {"n": 1.45}}, "780 nm", methods=["exact"]).modes
    assert len(set(sized.polarization)) == 1
    assert (abs(sized.wavelength_nm - 780) < 780 / sized.l).all()


def test_a_ball_with_no_mode_near_is_refused_with_the_cure():
    with pytest.raises(hpc_rse.InputError, match=r"has no modes that ring near 600 nm.*give basis\.l"):
        alone({"diameter": "50 nm", "material": {"n": 1.45}}, "600 nm")


BEAD = {"shape": "sphere", "diameter": "100 nm", "center": ["1055 nm", "0 nm", "0 nm"]}
MICROSPHERE = {"shape": "sphere", "diameter": "2 um", "material": {"n": 1.6}}


@pytest.mark.parametrize("material", ["polystyrene", "gold"])
def test_a_bead_on_a_microsphere_never_gives_the_bare_mode_in_silence(material):
    with pytest.raises(hpc_rse.InputError, match=r"bare sphere's.*bodies\[1\]"):
        alone({"bodies": [MICROSPHERE, BEAD | {"material": material}]}, "780 nm", 1)


@pytest.mark.long
def test_the_cures_for_a_bead_on_a_microsphere_work():
    bare = alone({"diameter": "2 um", "material": {"n": 1.6}}, "780 nm", 1).modes
    job = {"resonator": {"bodies": [MICROSPHERE, BEAD | {"material": {"n": 1.6}}]}, "medium": {"n": 1}}
    equator = hpc_rse.run(job | {"basis": {"m": bare.l[0]}, "solve": {"near": f"{bare.wavelength_nm[0]} nm"}})
    assert equator.modes.wavelength_nm == pytest.approx(bare.wavelength_nm, abs=1e-3)
    assert "bodies[1] lies near the axis" in equator.notes[0]
    window = [f"{bare.wavelength_nm[0] + side} nm" for side in (-2, 2)]
    touching = hpc_rse.run(job | {"basis": {"m": [0, 1]}, "solve": {"window": window, "min_q": bare.q[0] / 2}}).modes
    assert 0.01 < (touching.wavelength_nm - bare.wavelength_nm[0]).max() < 1


@pytest.mark.parametrize("number", [0, *(pytest.param(at, marks=pytest.mark.long) for at in range(1, 6))])
def test_a_random_ball_has_one_mode_and_name_by_formula_and_by_mesh(number):
    assert random_choices.of_a_ball(1, number) == "agreed"


@pytest.mark.long
@pytest.mark.parametrize("number", range(6))
def test_near_at_the_highest_peak_of_a_random_shape_gives_a_line_that_covers_it(number):
    assert random_choices.at_the_peak(1, number) == "covered"


@pytest.mark.long
def test_a_rods_transverse_peak_has_one_name_and_its_shift():
    rod, light = {"shape": "rod", "diameter": "20 nm", "length": "73 nm", "material": "gold"}, ["480 nm", "560 nm"]
    peaks = hpc_rse.run({"resonator": rod, "medium": {"n": [1.333, 1.4]}, "spectrum": {"wavelength": light}}).peaks
    own = peaks.where(quantity="extinction")
    assert own.label[0] == own.label[1]
    assert own.label[0].startswith("transverse dipole, m = 1, even")
    assert own.shift_nm[1] == pytest.approx(own.sensitivity_nm_per_riu.mean() * 0.067, rel=0.1)


def traced(labels, wavelengths, medium=(0, 0, 1, 1), radius=50.0):
    columns = {"label": labels, "wavelength_nm": wavelengths, "medium": medium, "radius_nm": radius}
    fixed = {"medium_n": 1.3 + 0.1 * np.array(medium), "sensitivity_nm_per_riu": 300.0, "pole_linewidth_nm": 20.0}
    peaks = with_shifts(Table("peaks", columns | fixed | {"quantity": "extinction"}), np.zeros(4, int), False)
    return peaks.label.tolist(), np.nan_to_num(peaks.shift_nm, nan=-1).tolist()


def test_a_line_is_traced_by_its_sensitivity_where_its_name_fails():
    assert traced(["a", "b", "a", "c"], [500.0, 600, 530, 630]) == (["a", "b", "a", "b"], [0, 0, 30, 30])
    assert traced(["a", "b", "a", "c"], [500.0, 600, 530, 600]) == (["a", "b", "a", "c"], [0, 0, 30, -1])
    # The first has left the range, and a newcomer has its name.
    assert traced(["a", "a (2)", "a", "a (2)"], [700.0, 600, 630, 500]) == (
        ["a", "a (2)", "a (2)", "a (3)"],
        [0, 0, 30, -1],
    )


def test_a_change_of_size_renames_no_line_by_its_place_alone():
    sizes = {"medium": (0, 0, 0, 0), "radius": [50.0, 50, 90, 90]}
    assert traced(["a", "b", "a", "c"], [500.0, 600, 700, 601], **sizes) == (["a", "b", "a", "c"], [0, 0, 200, -1])
    assert traced(["a", "b", "a (2)", "b"], [700.0, 500, 600, 520], **sizes)[1] == [0, 0, -1, 20]


@pytest.mark.parametrize("shape", [None, pytest.param("sphere", marks=pytest.mark.long)])
def test_a_gold_ball_from_air_to_water_ends_on_the_plasmon_that_it_has_in_water(shape):
    ball = {"shape": shape, "diameter": "150 nm", "material": "gold"}
    modes = alone(ball, "560 nm", [1, 1.333], tolerance=1e-4).modes
    assert (modes.status.tolist(), modes.medium.tolist()) == (["ok", "ok"], [0, 1])
    assert (modes.wavelength_nm[1], modes.sensitivity_nm_per_riu[1]) == pytest.approx((689, 605), rel=0.01)


@pytest.mark.parametrize(("material", "diameter"), [("gold", "180 nm"), ("copper", "210 nm")])
def test_a_large_ball_that_is_picked_at_a_fitted_pole_gives_its_plasmon_in_every_medium(material, diameter):
    ball = {"diameter": diameter, "material": material}
    modes = alone(ball, "560 nm", [1, 1.333], methods=["exact"]).modes
    in_water = alone(ball, "900 nm", 1.333, methods=["exact"]).modes
    assert modes.kr[1] == pytest.approx(in_water.kr[0])
    assert np.all(modes.sensitivity_nm_per_riu > 600)


@pytest.mark.parametrize(("length", "n"), [("60 nm", 1.333), ("70 nm", 1)])
def test_a_rods_transverse_peak_gives_its_dipole_and_no_darker_or_brighter_neighbour(length, n):
    rod = {"shape": "rod", "diameter": "25 nm", "length": length, "material": "gold"}
    assert alone(rod, "520 nm", n, tolerance=1e-4).modes.label.tolist() == ["transverse dipole, m = 1, even"]


@pytest.mark.thorough
def test_a_tall_rod_of_high_index_is_no_ring():
    """Its extinction is highest at 510.722 nm, and its nearest fundamental mode lies at 518 nm."""
    modes = alone(random_choices.drawn(2, 17)["resonator"], "510.722 nm", 1).modes
    assert abs(modes.wavelength_nm - 510.722) < modes.linewidth_nm / 2


def test_a_gold_ball_that_grows_in_air_ends_on_the_plasmon_of_its_last_size():
    grown = alone({"diameter": ["100 nm", "200 nm"], "material": "gold"}, "540 nm", 1, methods=["exact"]).modes
    last = alone({"diameter": "200 nm", "material": "gold"}, "650 nm", 1, methods=["exact"]).modes
    assert (grown.kr[1], last.wavelength_nm[0]) == (pytest.approx(last.kr[0]), pytest.approx(680, abs=1))


@pytest.mark.parametrize("diameter", ["1.5 um", "2.5 um"])
def test_a_bead_of_low_contrast_gives_a_broad_mode_that_covers_near(diameter):
    modes = alone({"diameter": diameter, "material": {"n": 1.458}}, "600 nm", methods=["exact"]).modes
    assert abs(modes.wavelength_nm - 600) < modes.linewidth_nm / 2


def test_a_meshed_copper_ball_gives_the_mode_that_its_interband_pole_binds():
    keys = {"medium": {"n": 1.33}, "solve": {"near": "580 nm"}}
    ball = {"diameter": "60 nm", "material": "copper"}
    formula, mesh = (hpc_rse.run({"resonator": ball | shape, **keys}).modes for shape in ({}, {"shape": "sphere"}))
    assert mesh.wavelength_nm[0] == pytest.approx(formula.wavelength_nm[0], rel=1e-5)
    assert formula.wavelength_nm[0] == pytest.approx(590.8, abs=0.1)


@pytest.mark.long
def test_a_meshed_bead_of_low_contrast_gives_its_leaky_fundamental_mode_and_lists_it_once():
    assert random_choices.of_a_ball(2, 23) == "agreed"
    _, shape, medium, near = random_choices.drawn_ball(2, 23)
    result = hpc_rse.run({"resonator": shape, "medium": medium, "solve": {"near": f"{near} nm"}})
    assert len({*result.modes.label, *result.runners_up.label}) == 1 + result.runners_up.rows > 1


def test_a_small_core_under_a_thick_coat_gives_its_plasmon():
    """The coat's own leaky dipole, at 1,270 nm with Q = 0.7, is far brighter."""
    layers = [{"radius": "12.8 nm", "material": "gold"}, {"thickness": "246 nm", "material": "silica"}]
    keys = {"resonator": {"layers": layers}, "basis": {"l": 1, "polarization": "TM"}, "medium": {"n": [1, 1.335]}}
    modes = hpc_rse.run(keys | {"solve": {"near": "513 nm"}}).modes
    np.testing.assert_allclose(modes.wavelength_nm, 543, atol=3)
    assert set(modes.status) == {"ok"}
