"""Jobs on bodies with no axis: their geometry, their mirror planes, and what is refused."""

import re
from math import atan2, hypot, pi, sin, sqrt

import pytest
from shapes import body, job, solid, solved
from support import GOLD, written
from support import hpc_rse as command

import hpc_rse
from hpc_rse.geometry.meshed.sized_body import numbered
from hpc_rse.shapes.keys import ShapeSection
from hpc_rse.shapes.named import solids_of
from hpc_rse.shapes.solid_structure import SolidStructure

BALL, BRICK = body("sphere", GOLD, diameter=40), solid("box", {"n": 3.5}, size=[200, 150, 120])
PEBBLE = solid("cube", GOLD, side=40, rounding=8)


def given(keys):
    if isinstance(keys, dict):
        return {key: given(value) for key, value in keys.items() if value is not None}
    return list(map(given, keys)) if isinstance(keys, list) else keys


def structure_of(resonator):
    section = ShapeSection.model_validate(given(job(resonator)["resonator"]))
    solids = solids_of(section, section.scanned()[0])
    roles = [section.roles()[role][1] for _, role in solids]
    materials = [one for at, one in enumerate(roles) if one not in roles[:at]]
    return SolidStructure.of([one for one, _ in solids], numbered(list(map(materials.index, roles))))


def at(x, y, z, diameter=40, material=GOLD):
    return solid("sphere", material, diameter=diameter, center=[x, y, z])


def rounded(area, perimeter, height, radius):
    """Steiner's formula, for the prism inside."""
    return (area + perimeter * radius + pi * radius**2) * height + (
        2 * area + pi / 2 * perimeter * radius + 4 / 3 * pi * radius**2
    ) * radius


def triangle(side, height, radius):
    inner = side - 2 * sqrt(3) * radius
    return rounded(sqrt(3) / 4 * inner**2, 3 * inner, height - 2 * radius, radius)


def fused(step):
    """Three spheres that overlap in pairs, and their volume: that of all three less three lenses."""
    apex = [step / 2, 0.9 * step, 3]
    lenses = sum(pi / 12 * (80 + apart) * (40 - apart) ** 2 for apart in (step, hypot(*apex), hypot(*apex)))
    return [at(0, 0, 0), at(step, 0, 0, material={"n": 1.5}), at(*apex)], pi / 2 * 40**3 - lenses


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("resonator", "volume", "mirrors"),
    [
        (solid("box", GOLD, [1, 2, 3], 17, size=[20, 30, 40], center=[1, 2, 3]), 24_000, 3),
        ([at(0, 0, 0), at(50, 0, 0), at(25, 45, 0, material={"n": 2})], pi / 2 * 40**3, 2),
        ([at(0, 0, 0), at(50, 0, 0, material={"n": 2}), at(25, 45, 0)], pi / 2 * 40**3, 1),
        ([at(0, 0, 0), at(50, 0, 0), at(25.01, 45, 0, material={"n": 2})], pi / 2 * 40**3, 1),
        # A triangle folds over beside a crease of each of these three.
        (*fused(34), 1),
        long(*fused(38), 1),
        long([PEBBLE, at(5, 3, 34, 30)], rounded(576, 96, 24, 8) + pi / 6 * 30**3 - 44 * pi / 3, 0),
        long([at(0, 0, 0), at(50, 0, 0), at(50, 55, 0), at(50, 55, 60)], 2 / 3 * pi * 40**3, 0),
        long(solid("cube", GOLD, side=50, rounding=10), rounded(900, 120, 30, 10), 3),
        long(solid("cube", GOLD, side=50, coating=(10, GOLD)), rounded(2500, 200, 50, 10), 3),
        long(solid("prism", GOLD, "x", 25, 3, side=80, thickness=20, rounding=10), triangle(80, 20, 10), 2),
        long(solid("prism", GOLD, sides=6, side=30, length=20), 1.5 * sqrt(3) * 900 * 20, 3),
        long(solid("ellipsoid", GOLD, [1, 1, 0], 20, size=[20, 30, 50]), pi / 6 * 30_000, 3),
        long(solid("ellipsoid", GOLD, size=[36, 38, 70]), pi / 6 * 36 * 38 * 70, 3),
        long(solid("ellipsoid", GOLD, size=[33, 75, 34]), pi / 6 * 33 * 75 * 34, 3),
        long(solid("ellipsoid", GOLD, size=[20, 100, 120]), pi / 6 * 240_000, 3),
        long(solid("ellipsoid", GOLD, size=[5, 20, 120]), pi / 6 * 12_000, 3),
        long(solid("ellipsoid", GOLD, size=[40, 40.0001, 39.9999], coating=(3, {"n": 2})), pi / 6 * 46**3, 3),
    ],
)
def test_the_volume_and_the_mirror_planes(resonator, volume, mirrors):
    structure = structure_of(resonator)
    assert 4 / 3 * pi * structure.radius_nm**3 == pytest.approx(volume, rel=3e-6)
    assert sum(structure.mirrors) == mirrors
    assert not (isinstance(resonator, dict) and resonator["shape"] == "ellipsoid" and structure.corners)


def wire(sides, length=2000, axis="z", turn=0, **keys):
    return solid("prism", GOLD, axis, turn, sides, side=20, length=length, **keys)


@pytest.mark.parametrize("sides", [11, *(long(sides) for sides in (*range(3, 11), 12))])
@pytest.mark.parametrize("placed", [(2000, "z", 0), long((5000, [1, 2, 3], 17)), (30, "z", 5)], ids=str)
def test_a_prism_has_only_its_own_mirrors(sides, placed):
    structure = structure_of(wire(sides, *placed))
    assert sum(structure.mirrors) == 3 - sides % 2
    for x, y, z in structure.mirror_normals @ structure.solids[0].frame.rotation.T:
        # A mirror that holds the axis passes through a corner or the middle of a side.
        assert abs(z) == pytest.approx(1) or abs(sin(sides * (atan2(y, x) + pi / 2))) < 1e-9


@pytest.mark.parametrize(
    ("second", "mirrors"),
    [({"turn": 180}, 3), ({"turn": 0}, 2), ({"turn": 180.01}, 1), long({"turn": 180, "length": 300.01}, 2)],
    ids=["facing", "alike", "turned a little", "a little longer"],
)
def test_a_pair_of_wires_has_a_mirror_only_if_each_is_the_image_of_the_other(second, mirrors):
    pair = [wire(11, 300, center=[-500, 0, 0]), wire(11, **{"length": 300, "center": [500, 0, 0], **second})]
    assert sum(structure_of(pair).mirrors) == mirrors


@pytest.mark.parametrize(
    ("resonator", "solve", "message"),
    [
        (solid("box", GOLD, size=[20, 30]), {}, "resonator.size: give the extents along x, y and z"),
        (solid("box", GOLD, size=[20, 30, 40], rounding=10), {}, "resonator.rounding: .* less than 10 nm"),
        (solid("box", GOLD, size=[20, 30, 40_000]), {}, "resonator.size: .* aspect ratio"),
        (solid("cube", GOLD, size=[20, 30, 40]), {}, 'a cube has one side; .* "box"'),
        (solid("prism", GOLD, side=50, length=10), {}, "sides is missing"),
        (solid("prism", GOLD, sides=2, side=50, length=10), {}, "resonator.sides: .* from 3 to 12"),
        (solid("ellipsoid", GOLD, size=[20, 30, 40], rounding=1), {}, "this ellipsoid has no rounding"),
        (solid("ellipsoid", GOLD, size=[5, 100, 120]), {}, "resonator.size: 5 nm is too thin .* at least 7.1 nm"),
        (BALL | {"axis": [0, 0, 0]}, {}, 'resonator.axis: give "x", "y" or "z"'),
        (BALL | {"turn": "1 rad"}, {}, "resonator.turn: give an angle in degrees"),
        ([at(0, 0, 0), at(40, 0, 0), at(0, 50, 0)], {}, "two surfaces touch"),
        ([PEBBLE, solid("cube", {"n": 1.5}, side=60, z=-50)], {}, "meet at 0°, .* sink it"),
        long([PEBBLE, PEBBLE | {"center": [0, 0, "40 nm"]}], {}, "meet at 0°, .* sink it"),
        (solid("cube", GOLD, side=50_000, rounding=5), {}, "50,000 nm across, .* check the units"),
        (solid("cube", {"n": 3.5}, side=50_000), {}, "resonator.side: .* cubic wavelengths, .* check its units"),
        (BRICK, {"tolerance": 1e-6}, "solve.tolerance: .* three dimensions it must be 1e-05"),
        (BRICK, {"basis": {"m": 1}}, "basis.m: .* no axis"),
        (solid("cube", GOLD, side=50), {"near": "2.6 eV"}, "sharp tip at .* continuum .* rounding = .5 nm"),
    ],
)
def test_a_bad_solid_is_refused_with_its_key(resonator, solve, message):
    with pytest.raises(hpc_rse.InputError, match=message):
        solved(resonator, **{"near": "700 nm", **solve})


def test_a_job_beyond_the_memory_is_refused_before_any_factorisation(caplog):
    with caplog.at_level("INFO"), pytest.raises(hpc_rse.InputError, match=r"needs about .* GB on a rank"):
        hpc_rse.run(job(BRICK, near="700 nm", tolerance=1e-5) | {"run": {"memory": "0.45 GB"}})
    assert "factorised" not in caplog.text


@pytest.mark.long
def test_a_plan_says_if_the_tolerance_may_need_petsc(tmp_path):
    plate = {"shape": "prism", "sides": 3, "side": "80 nm", "length": "10 nm", "rounding": "1 nm", "material": "gold"}
    keys = {"resonator": plate, "medium": {"n": 1.33}, "solve": {"near": "750 nm", "tolerance": 1e-5}}
    keys["run"] = {"backend": "scipy"}
    plan = command("plan", written(keys, tmp_path / "job.toml")).stdout
    assert "can be solved without PETSc" in plan
    assert "ranks: 1 " in plan


@pytest.mark.long
def test_a_plan_is_for_the_mesh_that_the_search_will_use(caplog, tmp_path):
    keys = {"resonator": {"shape": "box", "size": ["200 nm", "260 nm", "100 nm"], "material": {"n": 3.5}}}
    keys |= {"medium": {"n": 1.33}, "solve": {"near": "800 nm", "tolerance": 3e-3}}
    planned = re.search(
        r"about ([\d,]+) unknowns at order 3", command("plan", written(keys, tmp_path / "job.toml")).stdout
    )
    with caplog.at_level("INFO"):
        hpc_rse.run(keys)
    used = re.search(r"order 3: ([\d,]+) unknowns", caplog.text)
    assert int(planned[1].replace(",", "")) == pytest.approx(int(used[1].replace(",", "")), rel=0.25)


def test_infer_heeds_the_memory_of_its_job():
    sensor = job(BRICK, near="700 nm") | {"medium": {"n": [1.3, 1.4]}, "run": {"memory": "0.2 GB"}}
    with pytest.raises(hpc_rse.InputError, match="does not fit in the free memory"):
        hpc_rse.infer(sensor, 700)
