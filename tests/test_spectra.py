"""Cross-sections, peaks, the modes' terms and decay rates, against miepython, treams and textbook series."""

import mie
import numpy as np
import pytest
import treams
import treams.io
from scipy.optimize import brentq
from scipy.special import spherical_jn, spherical_yn
from support import changed, written
from support import hpc_rse as command

import hpc_rse
from hpc_rse.errors import InputError


def between(start, stop, num, **keys):
    return {"wavelength": {"start": f"{start} nm", "stop": f"{stop} nm", "num": num}, **keys}


def sphere(diameter, material, medium, spectrum):
    return {"resonator": {"diameter": f"{diameter} nm", "material": material}, "medium": medium, "spectrum": spectrum}


def constant(eps, mu=1, pasteur=0):
    return {"eps": str(complex(eps)).strip("()"), "mu": str(complex(mu)).strip("()"), "pasteur": pasteur}


def layered(radii, materials, spectrum):
    *inside, medium = (constant(*one) for one in materials)
    layers = [{"radius": f"{radius} nm", "material": one} for radius, one in zip(radii, inside, strict=True)]
    return {"resonator": {"layers": layers} if layers[1:] else layers[0], "medium": medium, "spectrum": spectrum}


GOLD = sphere(60, "gold", {"n": [1.33, 1.36]}, between(400, 800, 41))
BEAD = sphere(3000, {"n": 1.59}, {"n": 1}, between(600, 640, 9))
BODIES = {
    "shell": ([60, 75], [(2.1, 1, 0), (-12 + 1.2j, 1, 0), (1.77, 1, 0)]),
    "three layers": ([40, 150, 190], [(-9 + 1j, 1, 0), (12, 1.3 + 0.1j, 0), (2.2, 1, 0), (1.5, 1.1, 0)]),
    "tiny": ([1], [(-4 + 2j, 1, 0), (1.77, 1, 0)]),
    "chiral": ([150], [(6 + 0.2j, 1.2, 0.3), (1.77, 1, 0)]),
    "chiral medium": ([150], [(6 + 0.2j, 1, 0), (1.77, 1, 0.1)]),
}


@pytest.mark.parametrize(
    ("diameter", "material"), [(60, "gold"), (300, "silver"), (900, "gold"), (400, 3.5), (20_000, 1.45)]
)
def test_a_uniform_sphere_agrees_with_miepython(diameter, material):
    named = isinstance(material, str)
    job = sphere(diameter, material if named else {"n": material}, {"n": [1, 1.33]}, between(400, 900, 11, modes=False))
    for (medium,), rows in hpc_rse.run(job).spectra.groups("medium_n"):
        theirs = mie.uniform(mie.tabulated(material) if named else material, diameter, rows.wavelength_nm, medium)
        np.testing.assert_allclose([rows[key] for key in mie.SECTIONS], theirs, rtol=1e-9)
        assert rows.absorption_nm2.any() == named


@pytest.mark.parametrize("name", BODIES)
def test_layers_and_chirality_agree_with_treams(name):
    rows = hpc_rse.run(layered(*BODIES[name], between(500, 800, 3, modes=False))).spectra
    theirs = [mie.t_matrix(*BODIES[name], at) for at in rows.wavelength_nm]
    np.testing.assert_allclose(rows.extinction_nm2, [t.xs_ext_avg for t in theirs], rtol=1e-9)
    np.testing.assert_allclose(rows.scattering_nm2, [t.xs_sca_avg for t in theirs], rtol=1e-9)
    np.testing.assert_allclose(rows.absorption_nm2, rows.extinction_nm2 - rows.scattering_nm2, rtol=1e-9)


def test_circular_light_on_a_chiral_sphere_agrees_with_treams():
    t, found = mie.t_matrix(*BODIES["chiral"], 600), []
    for electric, helicity in (([1, "1j", 0], 1), ([1, "-1j", 0], 0)):
        light = {"wavelength": "600 nm", "direction": [0, 0, 1], "electric": electric, "modes": False}
        rows = hpc_rse.run(layered(*BODIES["chiral"], light)).spectra
        wave = treams.plane_wave([0, 0, 1], helicity, k0=t.k0, material=t.material, poltype="helicity")
        found.append(t.xs(wave.expand(t.basis))[1])
        assert rows.extinction_nm2[0] == pytest.approx(found[-1], rel=1e-9)
    assert rows.dichroism_nm2[0] == pytest.approx(found[0] - found[1], rel=1e-8)


def test_a_weakly_absorbing_medium_is_close_to_a_clear_one():
    rows = hpc_rse.run(changed(GOLD, medium={"n": [1.33, "1.33+1e-6j"]}, spectrum={"modes": False})).spectra
    for key in (*mie.SECTIONS, "absorption_nm2"):
        np.testing.assert_allclose(*rows[key].reshape(2, -1), rtol=2e-4)


@pytest.mark.parametrize(
    ("diameter", "shortest", "label", "flag"),
    [
        (100, 160, "electric quadrupole", "width above a high base"),  # it rises by 11%
        (150, 290, "electric quadrupole", "width above a high base"),  # by 4%, but no peak in range is higher
        (100, 160, "electric hexadecapole", "a shoulder"),
    ],
)
def test_a_clear_peak_on_a_high_base_is_no_shoulder(diameter, shortest, label, flag):
    peaks = hpc_rse.run(sphere(diameter, "aluminium", {"n": 1.33}, between(shortest, 900, 5))).peaks
    peak = peaks.where(quantity="extinction", label=f"{label}, surface plasmon")
    assert peak.flags.tolist() == [flag]
    assert np.isnan(peak.figure_of_merit[0])


def test_a_peak_has_the_place_width_and_shift_that_miepython_gives():
    silver, ends = mie.tabulated("silver"), (380, 500)
    peaks = hpc_rse.run(sphere(50, "silver", {"n": [1.35, 1.38]}, between(360, 600, 5))).peaks
    for which, quantity in enumerate(("extinction", "scattering")):
        rows = peaks.where(quantity=quantity, label="electric dipole, surface plasmon")
        below, place, above, second = (mie.peak(silver, 50, n, ends, which) for n in (1.349, 1.35, 1.351, 1.38))
        height = mie.uniform(silver, 50, place, 1.35)[which, 0]

        def over_half(at, which=which, height=height):
            return mie.uniform(silver, 50, at, 1.35)[which, 0] - height / 2

        width = brentq(over_half, place, 500) - brentq(over_half, 380, place)
        assert rows.wavelength_nm == pytest.approx([place, second], abs=1e-4)
        assert rows.shift_nm == pytest.approx([0, second - place], abs=1e-4)
        assert rows.height_nm2[0] == pytest.approx(height, rel=1e-9)
        assert rows.width_nm[0] == pytest.approx(width, rel=1e-3)
        assert rows.sensitivity_nm_per_riu[0] == pytest.approx((above - below) / 0.002, rel=1e-3)
        assert rows.figure_of_merit[0] == pytest.approx((above - below) / 0.002 / width, rel=2e-3)


def test_a_peak_moves_steadily_across_a_row_of_golds_table():
    """The row is at 520.9 nm. The mode, which comes from a fit with no rows, moves by 51 to 58 nm/RIU."""
    job = sphere(20, "gold", {"n": [1.28, 1.30, 1.32, 1.34, 1.36]}, between(450, 700, 3))
    peaks = hpc_rse.run(job).peaks.where(quantity="extinction")
    slopes, own = np.diff(peaks.wavelength_nm) / 0.02, peaks.sensitivity_nm_per_riu
    assert peaks.wavelength_nm[0] < 520.9 < peaks.wavelength_nm[-1]
    assert slopes == pytest.approx((own[1:] + own[:-1]) / 2, rel=0.1)
    assert slopes == pytest.approx(peaks.pole_sensitivity_nm_per_riu[1:], rel=0.2)


def test_a_coarse_grid_hides_no_narrow_line():
    result = hpc_rse.run(BEAD)
    fine = np.linspace(600, 640, 4001)
    theirs = mie.uniform(1.59, 3000, fine, 1)[0]
    tops = fine[1:-1][(theirs[1:-1] > theirs[:-2]) & (theirs[1:-1] > theirs[2:])]
    assert result.peaks.wavelength_nm == pytest.approx(tops, abs=0.01)
    assert result.peaks.pole_q.max() > 500
    assert result.spectra.extinction_nm2.max() == pytest.approx(theirs.max(), rel=0.01)
    assert result.spectra.where(refined=0).wavelength_nm.tolist() == np.linspace(600, 640, 9).tolist()


@pytest.mark.parametrize("job", [changed(BEAD, spectrum=between(600, 640, 201)), layered(*BODIES["chiral"], {})])
def test_the_terms_take_every_line_out_of_the_background(job):
    dipole = {"position": ["0 nm", "0 nm", "1520 nm" if job["spectrum"] else "170 nm"], "direction": [1, 0, 1]}
    result = hpc_rse.run(changed(job, spectrum={**(job["spectrum"] or between(500, 700, 101)), "dipole": dipole}))
    rows, terms = result.spectra, result.terms
    for term, rest, whole in (
        ("extinction_nm2", "background_nm2", "extinction_nm2"),
        ("decay", "decay_background", "decay_total"),
    ):
        summed = terms[term].reshape(-1, rows.rows).sum(axis=0)
        np.testing.assert_allclose(summed + rows[rest], rows[whole], rtol=1e-9)
        rough = [np.polynomial.Chebyshev.fit(rows.energy_ev, rows[key], 8, full=True)[1][0][0] for key in (rest, whole)]
        assert np.sqrt(rough[0] / rough[1]) < 1e-2


def test_the_strength_tells_the_bright_plasmon_from_the_dark_ones():
    strength = hpc_rse.run(changed(GOLD, medium={"n": 1.33})).residues
    dipole, quadrupole, octupole = (strength.where(l=l).strength_nm2_ev.max() for l in (1, 2, 3))
    assert dipole > 30 * quadrupole > 900 * octupole > 0


def ruppin(eps, radius, distance, wavelength, medium, radial):
    """The total and the radiative rate by the series of R. Ruppin, J. Chem. Phys. 76, 1681 (1982)."""
    l, k = np.arange(1, 61), 2 * np.pi * medium / wavelength

    def riccati(x, sign):
        value, slope = (spherical_jn(l, x, d) + sign * 1j * spherical_yn(l, x, d) for d in (False, True))
        return x * value, value + x * slope

    m, x, y = np.sqrt(eps + 0j) / medium, k * radius, k * distance
    (j, dj), (h, dh), (inner, d_inner) = riccati(x, 0), riccati(x, 1), riccati(m * x, 0)
    a, b = ((j * d_inner * w - inner * dj) / (inner * dh - h * d_inner * w) for w in (1 / m, m))
    (j, dj), (h, dh), weight = riccati(y, 0), riccati(y, 1), 2 * l + 1
    if radial:
        weight = 1.5 * weight * l * (l + 1) / y**4
        return 1 + (weight * a * h**2).sum().real, (weight * abs(j + a * h) ** 2).sum()
    weight = 0.75 * weight / y**2
    total = 1 + (weight * (b * h**2 + a * dh**2)).sum().real
    return total, (weight * (abs(j + b * h) ** 2 + abs(dj + a * dh) ** 2)).sum()


@pytest.mark.parametrize("direction", [[0, 0, 1], [1, 0, 0]])
@pytest.mark.parametrize("eps", [-6 + 2j, 12])
def test_decay_rates_agree_with_the_textbook_series(eps, direction):
    dipole = {"position": ["0 nm", "0 nm", "100 nm"], "direction": direction}
    rows = hpc_rse.run(
        sphere(140, constant(eps), {"n": 1.33}, between(500, 700, 3, dipole=dipole, modes=False))
    ).spectra
    theirs = [ruppin(eps, 70, 100, at, 1.33, direction[2]) for at in rows.wavelength_nm]
    np.testing.assert_allclose(np.c_[rows.decay_total, rows.decay_radiative], theirs, rtol=1e-8)


def test_a_window_needs_no_class_and_names_its_modes():
    job = {"resonator": {"diameter": "200 nm", "material": {"n": 3.7}}, "medium": {"material": "air"}}
    modes = hpc_rse.run(changed(job, solve={"window": ["500 nm", "900 nm"], "min_q": 3})).modes
    assert modes.label.tolist() == ["magnetic dipole", "electric dipole", "magnetic quadrupole"]
    for kr, l, polarization in zip(modes.kr, modes.l.tolist(), modes.polarization.tolist(), strict=True):
        whole = changed(job, basis={"l": l, "polarization": polarization, "size": 20}, solve={"methods": ["exact"]})
        assert abs(hpc_rse.run(whole).modes.kr - kr).min() < 1e-12


def test_a_window_with_one_mode_can_be_drawn():
    job = {"resonator": {"diameter": "1077.7 nm", "material": "water"}, "medium": {"material": "air"}}
    result = hpc_rse.run(changed(job, solve={"window": ["1200 nm", "1400 nm"]}))
    assert result.modes.rows == 1
    assert hpc_rse.plot(result).axes[0].has_data()


def test_a_window_over_every_class_can_be_expanded():
    job = sphere(200, {"n": 3.7}, {"n": 1.2}, {})
    solve = {"window": ["500 nm", "900 nm"], "min_q": 3, "methods": ["exact", "rse"]}
    modes = hpc_rse.run(
        {
            **{key: job[key] for key in ("resonator", "medium")},
            "basis": {"medium": {"n": 1}, "size": 100},
            "solve": solve,
        }
    ).modes
    exact, rse = (modes.where(method=method) for method in ("exact", "rse"))
    assert sorted(rse.label) == sorted(exact.label)
    np.testing.assert_allclose(np.sort(rse.kr), np.sort(exact.kr), rtol=1e-4)


def test_a_coat_of_no_thickness_is_the_baseline():
    layers = [{"radius": "30 nm", "material": "gold"}, {"thickness": ["0 nm", "5 nm"], "material": {"n": 1.5}}]
    bare = {**GOLD, "medium": {"n": 1.33}, "basis": {"medium": {"n": 1}, "l": 1, "polarization": "TM"}}
    bare["solve"] = {"near": "540 nm", "methods": ["exact", "rse"], "tolerance": 1e-5}
    coated, bare = hpc_rse.run({**bare, "resonator": {"layers": layers}}), hpc_rse.run(bare)
    modes = coated.modes.where(method="exact")
    assert modes.kr[0] == pytest.approx(bare.modes.where(method="exact").kr[0], rel=1e-12)
    assert modes.shift_nm == pytest.approx(modes.wavelength_nm - modes.wavelength_nm[0])
    assert 3 < modes.shift_nm[1] < 8
    np.testing.assert_allclose(coated.spectra.where(thickness_nm=0).extinction_nm2, bare.spectra.extinction_nm2)


@pytest.mark.parametrize(
    "name", ["gold", *(pytest.param(name, marks=pytest.mark.long) for name in ("chiral", "shell", "chiral medium"))]
)
def test_treams_reads_the_t_matrix_and_gets_the_same_extinction(name, tmp_path):
    spectrum = between(500, 800, 3)
    job = layered(*BODIES[name], spectrum) if name in BODIES else changed(GOLD, spectrum=spectrum)
    rows = hpc_rse.run(job, tmp_path / "a.h5").spectra.where(point=0, refined=0)
    command("export", "a.h5", "--tmatrix", cwd=tmp_path)
    loaded = treams.io.load_hdf5(tmp_path / "a.tmat.h5", "nm")
    np.testing.assert_allclose([t.xs_ext_avg for t in loaded], rows.extinction_nm2, rtol=1e-9)
    if name in BODIES:
        theirs = mie.t_matrix(*BODIES[name], 500, loaded[0].basis.l.max())
        ours = loaded[0] if loaded[0].poltype == "helicity" else loaded[0].changepoltype()
        ours = ours.expand(theirs.basis)
        np.testing.assert_allclose(np.asarray(ours), np.asarray(theirs), atol=1e-10)


@pytest.mark.parametrize("job", [GOLD, changed(BEAD, spectrum=between(600, 640, 300))], ids=["media", "one medium"])
@pytest.mark.long
def test_two_ranks_give_the_same_spectra(job, mpi, tmp_path):
    command("run", written(job, tmp_path / "a.toml"), "-o", tmp_path / "a.h5", ranks=2)
    shared, alone = hpc_rse.load(tmp_path / "a.h5"), hpc_rse.run(job)
    for table, key in (("spectra", "extinction_nm2"), ("peaks", "wavelength_nm"), ("residues", "residue_nm2_ev")):
        np.testing.assert_allclose(shared.tables[table][key], alone.tables[table][key], rtol=1e-9)


def test_a_picture_marks_the_modes_and_carries_a_measurement():
    result, wavelength = hpc_rse.run(changed(GOLD, medium={"n": 1.33})), np.arange(400, 801, 10)
    extinction = mie.uniform(mie.tabulated("gold"), 60, wavelength, 1.33)[0]
    signal = 1e-5 * extinction + 2e-4 * wavelength
    figure = hpc_rse.plot(result, "extinction", measurement=(wavelength, signal))
    lines = {line.get_label(): line.get_data() for line in figure.axes[0].lines}
    assert "electric dipole, surface plasmon" in lines
    np.testing.assert_array_equal(lines["measured"], [wavelength, signal])
    np.testing.assert_allclose(np.interp(wavelength, *lines["extinction"]), signal, rtol=1e-6)


@pytest.mark.parametrize(
    ("spectrum", "message"),
    [
        ({"energy": "2 eV"}, "give wavelength or energy"),
        ({"direction": [0, 0, 1], "electric": [0, 1, 1]}, "perpendicular"),
        ({"direction": [0, 0, 0]}, "cannot be zero"),
        ({"dipole": {"position": ["0 nm", "0 nm", "10 nm"]}}, "lies in an absorbing material"),
        ({"dipole": {"position": ["0 nm", "0 nm", "30.0001 nm"]}}, "so close to an absorbing surface"),
    ],
)
def test_wrong_light_is_refused(spectrum, message):
    with pytest.raises(InputError, match=message):
        hpc_rse.run(changed(GOLD, spectrum=spectrum))


def test_a_flank_across_golds_interband_plateau_gives_no_width():
    peaks = hpc_rse.run(sphere(80, "gold", {"n": [1.30, 1.34]}, between(450, 900, 5))).peaks
    rows = peaks.where(quantity="absorption", label="electric dipole, surface plasmon")
    assert rows.width_nm == pytest.approx(rows.pole_linewidth_nm, rel=0.15)
    assert set(rows["flags"]) == {"width from one flank"}


def test_a_large_gold_sphere_has_one_plasmon_of_each_order_and_no_mode_behind_a_bump_of_its_table():
    result = hpc_rse.run(sphere(1000, "gold", {"n": 1.33}, between(450, 900, 5)))
    eighth = result.modes.where(l=8, polarization="TM")
    assert eighth.label[:2].tolist() == ["TM, l = 8, leaky", "TM, l = 8, surface plasmon"]
    bump = result.peaks.where(quantity="absorption")
    assert (bump.mode[0], bump.wavelength_spread_nm[0]) == (-1, pytest.approx(12, abs=3))


def test_one_wavelength_is_printed(tmp_path):
    job = written(sphere(60, "gold", {"n": 1.33}, {"wavelength": "633 nm"}), tmp_path / "job.toml")
    expected = f"{mie.uniform(mie.tabulated('gold'), 60, 633, 1.33)[0, 0]:.6g}"
    assert expected in command("run", job, cwd=tmp_path).stdout
    assert "--table spectra" in command("export", "job.h5", cwd=tmp_path).stderr


@pytest.mark.parametrize("size", [200, 4])
def test_every_mode_of_a_window_has_a_row_for_each_method(size):
    """Some of them lie outside a basis of four states."""
    keys = {"resonator": {"diameter": "300 nm", "material": "silicon"}, "medium": {"n": 1.33}}
    keys |= {"basis": {"size": size, "medium": {"n": 1}}}
    modes = hpc_rse.run(keys | {"solve": {"window": ["550 nm", "1200 nm"], "methods": ["exact", "rse"]}}).modes
    exact, expanded = (modes.where(method=method) for method in ("exact", "rse"))
    expanded = expanded.take(np.argsort(expanded.mode))
    assert exact.rows > 2
    assert expanded.label.tolist() == exact.label.tolist()
    assert ("failed" in expanded.status) == (size == 4)
    assert (abs(expanded.kr / exact.kr - 1) <= expanded.error)[expanded.status != "failed"].all()


def test_the_expansion_of_a_windows_modes_in_a_glass_meets_the_usual_tolerance(caplog):
    caplog.set_level("INFO")
    solve = {"window": ["638.8 nm", "640 nm"], "methods": ["exact", "rse"]}
    modes = hpc_rse.run(
        {"resonator": {"diameter": "5 um", "material": "glass"}, "medium": {"n": 1}, "solve": solve}
    ).modes
    exact, expanded = (np.sort(modes.where(method=method).wavelength_nm) for method in ("exact", "rse"))
    assert exact.size
    np.testing.assert_allclose(expanded, exact, rtol=1e-6)
    assert "modes with a Q below about 20 are left out" in caplog.text
