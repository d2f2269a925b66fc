"""The materials that have names, against the database's pages; and data that were measured in air."""

import numpy as np
import pytest
import refractiveindex
from support import changed

import hpc_rse
from hpc_rse.job.material_spec import MaterialSpec
from hpc_rse.materials.database import page_path
from hpc_rse.materials.named import entries, name_of
from hpc_rse.materials.real_axis import is_known_at, on_real_axis
from hpc_rse.units import wavelength

BEAD = {
    "resonator": {"diameter": "2 um", "material": "silicon"},
    "basis": {"polarization": "TE", "l": "auto", "medium": {"n": 1.318}},
    "medium": {"n": 1.318},
    "solve": {"methods": ["exact"], "near": "1550 nm"},
}


def page(name):
    return refractiveindex.RefractiveIndexMaterial(*name.split("/"))


def index_of(nm, **keys):
    spec = MaterialSpec(**keys)
    return np.sqrt(on_real_axis(spec.materials(spec.measured())[0], wavelength(np.array(nm, float))))


@pytest.mark.parametrize("name", entries())
def test_a_name_covers_the_visible_to_1700_nm_with_no_gain_and_as_well_as_it_claims(name):
    for looked_at in ([], [wavelength(1550.0)]):
        spec, energy = MaterialSpec(material=name), wavelength(np.linspace(380, 1700, 3000))
        measured = spec.measured(looked_at)
        (material,) = spec.materials(measured)
        assert is_known_at(material, energy).all()
        assert on_real_axis(material, energy).imag.min() >= 0
        if measured.rows and measured.median_error > 1e-5:
            rows = measured.rows.energy
            energy = np.r_[rows, (rows[1:] + rows[:-1]) / 2]
            energy = energy[(energy >= measured.low) & (energy <= measured.high)]
            miss = measured.model.permittivity(energy + 0j) - (eps := on_real_axis(material, energy))
            errors = abs((miss if measured.absorbs else miss.real) / eps)
            claimed = measured.median_error, measured.worst_error
            assert claimed == pytest.approx((np.median(errors), errors.max()), rel=0.25)


@pytest.mark.parametrize(
    ("name", "source", "ends", "within"),
    [
        ("gold", "main/Au/Johnson", (380, 1700), 0.03),
        ("silver", "main/Ag/Johnson", (380, 1700), 0.01),
        ("copper", "main/Cu/Johnson", (380, 1700), 0.06),
        ("aluminium", "main/Al/Rakic", (380, 1700), 0.04),
        ("ITO", "other/In2O3-SnO2/Minenkov-glass", (380, 1680), 1e-3),
        ("silicon", "main/Si/Aspnes", (500, 820), 0.003),
        ("silicon", "main/Si/Schinke", (820, 1450), 0.025),
        ("silicon", "main/Si/Franta-20C", (1000, 14000), 0.006),
        ("titania", "main/TiO2/Siefke", (380, 4900), 1e-4),
        ("silicon nitride", "main/Si3N4/Luke", (310, 5500), 1e-8),
        ("water", "main/H2O/Daimon-20.0C", (190, 1129), 1e-8),
        ("water", "main/H2O/Kedenburg", (500, 1600), 7e-4),
        ("water", "main/H2O/Hale", (1100, 1750), 0.003),
        ("ethanol", "organic/ethanol/Kedenburg", (500, 1600), 2e-5),
        ("ethanol", "organic/ethanol/Sani-formula", (380, 1750), 0.002),
        ("polystyrene", "organic/polystyrene/Sultanova", (437, 1052), 1e-8),
        ("polystyrene", "organic/polystyrene/Zhang", (400, 1750), 0.004),
        ("air", "other/air/Ciddor", (380, 1690), 1e-5),
        ("air", "other/air/Mathar-2.8", (2800, 4200), 1e-5),
        ("air", "other/air/Mathar-7.5", (7500, 14000), 1e-5),
    ],
)
def test_a_name_has_the_index_of_its_source_and_of_other_measurements(name, source, ends, within):
    """The package `refractiveindex` joins rows by straight lines, which in a metal differ by the second digit."""
    nm = np.linspace(*ends, 40)
    np.testing.assert_allclose(index_of(nm, material=name).real, page(source).get_refractive_index(nm), 0, within)


@pytest.mark.parametrize(
    ("name", "source", "nm"),
    [
        ("water", "main/H2O/Kedenburg", [633, 780, 980, 1064, 1310, 1450, 1550, 1700]),
        ("silicon", "main/Si/Schinke", [850, 900, 1000, 1100]),
        ("ethanol", "organic/ethanol/Sani", [1064, 1310, 1550, 1700]),
        ("polystyrene", "organic/polystyrene/Zhang", [500, 1550, 1700]),
        ("glass", "specs/SCHOTT-optical/N-BK7", [400, 1060, 1530]),
        ("titania", "main/TiO2/Siefke", [380, 450]),
    ],
)
def test_a_name_has_the_loss_that_was_measured(name, source, nm):
    theirs = page(source).get_extinction_coefficient(np.array(nm, float))
    np.testing.assert_allclose(index_of(nm, material=name).imag, theirs, rtol=0.25)


@pytest.mark.parametrize("metal", ["gold", "silver", "copper", "aluminium", "main/Ag/Johnson"])
def test_a_metals_model_has_the_loss_and_the_real_part_of_its_table(metal):
    """Johnson and Christy give silver's n of 0.05 to one digit, so its loss scatters by a third."""
    for nm in (400.0, 500.0, 633.0, 900.0, 1550.0) if "/" not in metal else (400.0,):
        measured, energy = MaterialSpec(material=metal).measured([wavelength(nm)]), np.array([wavelength(nm)])
        model, table = measured.model.permittivity(energy + 0j), measured.rows.permittivity(energy)
        assert model.imag == pytest.approx(table.imag, rel=0.35)
        assert abs(model.real - table.real) < (0.03 if nm > 600 else 0.08) * abs(table)


def silver_ball(n, near, **fit):
    resonator = {"diameter": "20 nm", "material": {"material": "main/Ag/Johnson", **fit}}
    return {"resonator": resonator, "medium": {"n": n}, "solve": {"near": near, "methods": ["exact"]}}


def test_a_fit_for_the_infrared_has_silvers_loss_in_the_visible_too():
    """A Drude term alone meets ε to 1% here, with 0.3 of the loss at 545 nm."""
    fit = MaterialSpec(material="main/Ag/Johnson").measured([wavelength(1000.0)])
    assert abs(np.log(fit.model.permittivity(fit.energy).imag / fit.eps.imag)).max() < np.log(1.35)


@pytest.mark.long
@pytest.mark.parametrize(("n", "near"), [(2.0, "490 nm"), (1.0, "355 nm")])
def test_a_plasmon_of_fitted_silver_is_as_wide_as_the_peak_of_its_table(n, near):
    """With Im ε measured against |ε| alone, these Q are 1.6 and 3 times too high."""
    spectrum = {"wavelength": {"start": "345 nm", "stop": "500 nm", "num": 3}}
    result = hpc_rse.run(silver_ball(n, near) | {"spectrum": spectrum})
    peaks = result.peaks.where(quantity="extinction")
    assert result.modes.status[0] == "ok"
    assert result.modes.linewidth_nm[0] == pytest.approx(peaks.width_nm[peaks.height_nm2.argmax()], rel=0.25)


def test_a_mode_whose_q_rests_on_a_missed_loss_is_not_ok():
    """A Drude term alone cannot have both silver's loss in the infrared and that in the visible."""
    job = silver_ball(1.33, "420 nm", max_pairs=0, range=["340 nm", "1900 nm"]) | {"basis": {"l": 1}}
    small, large = (hpc_rse.run(changed(job, resonator={"diameter": size})).modes for size in ("20 nm", "80 nm"))
    assert small.flags[0] == large.flags[0] == "loss of resonator poorly fitted"
    assert (small.status[0], large.status[0]) == ("poor fit", "ok")  # radiation sets the large one's Q


def test_the_spellings_of_a_name():
    spellings = ["Aluminum", "Si₃N₄", "silicon_nitride", "tio2", "ito", "N-BK7", "unobtainium"]
    assert list(map(name_of, spellings)) == ["aluminium", *["silicon nitride"] * 2, "titania", "ITO", "glass", None]


@pytest.mark.parametrize(
    ("name", "source"),
    [("silica", "main/SiO2/Malitson"), ("alumina", "main/Al2O3/Malitson-o"), ("glass", "specs/SCHOTT-optical/N-BK7")],
)
def test_a_source_that_is_relative_to_air_is_converted(name, source, tmp_path):
    nm = np.array([400.0, 589.0, 1550.0])
    air = page("other/air/Ciddor").get_refractive_index(nm)
    given, absolute = page(source).get_refractive_index(nm), air * page(source).get_refractive_index(nm / air)
    silent, stating = page_path(source), tmp_path / "older.yml"
    stating.write_text(f"{silent.read_text('utf-8')}\nSPECS:\n  n_is_absolute: false\n  wavelength_is_vacuum: false\n")
    for keys in ({"material": name}, {"material": source}, {"file": str(stating)}):
        np.testing.assert_allclose(index_of(nm, **keys).real, absolute, 0, 5e-7)
        np.testing.assert_allclose(
            MaterialSpec(**keys).measured().model.permittivity(wavelength(nm)), absolute**2, 3e-5
        )
    np.testing.assert_allclose(index_of(nm, file=str(silent)).real, given, 0, 1e-8)
    assert "relative_to_air = true" in MaterialSpec(file=str(silent)).measured().notes[0]


def test_a_table_that_was_measured_in_air_is_converted_on_request(tmp_path):
    (tmp_path / "line.csv").write_text("wavelength (nm),n\n500,1.6\n632.8,1.5\n700,1.4\n")
    index = index_of([632.975], file=str(tmp_path / "line.csv"), relative_to_air=True)
    assert index.real == pytest.approx(1.5 * 1.0002765, abs=2e-6)


def test_silicon_is_clear_at_1550_nm_whatever_else_the_job_looks_at():
    alone = hpc_rse.run(BEAD).modes
    assert (alone.wavelength_nm[0], alone.q[0]) == (pytest.approx(1582.53, abs=0.1), pytest.approx(131_900, rel=0.01))
    dipole = changed(BEAD, resonator={"diameter": "440 nm"}, basis={"l": 1})
    alone = hpc_rse.run(dipole).modes
    beside = hpc_rse.run(changed(dipole, solve={"near": ["1550 nm", "560 nm"]})).modes
    assert beside.q[beside.wavelength_nm.argmax()] == pytest.approx(alone.q[0], rel=1e-4)
    assert set(beside.flags) == {""}


def test_water_limits_q_at_1550_nm_as_its_k_does():
    job = changed(BEAD, resonator={"diameter": "200 um", "material": "silica"}, basis={"medium": "water"})
    modes = hpc_rse.run({**job, "medium": {"material": "water"}}).modes
    k = page("main/H2O/Segelstein").get_extinction_coefficient(modes.wavelength_nm[0])
    assert modes.q[0] == pytest.approx(modes.wavelength_nm[0] / (2 * k * modes.sensitivity_nm_per_riu[0]), rel=0.01)


@pytest.mark.parametrize("role", ["body", "coating", "medium"])
def test_a_value_far_outside_the_data_is_not_ok(role):
    """Water's data end at 1750 nm."""
    core, coat, medium = (
        "water" if own == role else {"n": n} for own, n in (("body", 1.3), ("coating", 1.3), ("medium", 1.1))
    )
    layers = [{"radius": "100 nm", "material": core}, {"radius": "900 nm", "material": {"n": 3.5}}]
    job = {"resonator": {"layers": [*layers, {"thickness": "20 nm", "material": coat}]}, "medium": {"material": medium}}
    result = hpc_rse.run({**job, "spectrum": {"wavelength": {"start": "1700 nm", "stop": "2100 nm", "num": 9}}})
    for table in (result.modes, result.spectra, result.peaks):
        assert set(table.status) == {"ok", "extrapolated"}
        np.testing.assert_array_equal(table.status == "ok", table.wavelength_nm < 1.05 * 1750)


def test_just_beyond_its_table_a_material_keeps_its_loss():
    job = changed(BEAD, resonator={"diameter": "4 um", "material": "main/Si/Aspnes"}, solve={"near": "845 nm"})
    modes = hpc_rse.run(job).modes
    assert (modes.status[0], modes.flags[0]) == ("ok", "outside the range of resonator")
    assert modes.q[0] == pytest.approx(4.2 / (2 * 0.005), rel=0.1)  # the group index over twice the last k


def test_an_aluminium_ball_in_named_water_has_the_plasmon_that_it_has_in_that_index():
    ball = {"resonator": {"diameter": "80 nm", "material": "aluminum"}, "solve": {"near": "380 nm"}}
    named = hpc_rse.run({**ball, "medium": {"material": "water"}}).modes
    constant = hpc_rse.run({**ball, "medium": {"n": float(named.medium_n[0])}}).modes
    assert (named.status[0], named.label[0]) == ("ok", "electric dipole, surface plasmon")
    assert named.wavelength_nm == pytest.approx(constant.wavelength_nm, rel=0.01)


def test_the_spread_of_gold_covers_its_model_for_the_infrared():
    """The other fits of the visible happen to agree near 1,100 nm."""
    shell = {"layers": [{"radius": "60 nm", "material": "silica"}, {"thickness": "4.3 nm", "material": "gold"}]}
    visible, infrared = (
        hpc_rse.run({"resonator": shell, "medium": {"n": 1.33}, "solve": {"near": near}}).modes
        for near in ("1090 nm", "1110 nm")
    )
    assert 1 < abs(visible.wavelength_nm - infrared.wavelength_nm) <= 1.001 * visible.wavelength_spread_nm
