"""Sizes that are found for an aim."""

import logging

import numpy as np
import pytest
from shapes import body, job, nm
from support import hpc_rse as command
from support import started, wait_for, written

import hpc_rse
from hpc_rse.display.path import path as path_picture

GLASS = {"material": {"n": 2.5}}
SHELL = {"layers": [{"radius": "50 nm", "material": "silica"}, {"thickness": "10 nm", "material": "gold"}]}


def task(resonator, vary, near=None, medium=1.33, basis=None, **aim):
    keys = job(resonator, medium, basis, **({"near": nm(near)} if near else {}))
    vary = {name: ends if name == "aspect_ratio" else nm(ends) for name, ends in vary.items()}
    return {name: own for name, own in keys.items() if own} | {"optimize": {"vary": vary, **aim}}


def best_of(result):
    best = result.designs.where(status="best")
    return dict(zip(best.varied, best.value, strict=True))


def test_a_sphere_that_only_scales_is_tuned_in_proportion():
    known = hpc_rse.run(job(GLASS | {"radius": "100 nm"}, 1, near="530 nm")).modes
    result = hpc_rse.optimize(task(GLASS, {"radius": [100, 130]}, medium=1, wavelength="633 nm"))
    assert result.modes.label[0] == known.label[0] == "magnetic dipole"
    assert best_of(result)["radius"] == pytest.approx(100 * 633 / known.wavelength_nm[0], rel=1e-9)
    assert not result.notes


def test_the_greatest_figure_of_merit_beats_a_fine_scan():
    sizes = np.linspace(20, 120, 101).tolist()
    scan = hpc_rse.run(job({"diameter": nm(sizes), "material": "gold"}, near="530 nm", methods=["exact"])).modes
    result = hpc_rse.optimize(task({"material": "gold"}, {"diameter": [20, 120]}, 540, maximize="figure_of_merit"))
    assert best_of(result)["diameter"] == pytest.approx(sizes[scan.figure_of_merit.argmax()], abs=1)
    assert result.modes.figure_of_merit[0] > scan.figure_of_merit.max() * (1 - 1e-7)


def test_a_maximum_at_a_fixed_wavelength_beats_other_designs_at_it():
    vary, aim = {"layer_2_thickness": [5, 20]}, {"wavelength": "808 nm"}
    result = hpc_rse.optimize(task(SHELL, vary | {"core_radius": [30, 80]}, maximize="figure_of_merit", **aim))
    other = hpc_rse.optimize(task(SHELL, vary, **aim))
    assert [result.modes.wavelength_nm[0], other.modes.wavelength_nm[0]] == pytest.approx([808, 808], rel=1e-8)
    assert result.modes.figure_of_merit[0] > other.modes.figure_of_merit[0]
    assert result.notes == ["the layer 2 thickness ends on its lower bound; consider widening it"]


def test_a_wavelength_beyond_the_bounds_fails_and_keeps_the_nearest_design(tmp_path):
    path = written(task({"material": "gold"}, {"diameter": [20, 60]}, wavelength="700 nm"), tmp_path / "job.toml")
    assert "upper bound" in command("optimize", path, "-o", tmp_path / "best.h5", status=3).stderr
    result = hpc_rse.load(tmp_path / "best.h5")
    assert best_of(result) == {"diameter": 60}
    survey, *_, best, aim = path_picture(result).axes[0].lines
    assert (survey.get_xdata().min(), *best.get_xdata(), aim.get_ydata()[0]) == pytest.approx((20, 60, 700))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (task(GLASS, {"radius": [100, 130]}, 600), "give an aim"),
        (task(GLASS, {"radius": [100, 130]}, maximize="q"), "solve.near: optimize follows one mode"),
        (task(GLASS, {"radius": [100, 100]}, 600, maximize="q"), "two different bounds"),
        (task(GLASS, {"radius": [100, 130]}, 600, maximize="merit"), "'merit' is no numerical column"),
        (task(GLASS | {"radius": "90 nm"}, {"radius": [100, 130]}, 600, maximize="q"), "lies outside"),
        (task(SHELL, {"gap": [1, 5]}, 600, maximize="q"), 'no size "gap"; its sizes are "core radius"'),
    ],
)
def test_a_faulty_aim_is_refused_and_leaves_nothing(keys, message, tmp_path):
    with pytest.raises(hpc_rse.InputError, match=message):
        hpc_rse.optimize(keys, tmp_path / "best.h5")
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_a_search_that_was_killed_carries_on_with_other_ranks(mpi, tmp_path, caplog):
    keys = task(SHELL, {"layer_2_thickness": [5, 30], "core_radius": [20, 90]}, 750, maximize="sensitivity_nm_per_riu")
    path, output, folder = written(keys, tmp_path / "job.toml"), tmp_path / "best.h5", tmp_path / "best.h5.designs"
    with caplog.at_level(logging.INFO):
        alone = hpc_rse.optimize(keys)
    with started("optimize", path, "-o", output):
        wait_for(lambda: len(list(folder.glob("*.json"))) >= 10)
    log = command("optimize", path, "-o", output, ranks=2).stderr
    assert 0 < log.count(", Q = ") <= caplog.text.count(", Q = ") - 10
    assert best_of(hpc_rse.load(output)) == pytest.approx(best_of(alone), rel=1e-3)
    assert not folder.exists()


@pytest.mark.long
def test_a_long_rod_is_tuned_by_its_dipole_and_not_by_a_high_order():
    rod = body("rod", "gold", diameter=20)
    result = hpc_rse.optimize(task(rod, {"aspect_ratio": [1.5, 30]}, wavelength="800 nm"))
    fresh = hpc_rse.run(job(rod | {"length": nm(20 * best_of(result)["aspect ratio"])}, near="800 nm")).modes
    assert result.modes.label[0] == fresh.label[0] == "longitudinal dipole, m = 0, odd"
    assert fresh.wavelength_nm[0] == pytest.approx(800, rel=2e-6)


@pytest.mark.long
def test_a_bound_that_cannot_be_built_still_gives_the_dipole():
    result = hpc_rse.optimize(task(body("rod", "gold", diameter=20), {"length": [10, 120]}, wavelength="560 nm"))
    assert ("dipole" in result.modes.label[0], best_of(result)["length"] < 40) == (True, True)


@pytest.mark.long
def test_a_higher_order_that_stands_in_for_the_dipole_is_named():
    result = hpc_rse.optimize(task(body("rod", "gold", diameter=20), {"length": [80, 120]}, wavelength="600 nm"))
    assert any("no dipole" in note and "quadrupole" in note for note in result.notes)


def test_run_points_to_the_command_for_such_a_job():
    with pytest.raises(hpc_rse.InputError, match=r"^optimize: .* `hpc-rse optimize`"):
        hpc_rse.run(task(body("rod", "gold", diameter=20), {"length": [40, 120]}, wavelength="785 nm"))


@pytest.mark.long
def test_the_quasi_bound_state_of_a_disc_is_found():
    disc = body("disc", {"eps": 80}, diameter=1000)
    result = hpc_rse.optimize(task(disc, {"thickness": [620, 830]}, 4750, 1, {"m": 0}, maximize="q"))
    assert 500 / best_of(result)["thickness"] == pytest.approx(0.703, abs=1e-3)
    assert result.modes.q[0] == pytest.approx(68_000, rel=0.01)
