"""A bad point of a scan becomes a `failed` row with its size and cause, and every other point is as if solved alone."""

import os

import numpy as np
import pytest
from shapes import body, job, nm, solid
from support import GOLD, assert_same_modes, changed, hpc_rse, written

import hpc_rse as api
from hpc_rse.cluster.plan import Plan
from hpc_rse.fem.axial import mesh as mesher
from hpc_rse.run import entry
from hpc_rse.shapes import cad

SPECTRUM = {"wavelength": nm([600, 700, 800]), "modes": False}
SHORT = "is less than the diameter"


def rods(lengths, medium=1.33, **keys):
    """The transverse mode lies near 500 nm, so at 130 nm only a followed mode is still the longitudinal one."""
    return job(body("rod", GOLD, diameter=30, length=lengths), medium, **keys or {"basis": {"m": 0}, "near": "640 nm"})


def in_file(keys, folder):
    def plain(value):
        if isinstance(value, dict):
            return {key: plain(own) for key, own in value.items() if own is not None}
        return [plain(own) for own in value] if isinstance(value, list) else value

    return written(plain(keys), folder / "job.toml")


def failed(result, column):
    """The size and the cause of each failed row."""
    rows = result.modes.where(status="failed")
    assert np.isnan(rows.kr).all()
    for cause in rows.flags:
        assert any(cause in note for note in result.notes)
    return list(zip(rows[column].tolist(), rows.flags.tolist(), strict=True))


def assert_failed(result, column, causes):
    found = failed(result, column)
    assert [size for size, _ in found] == list(causes)
    for size, cause in found:
        assert causes[size] in cause


def test_impossible_sizes_fail_wherever_they_stand_and_the_result_can_be_shown(tmp_path):
    result = api.run(rods([20, 80, 25, 130, 10_000_000]), tmp_path / "result.h5")
    assert_failed(result, "length_nm", {20: SHORT, 25: SHORT, 1e7: "aspect ratio"})
    solved, alone = result.modes.where(status="ok"), api.run(rods(130, basis={"m": 0}, near="880 nm")).modes
    assert solved.point.tolist() == [1, 3]
    assert solved.kr[1] == pytest.approx(alone.kr[0], rel=1e-5)
    assert solved.shift_nm.tolist() == [0, np.ptp(solved.wavelength_nm)]
    assert repr(api.load(tmp_path / "result.h5")).count(SHORT) == 4  # in a row and in a note each
    assert api.field(result, 3).kr == pytest.approx(alone.kr[0], rel=1e-5)
    assert "length 80 nm" in api.plot(result, "resonator").get_suptitle()


def test_a_scan_with_no_good_size_is_refused_and_leaves_nothing(tmp_path):
    with pytest.raises(api.InputError, match=f"20 nm {SHORT}"):
        api.run(rods([20, 25]), tmp_path / "result.h5")
    with pytest.raises(api.InputError, match="sharp tip"):
        api.run(job(body("bipyramid", GOLD, diameter=30, length=[90, 95]), near="700 nm"), tmp_path / "result.h5")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def mesher_crashes_at_90_nm(monkeypatch):
    attempt = mesher._attempt

    def crashing(design, scale):
        if design.structure.extent * design.structure.radius_nm == pytest.approx(45):
            os.abort()
        return attempt(design, scale)

    cad._ISOLATED.stop()  # the next is forked with the fault
    monkeypatch.setattr(mesher, "_attempt", crashing)
    yield
    cad._ISOLATED.stop()


@pytest.mark.usefixtures("mesher_crashes_at_90_nm")
def test_a_crash_of_the_mesher_fails_the_modes_and_the_spectrum_of_its_size():
    result, good = (api.run(rods(own, basis={"m": 0}, near="640 nm", spectrum=SPECTRUM)) for own in ([90, 80], 80))
    assert [(size, "it crashed" in cause) for size, cause in failed(result, "length_nm")] == [(90, True)] * 2
    np.testing.assert_allclose(result.modes.where(status="ok").kr, good.modes.kr, rtol=1e-12)
    np.testing.assert_allclose(result.spectra.extinction_nm2, good.spectra.extinction_nm2, rtol=1e-12)


@pytest.mark.long
def test_a_mode_that_is_lost_fails_alone_and_is_taken_up_at_the_next_size():
    """In the flat cylinder the dipole lies in the continuum of the sharp edge."""
    cylinders = body("cylinder", "gold", diameter=25, length=[50, 8, 45])
    result = api.run(job(cylinders, basis={"m": 0}, near="660 nm"))
    assert_failed(result, "length_nm", {8: "the mode was lost"})
    assert len(set(result.modes.label)) == 1
    alone = api.run(job(cylinders | {"length": "45 nm"}, basis={"m": 0}, near="640 nm"))
    assert result.modes.kr[2] == pytest.approx(alone.modes.kr[0], rel=2e-5)


LAYERS = [{"radius": nm([50, 30, 45, 20]), "material": {"n": 1.45}}, {"radius": "40 nm", "material": GOLD}]


@pytest.mark.parametrize("basis", [None, {"l": 1, "polarization": "TM"}])
def test_impossible_layers_of_a_sphere_fail(basis):
    keys = job({"layers": LAYERS}, basis=basis, near="650 nm", methods=["exact"], spectrum=SPECTRUM)
    result, good = (
        api.run(keys),
        api.run(keys | {"resonator": {"layers": [LAYERS[0] | {"radius": nm([30, 20])}, LAYERS[1]]}}),
    )
    assert [(size, "must grow" in cause) for size, cause in failed(result, "thickness_nm")] == [
        (50, True),
        (45, True),
    ] * 2
    assert result.modes.where(status="ok").kr.tolist() == good.modes.kr.tolist()
    assert result.spectra.extinction_nm2.tolist() == good.spectra.extinction_nm2.tolist()


def test_a_sphere_beyond_a_limit_fails():
    result = api.run(job({"radius": nm([50, 1e9, 60]), "material": GOLD}, [1.33, 1.4], spectrum=SPECTRUM))
    assert [(size, "needs l up to" in cause) for size, cause in failed(result, "radius_nm")] == [(1e9, True)] * 2
    assert result.modes.medium_n.tolist() == pytest.approx([1.33, 1.4])
    assert np.unique(result.spectra.point).tolist() == [0, 1, 4, 5]


@pytest.mark.long
def test_a_size_beyond_the_memory_fails_and_only_a_job_of_such_sizes_is_refused():
    keys = rods([80, 8000, 90], spectrum=SPECTRUM) | {"run": {"memory": "0.6 GB"}}
    result = api.run(keys)
    assert_failed(result, "length_nm", {8000: "0.6 GB is free"})
    assert (
        result.spectra.extinction_nm2.tolist()
        == api.run(rods([80, 90], spectrum=SPECTRUM)).spectra.extinction_nm2.tolist()
    )
    with entry.checking(keys) as checked:
        assert "length 8000 nm failed" in Plan(checked).lines()[-1]
    with pytest.raises(api.InputError, match=r"0\.6 GB is free"):
        api.run(keys | {"resonator": rods([8000, 8500])["resonator"]})


def test_a_solid_beyond_the_memory_does_not_stand_for_a_smaller_one():
    cubes = job(solid("cube", {"n": 3.5}, side=[700, 150, 160]), near="700 nm") | {"run": {"memory": "2 GB"}}
    with entry.checking(cubes) as checked:
        (warning,) = [line for line in Plan(checked).lines(1) if "failed" in line]
    assert "side 700 nm" in warning


def test_a_wrong_basis_file_is_no_fault_of_a_size(tmp_path):
    keys = job(
        {"radius": nm([50, 60]), "material": GOLD}, basis={"l": 1, "polarization": "TM", "size": 40}, near="520 nm"
    )
    hpc_rse("basis", in_file(keys, tmp_path), "-o", tmp_path / "basis.h5")
    with pytest.raises(api.InputError, match="was computed for another"):
        api.run(changed(keys, resonator={"radius": nm([50, 70])}, basis={"file": tmp_path / "basis.h5"}))


BIPYRAMIDS = job(body("bipyramid", GOLD, diameter=30, length=90, rounding=[0, 4, 20, 5]), basis={"m": 0}, near="700 nm")
"""The first fails only in the search, and the third before the run."""


@pytest.mark.long
@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.thorough_for(groups=[1])
def test_two_ranks_fail_the_same_sizes(groups, tmp_path):
    done = hpc_rse("run", in_file(BIPYRAMIDS | {"run": {"groups": groups}}, tmp_path), cwd=tmp_path, ranks=2, status=3)
    assert "2 of 4 values failed" in done.stderr
    result = api.load(tmp_path / "job.h5")
    assert_failed(result, "rounding_nm", {0: "sharp tip", 20: "does not fit"})
    assert_same_modes(result, api.run(BIPYRAMIDS), rtol=1e-8)


@pytest.mark.long
def test_the_tasks_of_an_array_fail_the_same_sizes_and_the_merge_says_so(tmp_path):
    path, output = in_file(BIPYRAMIDS, tmp_path), tmp_path / "job.h5"
    for part in (0, 3, 1, 2):
        entry.run(path, output, part=(part, 3))
    assert "sharp tip" in hpc_rse("merge", output, status=3).stdout
    assert_same_modes(api.load(output), api.run(BIPYRAMIDS))


@pytest.mark.long
def test_a_basis_file_serves_a_scan_with_bad_sizes(tmp_path):
    assert "sharp tip" in hpc_rse("basis", in_file(BIPYRAMIDS, tmp_path), "-o", tmp_path / "basis.h5").stderr
    result = api.run(changed(BIPYRAMIDS, basis={"file": tmp_path / "basis.h5"}))
    assert_failed(result, "rounding_nm", {0: "sharp tip", 20: "does not fit"})


@pytest.mark.thorough
def test_a_solid_that_is_impossible_fails():
    result = api.run(job(solid("box", GOLD, size=[30, 36, [15, 60]], rounding=10), near="540 nm", tolerance=3e-3))
    assert_failed(result, "size_z_nm", {15: "does not fit"})
    assert result.modes.status[1] == "ok"
