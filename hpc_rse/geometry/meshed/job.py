"""The keys of a job on bodies of revolution."""

from __future__ import annotations

import math
from itertools import product
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, PlainValidator, model_validator

from hpc_rse import limits, units
from hpc_rse.job.material_spec import MaterialSpec, OneMaterial
from hpc_rse.job.sections import BasisSection, Job, ResonatorSection
from hpc_rse.job.spectrum_spec import InferSection
from hpc_rse.job.values import LengthAxis, Section, ThicknessAxis, axis, one_of, whole_between

DEFAULT_TOLERANCE, LEAST_TOLERANCE = 1e-5, 1e-8
"""The first is far below what any shape is made to. The second is ten times the error that no refinement shows."""
LOWEST = 0.02
"""A window from zero starts at this share of its top."""
SHAPES = {
    "sphere": (("diameter",), ()),
    "spheroid": (("diameter", "length"), ()),
    "rod": (("diameter", "length"), ()),
    "cylinder": (("diameter", "length"), ("rounding",)),
    "disc": (("diameter", "length"), ("rounding",)),
    "bipyramid": (("diameter", "length"), ("rounding",)),
    "cone": (("diameter", "length"), ("top_diameter", "rounding")),
    "torus": (("diameter", "length"), ()),
    "outline": (("points",), ("rounding",)),
}
"""The keys that each needs, and those that it may have."""
SIZES = ("diameter", "length", "top_diameter", "rounding", "center", "gap", "coating")
EVERY_SIZE = "all"
WHOLE = -1
"""In place of a body's number, for the coating of all bodies."""


class Size(NamedTuple):
    """One size of one body."""

    body: int
    key: str


Sizes = dict[Size, float]
"""In nm."""


def _shape(value: Any) -> str:
    return one_of(*SHAPES)("disc" if value == "disk" else value)


def _center(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError('give x, y and z, such as ["0 nm", "0 nm", "30 nm"]')
    if any(map(units.coordinate, value[:2])):
        raise ValueError("a body of revolution lies on the z axis, so x and y must be 0")
    return axis(units.coordinate)(value[2])


def _points(value: Any) -> tuple[complex, ...]:
    if not (isinstance(value, list) and all(isinstance(point, list) and len(point) == 2 for point in value)):
        raise ValueError('give pairs of r and z, such as [["0 nm", "-50 nm"], ["15 nm", "0 nm"], ["0 nm", "50 nm"]]')
    if not 3 <= len(value) <= limits.MOST_OUTLINE_POINTS:
        raise ValueError(f"give from 3 to {limits.MOST_OUTLINE_POINTS} points")
    return tuple(complex(*map(units.coordinate, point)) for point in value)


class Coating(Section):
    """A layer of even thickness."""

    thickness: ThicknessAxis = Field(description='its thickness, such as "2 nm"')
    material: OneMaterial = Field(description="its material, such as { n = 1.45 }")


class BodyKeys(Section):
    """Every size is a whole extent in nm, and may be a scan axis. Of `center` only z is kept."""

    shape: Annotated[str, PlainValidator(_shape)] | None = None
    material: OneMaterial | None = None
    diameter: LengthAxis = ()
    length: LengthAxis = ()
    top_diameter: ThicknessAxis = ()
    rounding: ThicknessAxis = ()
    points: Annotated[tuple[complex, ...], PlainValidator(_points)] = ()
    center: Annotated[tuple[float, ...], PlainValidator(_center)] = ()
    coating: Coating | None = None

    @model_validator(mode="before")
    @classmethod
    def _other_names(cls, keys: Any) -> Any:
        """People call the length of a disc or a torus its thickness, and that of a cone its height."""
        if not isinstance(keys, dict):
            return keys
        if "radius" in keys:
            raise ValueError("a shape's sizes are whole extents; give diameter in place of radius")
        if len(given := [key for key in ("length", "thickness", "height") if key in keys]) > 1:
            raise ValueError(f"{' and '.join(given)} are both the extent along the axis; keep one")
        return {"length" if key in given else key: value for key, value in keys.items()}

    def require_one_body(self) -> None:
        if self.shape is None:
            raise ValueError("shape is missing; give one of " + ", ".join(f'"{shape}"' for shape in SHAPES))
        needed, optional = SHAPES[self.shape]
        for key in (*needed, "material"):
            if not getattr(self, key):
                raise ValueError(f"{key} is missing; this {self.shape} needs {', '.join(needed)} and material")
        for key in ("diameter", "length", "top_diameter", "rounding", "points"):
            if getattr(self, key) and key not in (*needed, *optional):
                raise ValueError(f"this {self.shape} has no {key}; its keys are {', '.join((*needed, *optional))}")

    def axis(self, key: str) -> tuple[float, ...]:
        if key == "coating":
            return self.coating.thickness if self.coating else ()
        return tuple(getattr(self, key, ()))


class BodySpec(BodyKeys):
    """One entry of resonator.bodies. With a `gap`, it stands that far above the one before."""

    gap: Annotated[tuple[float, ...], PlainValidator(axis(units.coordinate))] = ()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        self.require_one_body()
        if self.gap and self.center:
            raise ValueError("gap and center both place the body; keep one")
        return self


class ShapeSection(BodyKeys, ResonatorSection):
    """[resonator]: one body, or several and perhaps a coating around them all."""

    bodies: list[BodySpec] = Field(default_factory=list, max_length=limits.MOST_BODIES)

    @model_validator(mode="after")
    def _one_or_several(self) -> Self:
        if not self.bodies:
            self.require_one_body()
        elif stray := self.model_fields_set - {"bodies", "coating"}:
            raise ValueError(f"{min(stray)} belongs to one of the bodies; move it there")
        elif self.bodies[0].gap:
            raise ValueError("bodies[0] has no body before it, and so no gap; give it to the next one")
        if self.sizes > limits.MOST_SHAPES:
            raise ValueError(f"the scan has {self.sizes:,} shapes, beyond the limit of {limits.MOST_SHAPES:,}")
        return self

    @property
    def every_body(self) -> list[BodyKeys]:
        return [*self.bodies] or [self]

    @property
    def axes(self) -> dict[Size, tuple[float, ...]]:
        every = {Size(at, key): body.axis(key) for at, body in enumerate(self.every_body) for key in SIZES}
        every[Size(WHOLE, "coating")] = self.axis("coating") if self.bodies else ()
        return {size: values for size, values in every.items() if values}

    @property
    def sizes(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def scanned(self) -> list[Sizes]:
        """Every combination."""
        return [dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values())]

    def roles(self) -> dict[Size, tuple[str, MaterialSpec]]:
        """The name and the material of each body and coating. Where two overlap, the earlier wins."""
        roles = {}
        for at, body in enumerate(self.every_body):
            assert body.material is not None
            roles[Size(at, "material")] = f"body {at + 1}" if self.bodies else "resonator", body.material
            if body.coating:
                roles[Size(at, "coating")] = f"coating {at + 1}" if self.bodies else "coating", body.coating.material
        if self.bodies and self.coating:
            roles[Size(WHOLE, "coating")] = "coating", self.coating.material
        return roles

    def key_of(self, body: int, key: str = "") -> str:
        """As a message names it."""
        return "resonator" + f".bodies[{body}]" * (bool(self.bodies) and body != WHOLE) + f".{key}" * bool(key)


class ShapeBasis(BasisSection):
    """[basis], with the azimuthal order."""

    m: Annotated[tuple[int, ...], PlainValidator(axis(whole_between(0, limits.LARGEST_M)))] = ()

    @property
    def classes(self) -> int:
        return len(self.m)


class ShapeInfer(InferSection):
    """[infer], with the size that may be off."""

    size: Annotated[str, PlainValidator(one_of("diameter", "length", "gap", "coating", EVERY_SIZE))] | None = None


class ShapeJob(Job):
    """A job on bodies of revolution."""

    has_particles = True

    resonator: ShapeSection
    basis: ShapeBasis = ShapeBasis()
    infer: ShapeInfer = ShapeInfer()

    @model_validator(mode="after")
    def _suits_a_mesh(self) -> Self:
        unused = [f"basis.{key}" for key in ("size", "cutoff", "pole_states") if key in self.basis.model_fields_set]
        unused += [f"solve.{key}" for key in ("max_size", "coefficients") if key in self.solve.model_fields_set]
        if unused:
            raise ValueError(f"{unused[0]}: it is for spheres; a shape's basis is set by solve.tolerance alone")
        if not (self.solve.near or self.solve.window or self.spectrum):
            raise ValueError('solve.near: missing; give near = "700 nm", or a window, or a [spectrum]')
        if self.basis.m and not (self.solve.near or self.solve.window):
            raise ValueError("basis.m: a spectrum has every m; drop it, or pick modes with solve.near or window")
        if self.tolerance < LEAST_TOLERANCE:
            raise ValueError(f"solve.tolerance: for a shape it must be {LEAST_TOLERANCE:g} or more")
        return self

    @property
    def tolerance(self) -> float:
        return self.solve.tolerance or DEFAULT_TOLERANCE

    @property
    def lists_modes(self) -> bool:
        return bool(self.solve.window)

    @property
    def grows_basis(self) -> bool:
        return False

    @property
    def free_size(self) -> Size | None:
        """The one that `infer` varies; None for all in proportion. By default it is a lone body's largest."""
        axes, key = self.resonator.axes, self.infer.size
        if key is None:
            own = {size: values[0] for size, values in axes.items() if size.key in ("diameter", "length")}
            return max(own, key=lambda size: own[size]) if len(own) > 1 and not self.resonator.bodies else None
        return next((size for size in axes if size.key == key), None)

    @model_validator(mode="after")
    def _has_its_free_size(self) -> Self:
        if self.infer.size not in (None, EVERY_SIZE) and not (
            self.free_size and self.resonator.axes[self.free_size][0] > 0
        ):
            raise ValueError(f'infer.size: this resonator has no {self.infer.size}; name another, or "{EVERY_SIZE}"')
        return self
