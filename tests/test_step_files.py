"""STEP files: their units, parts and instances, the habits of CAD programs, and what is refused."""

import re
from importlib import metadata
from math import pi

import numpy as np
import pytest
from netgen import occ
from shapes import energies, job, solved
from support import GOLD, written
from support import hpc_rse as command
from test_solid_jobs import BALL, BRICK, given, structure_of

import hpc_rse
from hpc_rse.run.entry import checking
from hpc_rse.shapes.keys import ShapeSection
from hpc_rse.shapes.step_file import StepFile
from hpc_rse.shapes.step_solids import in_words

MILLIMETRE = r"\( LENGTH_UNIT\(\) NAMED_UNIT\(\*\) SI_UNIT\(.MILLI.,.METRE.\) \);"


def si(prefix):
    return f"(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT({prefix},.METRE.));"


def multiple(measure, base, number=90001):
    return (
        f"(CONVERSION_BASED_UNIT('a user''s unit',#{number}) LENGTH_UNIT() NAMED_UNIT(*));\n"
        f"#{number} = LENGTH_MEASURE_WITH_UNIT({measure},#{number + 1});\n#{number + 1} = {base}"
    )


INCH = multiple("25.4", si(".MILLI."))


def step_text(shape, folder, unit=None):
    shape.WriteStep(str(folder / "written.step"))
    text = (folder / "written.step").read_text()
    return re.sub(MILLIMETRE, unit, text) if unit else text


def side_by_side(text, other):
    """Two top-level parts, with no assembly above them."""
    data = re.sub(r"#(\d+)", lambda number: f"#{int(number[1]) + 100_000}", other.partition("DATA;")[2])
    return text.rpartition("ENDSEC;")[0] + data


def drawn(text, folder, **keys):
    (folder / "body.step").write_text(text)
    return {"file": str(folder / "body.step"), "material": None if "materials" in keys else {"n": 3.5}, **keys}


def read_as(text, folder, **keys):
    file = ShapeSection.model_validate(drawn(text, folder, **keys)).drawing
    assert StepFile.from_stored(file.stored()) == file
    return in_words(file, "resonator", True)


def brick(scale=1.0):
    return occ.Box((0, 0, 0), (200 * scale, 150 * scale, 120 * scale))


@pytest.fixture(scope="module")
def brick_text(tmp_path_factory):
    return step_text(brick(), tmp_path_factory.mktemp("step"))


@pytest.mark.parametrize(
    ("scale", "stated", "unit"),
    [
        (1, si(".NANO."), None),
        (1, si(".NANO."), "nm"),
        (1e-3, si(".MICRO."), None),
        (1e-3, multiple("LENGTH_MEASURE(1.E-6)", si("$")), None),
        (1, None, "nm"),
        (0.4, None, "2.5 nm"),
        (1e-3, None, "um"),
        (1e-3, si("$"), "nm per mm"),
        (1, si("$"), "nm per metre"),
        (1 / 25.4, INCH, "nm per mm"),
        (1, INCH, "nm per inch"),
        (1 / 12, multiple("LENGTH_MEASURE(12.)", INCH, 80001), "nm per inch"),
        (1, "(NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.));", "nm"),
    ],
)
def test_a_drawing_has_its_size_in_any_unit(scale, stated, unit, tmp_path):
    words = read_as(step_text(brick(scale), tmp_path, stated), tmp_path, **given({"unit": unit}))
    assert "1 solid within 200 by 150 by 120 nm" in words
    assert "3.6e+06 nm³ around (100, 75, 60) nm" in words


def test_a_ball_at_its_true_size_in_metres_is_smaller_than_the_files_tolerance(tmp_path):
    text = step_text(occ.Sphere((0, 0, 0), 20), tmp_path, si("$")).replace("20.)", "2.E-8)")
    assert structure_of(drawn(text, tmp_path)).radius_nm == pytest.approx(20, rel=1e-6)


def test_each_top_level_part_is_read_in_its_own_unit(tmp_path):
    in_inches = step_text(occ.Sphere((2, 0, 0), 20 / 25.4), tmp_path, INCH)
    text = side_by_side(step_text(occ.Sphere((0, 0, 0), 20), tmp_path), in_inches)
    assert read_as(text, tmp_path, unit="nm per mm").endswith(
        "33,510.3 nm³ around (0, 0, 0) nm, and 33,510.3 nm³ around (50.8, 0, 0) nm"
    )
    with pytest.raises(hpc_rse.InputError, match="its unit of length is the mm and the inch"):
        solved(drawn(text, tmp_path, unit="nm"), near="700 nm")


class Entities:
    """More of them, for the text of a ball as OpenCASCADE writes it."""

    def __init__(self, folder):
        self.ball, self.lines = step_text(occ.Sphere((0, 0, 0), 20), folder), []

    def find(self, kind):
        return re.search(rf"(#\d+) = (\( )?{kind}\(", self.ball)[1]

    def add(self, entity):
        self.lines.append(f"#{1000 + len(self.lines)}={entity};")
        return f"#{999 + len(self.lines)}"

    def triple(self, kind, *numbers):
        return self.add(f"{kind}('',({','.join(f'{number:.17E}' for number in numbers)}))")

    def frame(self, origin, z=(0, 0, 1), x=(1, 0, 0)):
        parts = self.triple("CARTESIAN_POINT", *origin), self.triple("DIRECTION", *z), self.triple("DIRECTION", *x)
        return self.add(f"AXIS2_PLACEMENT_3D('',{','.join(parts)})")

    def assembly(self, part, *frames):
        """A part is its product's definition, its shape and its origin."""
        add, origin = self.add, self.frame((0, 0, 0))
        product = add(f"PRODUCT('','','',({self.find('PRODUCT_CONTEXT')}))")
        formation = add(f"PRODUCT_DEFINITION_FORMATION('','',{product})")
        definition = add(f"PRODUCT_DEFINITION('','',{formation},{self.find('PRODUCT_DEFINITION_CONTEXT')})")
        items, context = ",".join([origin, *frames]), self.find("GEOMETRIC_REPRESENTATION_CONTEXT")
        shape = add(f"SHAPE_REPRESENTATION('',({items}),{context})")
        of_product = add(f"PRODUCT_DEFINITION_SHAPE('','',{definition})")
        add(f"SHAPE_DEFINITION_REPRESENTATION({of_product},{shape})")
        for frame in frames:
            use = add(f"NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',{definition},{part[0]},$)")
            move = add(f"ITEM_DEFINED_TRANSFORMATION('','',{part[2]},{frame})")
            relation = add(
                f"(REPRESENTATION_RELATIONSHIP('','',{part[1]},{shape})"
                f"REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION({move})SHAPE_REPRESENTATION_RELATIONSHIP())"
            )
            of_use = add(f"PRODUCT_DEFINITION_SHAPE('','',{use})")
            add(f"CONTEXT_DEPENDENT_SHAPE_REPRESENTATION({relation},{of_use})")
        return definition, shape, origin

    def face(self, surface, sense, *edges):
        uses = ",".join(self.add(f"ORIENTED_EDGE('',*,*,{edge},.{way}.)") for edge, way in edges)
        loop = self.add(f"EDGE_LOOP('',({uses}))")
        bound = self.add(f"FACE_OUTER_BOUND('',{loop},.T.)")
        return self.add(f"ADVANCED_FACE('',({bound}),{surface},.{sense}.)")

    @property
    def text(self):
        return self.ball.replace("DATA;", "DATA;" + "".join(self.lines))


def test_every_instance_of_an_assembly_is_in_its_place(tmp_path):
    file = Entities(tmp_path)
    ball = map(file.find, ("PRODUCT_DEFINITION", "ADVANCED_BREP_SHAPE_REPRESENTATION", "AXIS2_PLACEMENT_3D"))
    pair = file.assembly(list(ball), file.frame((50, 0, 0)), file.frame((100, 0, 0)))
    file.assembly(pair, file.frame((0, 0, 0)), file.frame((0, 0, 0), x=(0, 1, 0)))
    text = file.text
    centres = re.findall(r"around \((.*?)\)", read_as(text, tmp_path, unit="nm"))
    assert centres == ["50, 0, 0", "100, 0, 0", "0, 50, 0", "0, 100, 0"]
    with pytest.raises(hpc_rse.InputError, match="materials for each of the 4 solids"):
        solved(drawn(text, tmp_path, unit="nm", materials=[GOLD]), near="700 nm")


def test_unset_names_comments_and_line_ends_change_nothing(brick_text, tmp_path):
    text = brick_text.replace("AXIS2_PLACEMENT_3D(''", "AXIS2_PLACEMENT_3D($").replace("DATA;", "/* it's #7=; */ DATA;")
    assert read_as(text.replace("\n", "\r\n"), tmp_path, unit="nm") == read_as(brick_text, tmp_path, unit="nm")


def frustum(folder):
    """With a seam that lies halfway round the angle of its cone, which opens downwards. Netgen fails on it."""
    file, back, rims, vertices, planes = Entities(folder), (-1, 1e-14, 0), [], [], []
    for radius, z in ((100, 0), (40, 60)):
        vertices.append(file.add(f"VERTEX_POINT('',{file.triple('CARTESIAN_POINT', radius, 0, z)})"))
        circle = file.add(f"CIRCLE('',{file.frame((0, 0, z), x=back)},{radius}.)")
        rims.append(file.add(f"EDGE_CURVE('',{vertices[-1]},{vertices[-1]},{circle},.T.)"))
        planes.append(file.add(f"PLANE('',{file.frame((0, 0, z))})"))
    down = file.add(f"VECTOR('',{file.triple('DIRECTION', 1, -1e-14, -1)},100.)")
    line = file.add(f"LINE('',{file.triple('CARTESIAN_POINT', 100, 0, 0)},{down})")
    seam = file.add(f"EDGE_CURVE('',{vertices[1]},{vertices[0]},{line},.T.)")
    cone = file.add(f"CONICAL_SURFACE('',{file.frame((0, 0, 0), (0, 0, -1), back)},100.,{pi / 4})")
    faces = [file.face(cone, "T", (rims[1], "F"), (seam, "T"), (rims[0], "T"), (seam, "F"))]
    faces += [file.face(plane, way, (rim, way)) for plane, rim, way in zip(planes, rims, "FT", strict=True)]
    return re.sub(r"CLOSED_SHELL\('',\(#\d+", "CLOSED_SHELL('',(" + ",".join(faces), file.text)


@pytest.mark.parametrize(("base", "top"), [(40, 0), (100, 40)])
def test_a_cone_whose_face_closes_on_itself_has_its_volume(base, top, tmp_path):
    profile = occ.WorkPlane().MoveTo(0, 0).LineTo(base, 0).LineTo(0, 60).Close().Face()
    text = frustum(tmp_path) if top else step_text(profile.Revolve(occ.Axis((0, 0, 0), occ.Y), 360), tmp_path)
    structure = structure_of(drawn(text, tmp_path, unit="nm"))
    assert 4 / 3 * pi * structure.radius_nm**3 == pytest.approx(20 * pi * (base**2 + base * top + top**2), rel=3e-6)
    assert sum(structure.mirrors) == 2


@pytest.mark.long
def test_a_screw_whose_sampled_volume_is_rough_has_a_mesh():
    """Its edges lie only roughly on its faces. The file comes with Netgen."""
    (screw,) = (file.locate() for file in metadata.files("netgen-mesher") if file.name == "screw.step")
    with checking(job({"file": str(screw), "unit": "nm per mm", "material": {"n": 2}}, near="700 nm")) as checked:
        assert len(checked.scan.systems[0].body.structure.meshes) == 1


def without_a_face(text):
    return re.sub(r"CLOSED_SHELL\('',\(#\d+,", "CLOSED_SHELL('',(", text)


def with_entities(text, *entities):
    return text.replace("DATA;", "DATA;" + "".join(f"#9{at:04}={one};" for at, one in enumerate(entities)))


def with_a_stray_solid(text):
    return side_by_side(text, re.sub(r"#\d+ = SHAPE_DEFINITION_REPRESENTATION[^;]*;", "", text))


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda text: "solid cube\nendsolid", {}, "body.step: it is no STEP file"),
        (lambda text: text[: len(text) // 2], {}, "body.step: it is cut short"),
        (lambda text: re.sub(r"#\d+ = CARTESIAN_POINT[^;]*;", "", text, count=1), {}, "body.step: it is damaged"),
        (lambda text: text + text, {}, "body.step: it numbers two entities alike"),
        (lambda text: text.replace("CLOSED_SHELL", "OPEN_SHELL"), {}, "body.step: it holds an open surface"),
        (lambda text: text.replace("VERTEX_POINT('',", "VERTEX_POINT("), {}, "resonator.file: OpenCASCADE cannot read"),
        (without_a_face, {}, "resonator.file: its faces do not close around a solid"),
        (with_a_stray_solid, {}, "resonator.file: of its 2 solids only 1 can be read"),
        (lambda text: text.replace("LENGTH_UNIT()", ""), {"unit": None}, 'no unit of length .* unit = "nm"'),
        (lambda text: text, {"unit": None}, 'it is 200 mm across, beyond the limit .* unit = "nm per mm"'),
        (lambda text: text.replace(".MILLI.", "$"), {}, 'is the metre, .* "nm per mm", or unit = "nm per metre"'),
        (lambda text: re.sub(MILLIMETRE, INCH, text), {}, 'is the inch, .* "nm per inch"'),
        (lambda text: text, {"unit": "nm per metre"}, "resonator.unit: the drawing would be 0.2 nm across"),
        (lambda text: with_entities(text, *["FACE('')"] * 500), {}, "506 faces"),
        (lambda text: text, {"materials": [GOLD, GOLD]}, "materials for each of the 1 solids"),
        (lambda text: text, {"coating": {"thickness": "2 nm", "material": GOLD}}, "a STEP file cannot be coated"),
    ],
)
def test_a_bad_step_file_is_refused_with_its_cause(change, keys, message, brick_text, tmp_path):
    with pytest.raises(hpc_rse.InputError, match=message):
        solved(drawn(change(brick_text), tmp_path, **{"unit": "nm"} | keys), near="700 nm")


@pytest.mark.long
def test_a_step_file_gives_the_modes_of_the_same_named_body_and_stays_in_the_result(tmp_path):
    tilted = occ.Box((0, 0, 0), (200, 150, 120)).Rotate(occ.Axis((0, 0, 0), (1, 2, 3)), 40)
    keys = job(drawn(step_text(tilted, tmp_path), tmp_path, unit="nm"), 1.0, near="1.776-0.087j eV")
    command("run", written(given(keys), tmp_path / "job.toml"), "-o", tmp_path / "result.h5")
    ours, theirs = hpc_rse.load(tmp_path / "result.h5"), solved(BRICK, 1.0, **keys["solve"]).modes
    assert ours.modes.parity[0].count(",") == 2
    assert abs(energies(ours.modes) / energies(theirs) - 1) < ours.modes.error + theirs.error
    (tmp_path / "body.step").unlink()
    assert hpc_rse.field(ours).kr == pytest.approx(ours.modes.kr[0], rel=1e-3)


@pytest.mark.long
def test_each_solid_of_a_step_file_has_its_material(tmp_path, caplog):
    core = occ.Sphere((0, 0, 0), 0.02)
    text = step_text(occ.Compound([core, occ.Sphere((0, 0, 0), 0.03) - core]), tmp_path, si(".MICRO."))
    ours = solved(drawn(text, tmp_path, materials=[GOLD, {"n": 2}]), near="2.4-0.08j eV", tolerance=3e-3).modes
    theirs = solved(BALL | {"coating": {"thickness": "10 nm", "material": {"n": 2}}}, near="2.4-0.08j eV").modes
    assert "go in order to 33,510.3 nm³ around (0, 0, 0) nm, and 79,587 nm³" in caplog.text
    assert ours.rows == 3
    assert (abs(energies(ours) / energies(theirs) - 1) < ours.error).all()
    assert np.unique(ours.parity).size == 3
