"""The keys of a job on a uniform, layered or graded sphere."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from hpc_rse.errors import InputError
from hpc_rse.geometry.sphere.profile import Profile
from hpc_rse.job.material_spec import OneMaterial
from hpc_rse.job.sections import BasisSection, Job, SizedSection
from hpc_rse.job.values import LengthAxis, Section, ThicknessAxis, axis, listed, one_of, whole_between
from hpc_rse.limits import LARGEST_L, MOST_LAYERS

AUTO = 0
"""The l that stands for "auto"."""


class Sized(Section):
    """A radius or a diameter, in nm; each may be a scan axis."""

    radius: LengthAxis = ()
    diameter: LengthAxis = ()

    @property
    def radii(self) -> tuple[float, ...]:
        return self.radius or tuple(diameter / 2 for diameter in self.diameter)


class Layer(Sized):
    """One entry of resonator.layers."""

    thickness: ThicknessAxis = ()
    material: OneMaterial = Field(description="the material, such as { eps = 4 }")

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if sum(map(bool, (self.radius, self.diameter, self.thickness))) != 1:
            raise ValueError('give one of radius, diameter and thickness, such as thickness = "10 nm"')
        return self


class SphereSection(Sized, SizedSection):
    """[resonator]."""

    material: OneMaterial | None = None
    layers: list[Layer] = Field(default_factory=list, max_length=MOST_LAYERS)
    profile: Profile | None = None

    def faults(self) -> Iterator[str]:
        if sum(map(bool, (self.material, self.layers, self.profile))) != 1:
            yield 'give one of material, such as material = "gold", layers, profile and modes'
        if not (self.layers or self.profile) and bool(self.radius) == bool(self.diameter):
            yield 'give either radius or diameter, such as radius = "200 nm"'
        if self.radii and (self.layers or self.profile) and not self.material:
            yield "layers and profile carry their own size; drop radius"
        if self.profile and self.surface_damping:
            yield "a profile has no metal with a Drude term; drop surface_damping"

    @property
    def sizes(self) -> int:
        return math.prod(len(layer.radii or layer.thickness) for layer in self.layers) * max(len(self.radii), 1)

    @property
    def named_axes(self) -> dict[str, tuple[float, ...]]:
        parts: dict[str, Sized] = {f"layer {at} " if at > 1 else "core ": one for at, one in enumerate(self.layers, 1)}
        return {
            part + key: values
            for part, sized in (parts or {"": self}).items()
            for key, values in sized
            if key in ("radius", "diameter", "thickness") and values
        }

    def path_of(self, name: str) -> tuple[str | int, ...]:
        key = name.rpartition(" ")[2]
        return ("layers", list(self.named_axes).index(name), key) if self.layers else (key,)

    def radii_of(self, sizes: Sequence[float]) -> tuple[float, ...]:
        """Return the outer radius of each layer, given a value of each named size."""
        radii = [0.0]
        for name, size in zip(self.named_axes, sizes, strict=True):
            radii.append(size + radii[-1] if name.endswith("thickness") else size / (1 + name.endswith("diameter")))
        return tuple(radii[1:])

    @property
    def by_diameter(self) -> bool:
        """Whether the job gives the sphere, or any of its layers, by a diameter."""
        return any(sized.diameter for sized in (self, *self.layers))

    @property
    def shown_layer(self) -> int:
        """The layer whose thickness a result shows is the outermost that is scanned, or else the outermost."""
        scanned = [at for at, layer in enumerate(self.layers) if len(layer.radii or layer.thickness) > 1]
        return max(scanned, default=len(self.layers) - 1)

    def thickness(self, radii: tuple[float, ...]) -> float:
        """The thickness of the shown layer is NaN for a sphere that lists no layers."""
        return float(np.diff(radii, prepend=0.0)[self.shown_layer]) if self.layers else math.nan

    def layer_radii(self) -> list[tuple[tuple[float, ...], str]]:
        """The outer radius of each layer, in nm, for every combination of the scanned sizes, and why it cannot be.

        If none can be, the error of the first is raised.
        """
        if not self.layers:
            return [((radius,), "") for radius in self.radii]
        shapes = []
        for sizes in product(*self.named_axes.values()):
            radii = [0.0, *self.radii_of(sizes)]
            shrinks = not radii[-1] or ((np.diff(radii) <= 1e-9 * np.array(radii[1:])) & (np.array(sizes) > 0)).any()
            fault = f"resonator.layers: the radii {radii[1:]} nm must grow; list the layers from the core outwards"
            shapes.append((tuple(radii[1:]), fault if shrinks else ""))
        if all(fault for _, fault in shapes):
            raise InputError(shapes[0][1])
        return shapes


def _orders(value: Any) -> tuple[int, ...]:
    return (AUTO,) if str(value).lower() == "auto" else axis(whole_between(1, LARGEST_L))(value)


def _polarizations(value: Any) -> tuple[str, ...]:
    if value in ("both", "all"):
        raise ValueError('for both, write ["TE", "TM"]')
    return listed(one_of("TE", "TM", "mixed"))(value)


class SphereBasis(BasisSection):
    """[basis], with a sphere's symmetry classes."""

    polarization: Annotated[tuple[str, ...], PlainValidator(_polarizations)] = ()
    l: Annotated[tuple[int, ...], PlainValidator(_orders)] = ()

    @property
    def classes(self) -> int:
        return len(self.l) * len(self.polarization)

    @property
    def names_classes(self) -> bool:
        """Whether it leaves nothing for `near` to choose."""
        return bool(self.classes) and self.l != (AUTO,)


class SphereJob(Job):
    """A job on a sphere."""

    has_particles, default_tolerance = True, 1e-6
    resonator: SphereSection = Field(description="a [resonator] section with radius and material")
    basis: SphereBasis = SphereBasis()

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        basis, solve, is_layered = self.basis, self.solve, bool(self.resonator.layers or self.resonator.profile)
        is_coupled, needs_class = self.is_coupled, self.has_basis_systems and not solve.near
        if not basis.polarization and needs_class:
            kinds = '"mixed"' if is_coupled else '"TE" or "TM"; plasmons are TM'
            yield (
                f"basis.polarization: missing; a whole spectrum is that of one class, so give {kinds}. Or pick a mode, "
                'as in solve.near = "600 nm", or list those of a range, as in solve.window = ["400 nm", "900 nm"]'
            )
        if (basis.l or basis.polarization) and not (self.has_basis_systems or self.lists_modes):
            yield "basis: a spectrum has every l and polarization; drop them, or pick modes with solve.near or window"
        if not basis.l and needs_class:
            yield "basis.l: missing; a whole spectrum is that of one angular momentum, which is 1 for a dipole"
        if basis.l == (AUTO,) and len(solve.near) != 1:
            yield f'basis.l: "auto" needs one value of solve.near; {"keep one" if solve.near else solve.giving_near}'
        if is_layered and is_coupled:
            yield "resonator: layered spheres, and the media around them, must be isotropic"
        elif is_layered and "mixed" in basis.polarization:
            yield 'basis.polarization: layered spheres are isotropic, and TE and TM do not mix; use ["TE", "TM"]'
        elif is_coupled and set(basis.polarization) - {"mixed"}:
            yield 'basis.polarization: pasteur and tellegen couple TE with TM; use polarization = "mixed"'

    @property
    def is_coupled(self) -> bool:
        """Whether a bi-isotropic material couples TE with TM."""
        layers = (layer.material for layer in self.resonator.layers)
        specs = (self.resonator.material, self.basis.medium, self.medium, *layers)
        return any(any(spec.pasteur + spec.tellegen) for spec in specs if spec)

    def require_possible_sizes(self) -> None:
        self.resonator.layer_radii()

    def faults_of_a_run(self) -> Iterator[str]:
        return self.faults_of_a_complete_basis()
