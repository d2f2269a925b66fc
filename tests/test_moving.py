"""Scans over sizes on one mesh that moves."""

import numpy as np
import pytest
import random_sizes
from shapes import body, energies, job, nm

import hpc_rse
from hpc_rse.fem import motion
from hpc_rse.fem.axial import mesh

THICKNESSES = np.linspace(6, 12, 9).tolist()
LIGHT = {"wavelength": nm([560, 600, 700]), "modes": False}


@pytest.fixture
def meshes(monkeypatch):
    """The designs that have been meshed."""
    made, generated = set(), mesh._generated
    monkeypatch.setattr(mesh, "_generated", lambda design, scale: made.add(design) or generated(design, scale))
    return made


def coated_balls(material):
    """As a shape, and by formula."""
    layers = [{"diameter": "80 nm", "material": material}, {"thickness": nm(THICKNESSES), "material": {"n": 1.8}}]
    return body("sphere", material, coating=(THICKNESSES, {"n": 1.8}), diameter=80), {"layers": layers}


def test_a_few_rows_give_all_within_the_accuracy():
    rows = 1 / (1 + np.outer(np.linspace(0, 1, 200), np.linspace(0, 2, 30)))
    chosen, shares = motion.skeleton(rows, 1e-8)
    assert (chosen[0], len(chosen) < 11) == (0, True)
    assert abs(shares @ rows[chosen] - rows).max() < 1e-8


def test_the_modes_of_coated_balls_on_one_mesh_are_those_of_the_formula(meshes):
    shape, formula = coated_balls("gold")
    moved = hpc_rse.run(job(shape, [1.33, 1.4], near="580 nm"))
    exact = hpc_rse.run(job(formula, [1.33, 1.4], near="580 nm", methods=["exact"])).modes
    modes = moved.modes
    assert len(meshes) == 2  # the first size picks the mode on its own
    assert (set(modes.status), modes.label.tolist()) == ({"ok"}, exact.label.tolist())
    assert (abs(energies(modes) / energies(exact) - 1) < modes.error).all()
    assert (abs(modes.sensitivity_nm_per_riu - exact.sensitivity_nm_per_riu) < modes.sensitivity_error_nm_per_riu).all()
    assert modes.wavelength_spread_nm == pytest.approx(exact.wavelength_spread_nm, rel=1e-2)
    assert moved.basis.kr == pytest.approx(modes.where(medium=0).kr)


def test_the_spectra_of_coated_balls_on_one_mesh_are_mies(meshes):
    jobs = (job(balls, 1.33, spectrum=LIGHT, tolerance=1e-4) for balls in coated_balls("gold"))
    moved, exact = (hpc_rse.run(one).spectra for one in jobs)
    assert len(meshes) == 1
    for column in ("extinction_nm2", "scattering_nm2"):
        assert (abs(moved[column] / exact[column] - 1) < moved.error).all()


@pytest.mark.long
def test_each_size_takes_its_own_mesh_where_the_moving_one_fails(meshes, monkeypatch):
    monkeypatch.setattr(motion, "MOST_STRETCH", 1.01)
    modes, exact = (hpc_rse.run(job(balls, 1.33, near="580 nm")).modes for balls in coated_balls("gold"))
    assert len(meshes) > len(THICKNESSES)
    assert (abs(energies(modes) / energies(exact) - 1) < modes.error + exact.error).all()


@pytest.mark.long
@pytest.mark.parametrize("number", [1, 7])
def test_a_random_scan_agrees_with_fresh_meshes(number):
    scan = random_sizes.drawn_scan(1, number)
    assert random_sizes.misses(hpc_rse.run(scan), random_sizes.on_fresh_meshes(scan)).max() < 1
