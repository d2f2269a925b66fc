"""Scans over sizes on one mesh that moves."""

import numpy as np
import pytest
import random_sizes
from netgen import occ
from shapes import body, energies, job, nm, solid
from support import GOLD

import hpc_rse
from hpc_rse.fem import motion
from hpc_rse.fem.axial import mesh, size
from hpc_rse.fem.solid.space import SolidSpace
from hpc_rse.run.entry import checking
from hpc_rse.shapes import solid_cad, solid_morphing
from hpc_rse.shapes.frame import Frame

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
    moved, fresh = hpc_rse.run(scan), random_sizes.on_fresh_meshes(scan)
    assert moved.modes.rows == 0 or moved.modes.status.tolist() == fresh.modes.status.tolist()
    assert random_sizes.misses(moved, fresh).max() < 1


@pytest.mark.long
def test_a_plasmon_among_the_false_modes_is_not_followed_on_a_moving_mesh():
    """Its wavelength hardly depends on the size, while those of the false modes do."""
    rods = body("rod", GOLD, diameter=np.geomspace(13.5, 10.2, 8).round(2).tolist(), length=71.5)
    modes = hpc_rse.run(job(rods, 1.169, {"m": 2}, near="750 nm", tolerance=1e-4)).modes
    assert (set(modes.status), np.ptp(modes.wavelength_nm) < 0.2) == ({"ok"}, True)


def test_a_moving_mesh_that_would_outgrow_the_memory_makes_way_for_own_meshes(meshes, monkeypatch):
    monkeypatch.setattr(size, "MOST_MOVING_BYTES", 1e5)
    modes = hpc_rse.run(job(coated_balls("gold")[0], 1.33, near="580 nm", tolerance=1e-3)).modes
    assert (set(modes.status), len(meshes) >= len(THICKNESSES)) == ({"ok"}, True)


@pytest.fixture
def solid_meshes(monkeypatch):
    """The structures whose elements in space have been assembled."""
    made, assemble = set(), SolidSpace.__init__

    def counted(self, design, *rest, **keys):
        made.add(design.structure.identity)
        assemble(self, design, *rest, **keys)

    monkeypatch.setattr(SolidSpace, "__init__", counted)
    return made


def spheroids(basis=None, **keys):
    return job(body("spheroid", "gold", diameter=30, length=np.linspace(60, 80, 8).tolist()), 1.33, basis, **keys)


def test_spheroids_on_one_mesh_in_space_have_the_modes_of_those_in_a_plane(solid_meshes):
    modes, exact = (hpc_rse.run(spheroids(basis, near="600 nm")).modes for basis in ({"symmetry": "mirrors"}, None))
    assert (len(solid_meshes), set(modes.status)) == (2, {"ok"})
    assert (abs(energies(modes) / energies(exact) - 1) < modes.error).all()


@pytest.mark.long
def test_spheroids_on_one_mesh_in_space_have_the_spectra_of_those_in_a_plane(solid_meshes):
    moved, exact = (hpc_rse.run(spheroids(basis, spectrum=LIGHT)).spectra for basis in ({"symmetry": "mirrors"}, None))
    assert len(solid_meshes) == 1
    assert (abs(moved.extinction_nm2 / exact.extinction_nm2 - 1) < moved.error).all()


@pytest.mark.parametrize(
    ("shape", "sizes", "others"),
    [
        ("box", {"size": [30, 40, 50], "rounding": 5}, {"size": [36, 38, 70], "rounding": 8}),
        ("box", {"size": [30, 40, 50]}, {"size": [36, 38, 70]}),
        ("ellipsoid", {"size": [30, 40, 50]}, {"size": [36, 38, 70]}),
        ("prism", {"sides": 3, "side": 60, "length": 20, "rounding": 5}, {"side": 75, "rounding": 4}),
    ],
)
def test_a_surface_is_carried_onto_that_of_another_size(shape, sizes, others):
    """OpenCASCADE, which has no part in the map, measures the distances."""
    one, other = (structure_of(solid(shape, "gold", **keys)) for keys in (sizes, sizes | others))
    assert one.proportions[0] == other.proportions[0] is not None
    samples = one.in_job(one.points[:: len(one.points) // 40])
    (points,) = solid_morphing.carried(samples, one.solids, [other.solids], one.radius_nm)
    faces = solid_cad.cut_apart(other.solids, other.regions, Frame(), 30, 4.0, (False,) * 3).faces
    assert max(min(occ.Vertex(occ.Pnt(*point / 30)).Distance(face) for face in faces) for point in points) < 1e-5


def structure_of(resonator):
    with checking(job(resonator, near="600 nm")) as checked:
        return checked.scan.resonator(0).body.structure
