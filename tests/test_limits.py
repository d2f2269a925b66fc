"""Shapes at and beyond the limits: estimates against the meshes themselves, and refusals before any is made."""

import ngsolve
import numpy as np
import pytest
from shapes import body, job, nm, solid
from test_solid_jobs import structure_of

import hpc_rse
from hpc_rse.cluster.plan import Plan
from hpc_rse.fem.axial import size
from hpc_rse.fem.axial.mesh import mesh_of
from hpc_rse.fem.levels import Level
from hpc_rse.fem.solid import size as solid_size
from hpc_rse.fem.solid.mesh import generated
from hpc_rse.run.entry import checking

METAL, COPPER, SILICON = {"eps": "-15+1j"}, {"eps": "-75000+1500000j"}, {"n": 3.5}
NEAR = {"near": "700 nm"}
LONG = pytest.mark.long


def outline(count, material, rounding=0):
    angles = np.linspace(0, np.pi, count)
    points = np.c_[15 * np.sin(angles), -35 * np.cos(angles)].round(6).tolist()
    return body("outline", material, rounding=rounding) | {"points": nm(points)}


@pytest.mark.parametrize(
    ("resonator", "keys", "message"),
    [
        (body("rod", SILICON, diameter=40_000, length=90_000), {"basis": {"m": 1}, **NEAR}, "length: .* wavelengths"),
        (body("sphere", COPPER, diameter=1e6), {"near": "1 THz"}, "diameter: .* skin depths .* solve.near"),
        (body("rod", METAL, diameter=100, length=500, coating=(0.006, SILICON)), NEAR, "coating: 0.006 nm is small"),
        pytest.param(outline(200, METAL, rounding=0.2), NEAR, "points: .* give fewer", marks=LONG),
        (solid("cube", SILICON, side=1000), {"near": "170 nm"}, "side: .* 8,700 cubic wavelengths"),
        (solid("cube", METAL, side=600, rounding=1), NEAR, "rounding: .* round the edges more"),
        (solid("cube", METAL, side=30_000), NEAR, "side: .* wavelengths across.* unknowns"),
    ],
)
def test_a_shape_beyond_the_limits_is_refused_with_its_key(resonator, keys, message):
    with pytest.raises(hpc_rse.InputError, match=rf"^resonator\.{message}"), checking(job(resonator, **keys)):
        pass


@pytest.mark.parametrize(
    ("sides", "length", "rounding"), [(5, 2000, 0), (3, 1500, 4), pytest.param(3, 1500, 2, marks=LONG)]
)
def test_a_wire_is_measured_on_few_triangles_and_gains_no_mirror_and_no_corner(sides, length, rounding):
    wire = structure_of(solid("prism", METAL, side=20, length=length, rounding=rounding) | {"sides": sides})
    assert len(wire.points) < 50_000  # the usual triangles give 107,000 for the last
    assert wire.mirrors == (False, True, True)
    assert bool(wire.corners) != bool(rounding)


def test_only_the_first_size_of_a_scan_is_planned_with_a_search():
    with checking(job(body("rod", METAL, diameter=25, length=[70, 71]), **NEAR)) as checked:
        first, second = (costs.basis_seconds for costs in checked.costs)
    assert 0.1 * first < second < 0.5 * first


def test_a_plan_refuses_what_the_stated_memory_cannot_hold():
    keys = job(body("sphere", COPPER, diameter=1e5), near="1 THz") | {"run": {"memory": "1 GB"}}
    with checking(keys) as checked, pytest.raises(hpc_rse.InputError, match=r"1.0 GB is free; .* skin depths"):
        Plan(checked).lines()


@pytest.mark.parametrize(
    "resonator",
    [
        body("sphere", SILICON, diameter=3000),
        body("sphere", SILICON, diameter=100, coating=(2, METAL)),
        outline(30, METAL),
        pytest.param(body("rod", METAL, diameter=10, length=2990), marks=LONG),
        pytest.param(solid("cube", SILICON, side=700), marks=LONG),
        pytest.param(solid("cube", METAL, side=1000, rounding=100), marks=LONG),
    ],
)
def test_the_estimate_of_a_mesh_is_near_the_mesh(resonator):
    with checking(job(resonator, **NEAR)) as checked:
        own = checked.scan.systems[0].body
    design = own.discretised(*[hpc_rse.units.wavelength(700) * own.kr_per_ev] * 2, 1).design
    if not own.structure.has_axis:
        mesh = generated(design).layered
        ratio = sum(solid_size.estimated_elements(design)) / (len(mesh.tetrahedra) + len(mesh.prisms))
    else:
        ratio = size.elements(design) / mesh_of(design, Level(5)).ne
    assert 0.5 < ratio < 2


def test_a_ball_of_100_um_has_a_mesh_for_a_high_m():
    """Its enclosing sphere is so close that long elements near the poles would fold over."""
    with checking(job(body("sphere", {"n": 1.6}, diameter=100_000), basis={"m": 700}, **NEAR)) as checked:
        own = checked.scan.systems[0].body
    design = own.discretised(*[hpc_rse.units.wavelength(700) * own.kr_per_ev] * 2, 700).design
    mesh = mesh_of(design, Level(3))
    assert ngsolve.Integrate(1, mesh, order=20) == pytest.approx(np.pi / 4 * design.radius**2, rel=1e-7)
