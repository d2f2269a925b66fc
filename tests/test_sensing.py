"""Sensitivities, labels, fields, the inverse problem and the pictures."""

import csv
import io

import miepython
import numpy as np
import pytest
from quadrature import ball
from scipy.optimize import curve_fit
from support import DIELECTRIC_JOB, GOLD, GOLD_JOB, SILICA_JOB, WATER, changed, gold, hpc_rse, written

import hpc_rse as api
from hpc_rse.linalg.solver import Solver

SHELL = {
    "radius": None,
    "material": None,
    "layers": [{"radius": "60 nm", "material": {"eps": 2.1}}, {"thickness": "10 nm", "material": GOLD}],
}
NANOSHELL_JOB = changed(GOLD_JOB, resonator=SHELL, solve={"near": "1.9-0.17j eV"})
JOBS = {
    "gold": GOLD_JOB,
    "gold in the basis medium": changed(GOLD_JOB, medium={"eps": 1}),
    "magnetic": changed(DIELECTRIC_JOB, medium={"mu": 1.2}),
    "silica": changed(SILICA_JOB, basis={"size": 20_000}, medium={"eps": 1.5}),
    "dispersive water": changed(
        DIELECTRIC_JOB, resonator={"radius": "200 nm"}, medium=WATER, solve={"near": "2.2-0.35j eV"}
    ),
    "nanoshell": NANOSHELL_JOB,
}


@pytest.mark.parametrize("name", JOBS)
def test_the_sensitivity_is_the_derivative_of_the_exact_root(name):
    job, step = JOBS[name], 1e-5
    modes, eps = api.run(job).modes, job["medium"]["eps"]
    around = api.run(changed(job, medium={"eps": [eps - step, eps + step]}, solve={"methods": ["exact"]})).modes
    derivative = np.diff(around.wavelength_nm)[0] / (step * job["medium"].get("mu", 1) / modes.medium_n[0])
    assert modes.sensitivity_nm_per_riu[0] == pytest.approx(derivative, rel=1e-6)
    assert modes.sensitivity_nm_per_riu[1] == pytest.approx(derivative, rel=1e-3)
    assert modes.figure_of_merit[0] == pytest.approx(abs(derivative) * modes.q[0] / modes.wavelength_nm[0], rel=1e-6)


@pytest.mark.parametrize("job", [GOLD_JOB, DIELECTRIC_JOB], ids=["gold", "dielectric"])
def test_the_sensitivities_of_a_projected_scan(job, monkeypatch):
    solves, nearest = [], Solver.nearest
    monkeypatch.setattr(Solver, "nearest", lambda *arguments: solves.append(1) or nearest(*arguments))
    modes = api.run(changed(job, basis={"size": 200}, medium={"eps": np.linspace(1, 2, 200)})).modes
    exact, rse = (modes.where(method=method).sensitivity_nm_per_riu for method in ("exact", "rse"))
    assert len(solves) < rse.size / 2 == 100
    np.testing.assert_allclose(rse, exact, atol=1e-4 * abs(exact).max(), rtol=0, equal_nan=False)


@pytest.mark.parametrize("job", [GOLD_JOB, DIELECTRIC_JOB], ids=["gold", "dielectric"])
@pytest.mark.parametrize("window", [None, ["0.3 eV", "12 eV"]], ids=["whole spectrum", "window"])
def test_the_sensitivities_of_many_modes_at_once(job, window):
    modes = api.run(changed(job, basis={"size": 400}, solve={"near": None, "window": window})).modes
    modes = modes.take((modes.energy_ev > 0.3) & (modes.energy_ev < 12)).where(status="ok")
    exact, rse = (modes.where(method=method).sensitivity_nm_per_riu for method in ("exact", "rse"))
    assert rse.size >= 4
    np.testing.assert_allclose(rse, exact, rtol=1e-3, equal_nan=False)


@pytest.mark.parametrize(("polarization", "l", "index", "medium"), [("TE", 12, 2.0, 1.0), ("TM", 30, 2.0, 1.33)])
def test_position_and_width_match_the_extinction_peak_of_miepython(polarization, l, index, medium):
    job = {
        "resonator": {"radius": "1 um", "material": {"n": index}},
        "basis": {"medium": {"eps": 1}, "polarization": polarization, "l": l, "size": 2000},
        "medium": {"n": medium},
        "solve": {"methods": ["exact", "rse"], "near": f"{2e3 * np.pi * index / (l + 2 * l ** (1 / 3))} nm"},
    }
    modes = api.run(job).modes
    detuning = np.linspace(-3, 3, 61)
    wavelengths = modes.wavelength_nm[0] + detuning * modes.linewidth_nm[0]
    extinction = np.array([miepython.efficiencies(index, 2000.0, w, n_env=medium)[0] for w in wavelengths])

    def peak(x, centre, width, height, skew, level, tilt):
        return (height + skew * (x - centre)) / (1 + (2 * (x - centre) / width) ** 2) + level + tilt * x

    (centre, width, *_), _ = curve_fit(
        peak, detuning, extinction, [0.3, 1.4, np.ptp(extinction), 0, extinction.min(), 0]
    )
    assert (centre, width) == pytest.approx((0, 1), abs=0.01)
    assert modes.q[1] == pytest.approx(modes.q[0], rel=0.01)


def test_labels_and_the_automatic_l():
    found = api.run(
        changed(SILICA_JOB, basis={"l": "auto", "size": None}, solve={"methods": ["exact"], "count": 3})
    ).modes
    assert found.label.tolist() == [f"TM, l = 450, radial order {order}" for order in (1, 2, 3)]
    whole = api.run(changed(GOLD_JOB, solve={"near": None, "methods": ["exact"]})).modes.label
    assert {"TM, l = 1, surface plasmon", "TM, l = 1, overdamped", "TM, l = 1, radial order 5"} <= set(whole)


def curl(function, point, step=1e-3):
    slopes = np.array(
        [(function(point + step * axis) - function(point - step * axis)) / (2 * step) for axis in np.eye(3)]
    )
    return np.array([slopes[1, 2] - slopes[2, 1], slopes[2, 0] - slopes[0, 2], slopes[0, 1] - slopes[1, 0]])


@pytest.mark.parametrize(
    "job", [changed(DIELECTRIC_JOB, basis={"l": 3, "polarization": "TE"}, medium={"mu": 1.2}), NANOSHELL_JOB]
)
@pytest.mark.parametrize("m", [0, -1])
def test_a_field_obeys_maxwells_equations_and_its_boundary_conditions(job, m):
    result = api.run(job)
    field, radius = api.field(result, m=m), result.modes.radius_nm[0]
    direction = np.array([0.48, 0.6, 0.64])
    for r, mu in ((0.5, 1), (0.93, 1), (1.7, result.modes.medium_mu[0])):
        point = r * radius * direction
        expected = 1j * field.kr / radius * mu * field.magnetic(point)
        np.testing.assert_allclose(curl(field.electric, point), expected, atol=1e-6 * abs(expected).max())
    for interface in field.radii_nm:
        for part in (field.electric, field.magnetic):
            inner, outer = (np.cross(direction, part(interface * (1 + side) * direction)) for side in (-1e-10, 1e-10))
            np.testing.assert_allclose(inner, outer, atol=1e-7 * abs(inner).max())


@pytest.mark.parametrize("job", [changed(GOLD_JOB, medium={"mu": 1.2}), NANOSHELL_JOB], ids=["gold", "nanoshell"])
def test_the_expanded_field_mapped_back_is_the_exact_normalised_one(job):
    result = api.run(changed(job, basis={"size": 600}))
    exact, expanded = api.field(result, 0), api.field(result, 1, expanded=True)
    points = np.outer([0.3, 0.7, 0.93, 1.2, 2], [0.48, 0.6, 0.64]) * result.modes.radius_nm[0]
    for part in ("electric", "magnetic"):
        one, other = (getattr(field, part)(points) for field in (exact, expanded))
        assert min(abs(one - sign * other).max() for sign in (1, -1)) < 0.02 * abs(one).max()


def test_the_mode_volume_predicts_the_shift_by_a_small_change_inside():
    """δk/k = -δε ∫E·E for a normalised field, which is -δε/(2ε) times the integral of 1/V."""
    job = changed(DIELECTRIC_JOB, solve={"methods": ["exact"]})
    result, denser = api.run(job), api.run(changed(job, resonator={"material": {"eps": 4 + 1e-6}}))
    field, (points, weights) = api.field(result), ball([100], order=10)
    integral = weights @ [1 / field.volume(point) for point in points]
    assert denser.modes.kr[0] / result.modes.kr[0] - 1 == pytest.approx(-1e-6 / (2 * 4) * integral, rel=1e-5)


def test_by_default_the_mode_volume_is_taken_where_the_field_is_greatest():
    """A small plasmon's E is uniform inside, and just outside its pole is ε/ε_b times that."""
    job = changed(GOLD_JOB, resonator={"radius": "2 nm"}, solve={"methods": ["exact"], "near": "3.6 eV"})
    field = api.field(api.run(job))
    eps = gold(2).permittivity(field.kr)
    assert field.volume() / field.volume([0, 0, 0]) == pytest.approx(2 / eps, rel=0.01)


@pytest.mark.parametrize("polarization", ["TE", "TM"])
def test_a_microspheres_field_is_greatest_on_the_x_axis_and_a_volume_at_a_node_has_a_warning(polarization):
    job = changed(BEAD, basis={"polarization": polarization}, medium={"n": 1.333})
    field = api.field(api.run(job))
    ring = np.linalg.norm(field.hot_spot)
    assert field.volume([ring, 0, 0]) == pytest.approx(field.volume())
    with pytest.warns(UserWarning, match="at a node of the field"):
        api.field(api.run(changed(job, basis={"polarization": "TE"})), m=76).volume([ring, 0, 0])


BEAD = {
    "resonator": {"radius": "5 um", "material": "polystyrene"},
    "basis": {"medium": {"n": 1.333}, "polarization": ["TE", "TM"], "l": 76},
    "medium": {"n": [1.32, 1.36]},
    "solve": {"methods": ["exact"], "near": "600 nm"},
    "infer": {"measured": "resonance"},
}
ONE_LINE = changed(BEAD, basis={"polarization": "TE"})


def wavelengths(n, radius):
    job = changed(
        BEAD, resonator={"radius": f"{radius} nm"}, medium={"n": n}, solve={"near": f"{600 * radius / 5000} nm"}
    )
    return api.run(job).modes.wavelength_nm


@pytest.mark.long
def test_infer_recovers_the_index_and_the_radius_with_honest_uncertainties():
    (found,) = api.infer(BEAD, wavelengths(1.3456, 5037), uncertainty_nm=1e-3)
    assert (found.n, found.radius_nm) == pytest.approx((1.3456, 5037), rel=1e-6)
    shifts = [api.infer(BEAD, wavelengths(1.3456, 5037) + 1e-3 * one, 1e-3)[0].n - found.n for one in np.eye(2)]
    assert np.hypot(*shifts) == pytest.approx(found.n_uncertainty, rel=0.02)
    assert api.infer(BEAD, wavelengths(1.38, 5000), 1e-3) == []


def test_one_line_gives_no_index_until_the_size_is_known():
    line = wavelengths(1.333, 5005)[0]
    (unknown,), (known,) = api.infer(ONE_LINE, line), api.infer(ONE_LINE, line, radius_range=0)
    assert (unknown.status, known.status) == ("undetermined", "ok")
    assert known.n - 1.333 > 50 * known.n_uncertainty
    scanned = changed(ONE_LINE, resonator={"radius": ["4990 nm", "5010 nm"]})
    for (found,) in (api.infer(ONE_LINE, line, radius_range=0.002), api.infer(scanned, line)):
        assert (found.n, found.status) == (pytest.approx(known.n), "ok")
        assert found.n_uncertainty == pytest.approx(2 * (known.n - 1.333), rel=0.1)  # twice the true error of size


@pytest.mark.parametrize("radius", [4800, 5065])
def test_two_lines_of_an_order_that_the_job_leaves_open_are_covered(radius):
    job = changed(BEAD, basis={"l": "auto"})
    runs = (api.run(changed(job, resonator={"radius": f"{radius} nm"}, medium={"n": n})) for n in (1.34, 1.333))
    lines, in_water = (result.modes.wavelength_nm for result in runs)
    (found,) = api.infer(job, lines, 0.002)
    assert 0.004 < abs(found.n - 1.34) < found.n_uncertainty
    assert abs(found.radius_nm - radius) < found.radius_uncertainty_nm
    (referred,) = api.infer(job, lines, 0.002, reference=in_water, reference_n=1.333)
    assert abs(referred.n - 1.34) < referred.n_uncertainty < 1e-3


def line_of(polarization, l, radius, n):
    basis, near = {"polarization": polarization, "l": l}, f"{600 * radius / 5000 * 76.5 / l} nm"
    job = changed(BEAD, resonator={"radius": f"{radius} nm"}, basis=basis, medium={"n": n}, solve={"near": near})
    return api.run(job).modes.wavelength_nm[0]


@pytest.mark.parametrize(("te", "tm"), [(77, 77), (70, 75)])
def test_two_lines_may_have_any_orders(te, tm):
    """At 600 nm the job itself picks a TM line that is one order below the TE line."""
    lines = [line_of("TE", te, 5005, 1.345), line_of("TM", tm, 5005, 1.345)]
    (found,) = api.infer(changed(BEAD, basis={"l": "auto"}), lines, 0.002, radius_range=0.002)
    assert (found.n, found.radius_nm, found.status) == (pytest.approx(1.345), pytest.approx(5005), "ok")


@pytest.mark.parametrize(
    ("te", "tm", "radius", "status"),
    [
        (79, 79, 5150, "ok"),
        (74, 76, 4850, "undetermined"),
        pytest.param(66, 85, 5100, "undetermined", marks=pytest.mark.long),
    ],
)
def test_the_farther_apart_two_lines_are_the_more_their_unknown_order_matters(te, tm, radius, status):
    lines = [line_of("TE", te, radius, 1.33), line_of("TM", tm, radius, 1.33)]
    (found,) = api.infer(changed(BEAD, basis={"l": "auto"}), lines, 0.002)
    assert found.status == status
    assert abs(found.n - 1.33) < found.n_uncertainty
    assert abs(found.radius_nm - radius) < found.radius_uncertainty_nm


def test_a_microsphere_must_name_its_polarization_and_lie_within_its_data():
    with pytest.raises(api.InputError, match=r"basis\.polarization: missing"):
        api.infer(changed(BEAD, basis={"l": None, "polarization": None}), 600.0, reference=599.9, reference_n=1.333)
    beyond = changed(ONE_LINE, resonator={"radius": "50 um"}, solve={"near": "6 um"})
    line = api.run(changed(beyond, medium={"n": 1.34})).modes.wavelength_nm[0]
    assert api.infer(beyond, line, radius_range=0)[0].status == "extrapolated"


def test_a_narrow_line_needs_no_name_unless_it_is_measured_finely_enough_to_show_its_skew():
    job, lines = changed(BEAD, infer={"measured": None}), wavelengths(1.34, 5000)
    assert api.infer(job, lines, 0.05)[0].n == pytest.approx(1.34, abs=1e-6)
    with pytest.raises(api.InputError, match="measured: missing"):
        api.infer(job, lines, 1e-3)


def test_wavelengths_may_be_those_in_air():
    """Standard air has n = 1.000277 at 600 nm. Without the conversion, this index is off by 0.005."""
    line, in_water = (wavelengths(n, 5000)[0] / 1.000277 for n in (1.34, 1.333))
    (alone,) = api.infer(ONE_LINE, line, radius_range=0, in_air=True)
    (referred,) = api.infer(ONE_LINE, line, reference=in_water, reference_n=1.333, in_air=True)
    assert (alone.n, referred.n) == pytest.approx((1.34, 1.34), abs=2e-5)


def test_infer_says_when_there_are_several_solutions():
    """This mode's wavelength rises to 777.8 nm near eps = 8, and then falls."""
    job = changed(DIELECTRIC_JOB, resonator={"material": {"eps": 12}}, basis={"polarization": "TE"})
    job = changed(job, medium={"eps": [1, 11]}, solve={"methods": ["exact"], "near": "2 eV"})
    found = api.infer(job, [773.0], 1e-3, radius_range=0, measured="resonance")
    assert len(found) == 2
    back = api.run(changed(job, medium={"eps": [solution.n**2 for solution in found]})).modes
    np.testing.assert_allclose(back.wavelength_nm, 773, atol=1e-4)


@pytest.mark.long
def test_infer_on_a_series_keeps_other_columns_as_text(tmp_path):
    rows = [
        f"{name};{a / 1.000277:.6f};{b / 1.000277:.6f};rinse;7".replace(".", ",")
        for name, (a, b) in (("=1+1", wavelengths(1.34, 5000)), ("late", (500, 700)))
    ]
    (tmp_path / "series.csv").write_text("\n".join(["sample;TE (nm);TM (nm);status;n", *rows]))
    job = written(BEAD, tmp_path / "job.toml")
    done = hpc_rse("infer", job, "--series", tmp_path / "series.csv", "--in-air", status=3)
    good, bad = csv.DictReader(io.StringIO(done.stdout))
    assert (good["sample"], good["status"], bad["status"], bad["n"]) == ("'=1+1", "ok", "no solution", "")
    assert (good["input_status"], good["input_n"]) == ("rinse", "7")
    assert (float(good["n"]), float(good["radius_nm"])) == pytest.approx((1.34, 5000), rel=2e-5)
    (tmp_path / "series.csv").write_text("TM (nm),TE (nm)\n601,602\n")
    swapped = hpc_rse("infer", tmp_path / "job.toml", "--series", tmp_path / "series.csv", status=2)
    assert "order of the job's modes" in swapped.stderr


@pytest.mark.long
def test_both_sizes_of_a_rod_are_in_the_uncertainty_of_an_index_from_one_line():
    pytest.importorskip("ngsolve")
    rod = {"shape": "rod", "diameter": "25 nm", "length": "80 nm", "material": GOLD}
    job = {"resonator": rod, "medium": {"n": [1.3, 1.5]}, "basis": {"m": 0}, "solve": {"near": "650 nm"}}
    errors = []
    for other in ({"length": "84 nm"}, {"diameter": "23.75 nm"}):
        line = api.run(changed(job, resonator=other, medium={"n": 1.4})).modes.wavelength_nm[0]
        (found,) = api.infer(job, line, measured="resonance")
        errors.append(found.n - 1.4)
    assert found.n_uncertainty == pytest.approx(np.hypot(*errors), rel=0.1)


@pytest.mark.long
def test_pictures_and_the_report(tmp_path):
    keys = changed(GOLD_JOB, resonator={"material": "gold"}, basis={"size": [80, 160]}, medium={"eps": [1.2, 1.6]})
    job = written(keys, tmp_path / "job.toml")
    job.write_text("# </pre><script>alert(1)</script>\n" + job.read_text())
    result = api.run(job, tmp_path / "job.h5")
    starts = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}
    for kind, suffix in zip(("scan", "convergence", "spectrum", "field", "fits"), [*starts] * 2, strict=False):
        assert any(axes.has_data() for axes in api.plot(result, kind, tmp_path / f"{kind}.{suffix}").axes)
        assert (tmp_path / f"{kind}.{suffix}").read_bytes().startswith(starts[suffix])
    hpc_rse("report", "job.h5", cwd=tmp_path)
    page = (tmp_path / "job.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 6
    assert "<script" not in page
    assert "Johnson and Christy" in hpc_rse("show", "job.h5", cwd=tmp_path).stdout
    assert "--force" in hpc_rse("plot", "job.h5", "-o", "scan.png", cwd=tmp_path, status=2).stderr
