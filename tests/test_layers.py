"""Layered spheres against the bare sphere, long arithmetic, quadrature and another Mie code."""

import numpy as np
import pytest
import treams
from quadrature import DR, R
from reference import layered_root
from support import DIELECTRIC_JOB, GOLD, GOLD_JOB, assert_same_modes, changed, errors, gold, hpc_rse, written

import hpc_rse as api
from hpc_rse.basis.states import Channel
from hpc_rse.geometry.sphere.layered import LayeredSphere
from hpc_rse.geometry.sphere.nearest import nearest_states
from hpc_rse.geometry.sphere.root_search import RootSearch
from hpc_rse.materials.model import Material


def layered(job, *layers):
    listed = [{"radius": f"{radius} nm", "material": material} for radius, material in layers]
    return changed(job, resonator={"radius": None, "material": None, "layers": listed})


TWO = changed(
    layered(DIELECTRIC_JOB, (70, {"eps": 2.1}), (100, {"eps": 6})), basis={"l": 2}, solve={"near": "6.3-0.8j eV"}
)
NANOSHELL = changed(layered(GOLD_JOB, (60, {"eps": 2.114}), (70, GOLD)), solve={"near": "1.93-0.17j eV"})


@pytest.mark.parametrize("job", [DIELECTRIC_JOB, GOLD_JOB], ids=["dielectric", "gold"])
@pytest.mark.parametrize("polarization", ["TE", "TM"])
def test_layers_of_one_material_are_the_bare_sphere(job, polarization):
    job = changed(job, basis={"size": None, "cutoff": 120, "polarization": polarization}, solve={"near": None})
    radius, material = float(job["resonator"]["radius"].split()[0]), job["resonator"]["material"]
    bare, cut = api.run(job), api.run(layered(job, *((share * radius, material) for share in (0.3, 0.8, 1))))
    np.testing.assert_allclose(cut.basis.where(kind="resonant").kr, bare.basis.where(kind="resonant").kr, rtol=1e-12)
    np.testing.assert_allclose(cut.modes.where(method="exact").kr, bare.modes.where(method="exact").kr, rtol=1e-12)
    one, other = (result.modes.where(method="rse").take(slice(4)) for result in (cut, bare))
    assert (abs(one.kr / other.kr - 1) < one.error + other.error).all()


@pytest.mark.parametrize("job", [TWO, NANOSHELL, changed(TWO, basis={"polarization": "TE"}, medium={"mu": 1.3})])
def test_the_order_of_convergence_is_three(job):
    result = api.run(changed(job, basis={"size": [100, 200, 400, 800]}))
    assert result.convergence.order[0] == pytest.approx(3, abs=0.3)
    assert (errors(result) < result.modes.where(method="rse").error).all()


HARD = {
    "tiny core in a large shell": (LayeredSphere((gold(5000), Material(2.114)), (4e-4, 1.0), 40, "TM"), 31.0),
    "thick absorbing layer": (LayeredSphere((Material(9), Material(-20 + 3j)), (0.3, 1.0), 3, "TM"), 9.0),
    "1 nm coating": (LayeredSphere((Material(2.114), Material(2.53)), (39500 / 39501, 1.0), 450, "TM"), 319.2),
    "l in the thousands": (
        LayeredSphere((Material(2.114), Material(2.2), Material(1.9)), (0.99, 0.998, 1.0), 2000, "TE"),
        1380.0,
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_cases_in_long_arithmetic(name):
    (sphere, near), medium = HARD[name], Material(1.77 if "thousands" in name else 1)
    root = nearest_states(sphere, medium, near, 1)[0].kr
    z, _ = layered_root(sphere, medium, root)
    assert root == pytest.approx(z, rel=1e-12)
    assert root.imag == pytest.approx(z.imag, rel=1e-6, abs=0)


@pytest.mark.parametrize("core", [Material(3), gold(70)], ids=["dielectric", "metal"])
def test_overlaps_in_a_shell_equal_quadrature_of_its_radial_functions(core):
    states = RootSearch(LayeredSphere((core, Material(6)), (0.6, 1.0), 2, "TM"), Material(1)).basis(40).states
    waves, every, r = states.fields.regions[1], np.arange(len(states)), 0.6 + 0.4 * R
    solvable = states.kr != 0
    u, slope = waves.radial.take(every[solvable]).profiles(r)
    for part, kind, integrals in ((1, 0, u * DR @ u.T), (0, 1, slope * DR @ slope.T + 6 * u * DR / r**2 @ u.T)):
        left, right = waves.amplitudes[part, kind][:, solvable, 0]
        ours = states.overlap(Channel(1, part, part)).block(every[solvable], every[solvable])
        np.testing.assert_allclose(ours, 0.4 * integrals * np.outer(left, right), atol=1e-9)


@pytest.mark.parametrize("polarization", ["TE", "TM"])
def test_modes_match_the_peaks_of_treams(polarization):
    job = layered(DIELECTRIC_JOB, (600, {"eps": 2.1}), (850, {"eps": 6}), (1000, {"eps": 4}))
    job = changed(
        job, basis={"polarization": polarization, "l": 14, "size": 1500}, medium={"eps": 1.3}, solve={"near": "1.7 eV"}
    )
    modes = api.run(job).modes
    kr = modes.kr[1].real + modes.kr[1].imag * np.array([-1, 0, 1])
    helical = [treams.coeffs.mie(14, k * np.array([0.6, 0.85, 1]), [2.1, 6, 4, 1.3], [1] * 4, [0] * 4) for k in kr]
    response = [abs(t[0, 0] + (t[0, 1] if polarization == "TM" else -t[0, 1])) ** 2 for t in helical]
    assert modes.q[1] > 300
    assert response == pytest.approx([0.5, 1, 0.5], abs=0.02)


def test_every_method_and_a_scan_over_the_thickness():
    job = changed(
        TWO,
        medium={"eps": 1.001},
        solve={"methods": ["exact", "rse", "diagonal", "first-order", "regularized", "local", "regularized-matrix"]},
    )
    job["resonator"]["layers"][1] = {"thickness": ["25 nm", "30 nm"], "material": {"eps": 6}}
    result = api.run(job)
    assert result.modes.where(method="rse").thickness_nm.tolist() == [25, 30]
    assert result.layers.radius_nm.tolist() == [70, 95, 70, 100]
    assert max(errors(result, method).max() for method in job["solve"]["methods"]) < 2e-6


@pytest.mark.usefixtures("mpi")
@pytest.mark.long
def test_the_matrix_free_operator_on_two_ranks_equals_the_stored_matrix(tmp_path):
    job = changed(NANOSHELL, basis={"size": 700})
    hpc_rse("run", written(job, tmp_path / "job.toml"), cwd=tmp_path, ranks=2)
    assert_same_modes(api.load(tmp_path / "job.h5"), api.run(changed(job, run={"operator": "stored"})))


def test_a_graded_profile_reports_the_error_of_its_layers(tmp_path):
    (tmp_path / "n.csv").write_text("r (µm);n\n0,5;1,8\n0;2,4\n")
    job = changed(
        DIELECTRIC_JOB,
        resonator={"radius": None, "material": None},
        basis={"l": 6, "size": None},
        solve={"methods": ["exact"], "near": "650 nm"},
    )
    coarse = api.run(changed(job, resonator={"profile": {"file": str(tmp_path / "n.csv"), "layers": 16}})).modes
    fine = api.run(changed(job, resonator={"profile": {"r": ["0 nm", "500 nm"], "n": [2.4, 1.8], "layers": 400}})).modes
    assert 1 < coarse.layering_error[0] / abs(coarse.kr[0] / fine.kr[0] - 1) < 4


PROFILES = {
    "eps": "r (nm),eps\n0,5.76\n500,3.24",
    "diameter": "diameter (nm),n\n0,2.4\n1000,1.8",
    "error bars": "r (nm),n,n_err\n0,2.4,0.02\n500,1.8,0.02",
    "swapped": "n,r (um)\n1.8,0.5\n2.4,0",
    "spaces": "r (nm), n\n0, 2.4\n500, 1.8",
    "units and notes": "# ion exchange\nRadius\tnote\tIndex\nµm\t\t-\n0\tcore, hot\t2.4\n0.5\trim\t1.8",
}


def graded(text, path, **keys):
    path.write_text(text, encoding="utf-8")
    job = {"resonator": {"profile": {"file": str(path), "layers": 4, **keys}}, "medium": {"n": 1}}
    return api.run(job | {"basis": {"l": 6, "polarization": "TE"}, "solve": {"near": "680 nm", "methods": ["exact"]}})


@pytest.mark.parametrize("name", PROFILES)
def test_a_profile_is_read_by_its_headings(name, tmp_path):
    result = graded(PROFILES[name], tmp_path / "n.csv")
    assert (result.modes.wavelength_nm[0], result.modes.q[0]) == pytest.approx((666.14, 65.0), abs=0.05)
    assert any("not used: 'n_err'" in note for note in result.notes) == (name == "error bars")


@pytest.mark.parametrize(
    ("text", "cause", "cure"),
    [
        ("r (nm),value\n0,5.76\n500,3.24", "key columns", {"columns": "eps"}),
        ("r (nm),n,dT\n0,2.4,3\n500,1.8,4", "key columns", {"columns": "n"}),
        ("0 2.4\n0.5 1.8", "add unit", {"unit": "um"}),
        ("distance from surface (nm),n\n0,1.8\n500,2.4", "no column of radii", None),
        ("depth (nm),n\n0,1.8\n500,2.4", "no column of radii", None),
        ("r (nm),n\n#DIV/0!,2.4\n250,2.1\n500,1.8", "line 2", None),
        ("r (nm),n\n0,2.4\n250,2.l\n500,1.8", "line 3", None),
        ("r (nm),n\n0,2.4\n500,1.8\n500,1.7", "line 4", None),
    ],
)
def test_a_doubtful_profile_is_asked_about(text, cause, cure, tmp_path):
    with pytest.raises(api.InputError, match=cause):
        graded(text, tmp_path / "n.csv")
    assert not cure or graded(text, tmp_path / "n.csv", **cure).modes.q[0] == pytest.approx(65.0, abs=0.05)


def test_a_profile_that_its_layers_miss_is_unresolved():
    profile = {"r": ["0 um", "19 um", "20 um"], "n": [1.45, 1.45, 1.5]}
    job = {
        "basis": {"medium": {"n": 1.33}, "polarization": "TE", "l": 227},
        "medium": {"n": 1.33},
        "solve": {"methods": ["exact"], "near": "785 nm"},
    }
    coarse, fine = (api.run({**job, "resonator": {"profile": {**profile, "layers": count}}}) for count in (16, 200))
    assert (coarse.modes.status[0], fine.modes.status[0]) == ("unresolved", "ok")
    assert "raise profile.layers" in coarse.notes[0]


def test_layers_out_of_order_are_refused():
    with pytest.raises(api.InputError, match="from the core outwards"):
        api.run(layered(DIELECTRIC_JOB, (100, {"eps": 4}), (70, {"eps": 2.1})))
