"""The spectrum of a colloid: particles with broad lines, a log-normal spread of one size, and surface damping.

Single particles are computed on a lattice in the logarithm of that size, and only as a spectrum needs them. Between
its nodes the reciprocal of a cross-section is interpolated, since for a lone line that is a parabola.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from hpc_rse.arrays import Indices, Reals
from hpc_rse.errors import InputError
from hpc_rse.geometry.protocol import Impossible
from hpc_rse.inference.sensor import Sensor
from hpc_rse.inference.sizes import StatedSize
from hpc_rse.materials.damping import with_surface_damping
from hpc_rse.materials.other_tables import DISPERSION, doubted, doubts_about
from hpc_rse.materials.real_axis import denser
from hpc_rse.results.columns import RATIO
from hpc_rse.spectra.averaged import SLIT_REACH, through_slit
from hpc_rse.spectra.lattice import in_rows
from hpc_rse.spectra.light import QUANTITIES
from hpc_rse.spectra.particle import Particle
from hpc_rse.units import wavelength

MESH_TOLERANCE = 1e-3
"""A mesh puts lines within this share of their places, which is far less than any metal's table does."""
SURVEY_STEP = 0.008
"""The narrowest line is sought at wavelengths that lie this far apart, relatively."""
NARROWEST = 0.008
"""A line with a smaller relative half width, or a Q above 60, is no colloid's."""
VISIBLE = 0.2
"""Only a line with this share of the highest one's height sets the steps."""
PER_HALF_WIDTH = 2.5
"""A line's half width spans at least so many of the wavelengths at which the particles are computed."""
WAVELENGTH_STEP = 0.015
"""The wavelengths lie at most this far apart, relatively, which resolves the features of a metal's table."""
SIZE_STEP = 0.1
"""The nodes lie at most this far apart, which follows the growth of a cross-section with the size."""
MOVES_WITH_SHAPE = 0.75
"""A rod's line moves by at most this share of a change of its length."""
FARTHEST = 1.8
"""A lattice of shapes reaches so far to either side of the job's size, in its logarithm."""
NODES = 6
"""A particle between the nodes is interpolated from so many."""
INTERPOLATED = 5e-4
"""Where all sizes vary in proportion, the nodes are so close that they give a particle to this share."""
OVERSHOOT = 2.0
"""An interpolated reciprocal stays within this factor of the least one at its nodes."""
REACH = (-3.2, 3.8)
"""The sum over sizes has these ends, in standard deviations. The larger particles weigh more."""
FEWEST_POINTS = 41
"""That sum has at least so many points."""
LAYER_STEP = 0.3
"""A layer's thickness t has nodes this far apart in log(1 + 2t/R), in which a line's shift is nearly linear."""
LAYER_NODES = 4
"""A thickness between the nodes is interpolated from so many."""
KEPT = 64
"""The particles' spectra are kept for so many sets of conditions."""


class State(NamedTuple):
    """A sample. `size` and `scale` are the logarithms of factors on the mean main size, and on the other sizes.

    `variance` is the square of the main size's relative standard deviation, and `layer` the outermost one's thickness
    in nm. `offset` is added to the medium's index `n`, which is NaN for the job's one medium. The materials are off
    by so many standard errors of each of the colloid's `doubts`.
    """

    n: float
    size: float
    scale: float
    variance: float
    damping: float
    layer: float
    offset: float
    doubts: tuple[float, ...]


class Conditions(NamedTuple):
    """All of a state that single particles are computed for."""

    n: float | None
    offset: float
    scale: float
    damping: float
    layer_node: int
    doubts: tuple[float, ...]


class Colloid:
    """The job's particle as a colloid, between two wavelengths in nm. With a `layer`, that size can change too.

    `shape` names the size that varies alone, such as a rod's length. It is blank if all vary in proportion.
    `of` gives the same colloid of another sensor.
    """

    def __init__(self, sensor: Sensor, low: float, high: float, layer: str = "") -> None:
        self.sensor, self.layer, self.shape = sensor, layer, _shape_of(sensor)
        self._bandwidth, self._wave = sensor.job.instrument.bandwidth, sensor.sample(sensor.index_range[0]).wave
        materials = sensor.scan.geometry.materials
        self.is_metal = any(one.plasma_squared for role, one in materials.items() if not role.startswith("substrate"))
        self.doubts = doubts_about(materials.values()) + [DISPERSION] * (not self.is_metal)
        reach = SLIT_REACH * (self._bandwidth or 0)
        self._ends = max(low - reach, low / 2), high + reach
        self._particles, self._spectra = cache(self._new_particles), lru_cache(KEPT)(lambda _: dict[int, Reals]())
        self.wavelength_nm = self._grid(SURVEY_STEP)
        (particle,) = self._members({})
        assert not isinstance(particle, Impossible)
        self._own, self.half_width = particle, self._narrowest_line(particle)
        self.wavelength_nm = self._grid(min(self.half_width / PER_HALF_WIDTH, WAVELENGTH_STEP))
        self.of = cache(lambda other: Colloid(other, low, high, layer))

    @property
    def line_error(self) -> float:
        """How far, relatively, the colloid's meshes may misplace a line."""
        return self._own.line_error

    @property
    def is_cheap(self) -> bool:
        """Whether the colloid's particles need no mesh."""
        return not self.line_error

    @property
    def is_broad(self) -> bool:
        return self.half_width >= NARROWEST

    @cached_property
    def step(self) -> float:
        """The distance between two nodes, in the logarithm of the size."""
        if self.shape:
            return min(self.half_width / MOVES_WITH_SHAPE, SIZE_STEP)
        step = SIZE_STEP
        while step > NARROWEST and self._missed(step) > INTERPOLATED:
            step /= 2
        return step

    @property
    def _last(self) -> int:
        return math.ceil(FARTHEST / self.step)

    @property
    def fitted_sizes(self) -> set[str]:
        """The names of the stated sizes that a state has."""
        section = self.sensor.job.resonator
        layer = StatedSize(section.path_of(self.layer), 0, 0).name if self.layer else ""
        return {self.sensor.main_size, self.sensor.other_extent if self.shape else "", layer}

    def spectrum(self, state: State, quantity: str) -> BSpline:
        """Return the mean cross-section in nm², as a function of the wavelength in nm."""
        deviation = math.sqrt(math.log1p(state.variance))
        points = np.linspace(*REACH, max(FEWEST_POINTS, math.ceil(1 / self.step)) if deviation else 1)
        weights = np.exp(-(points**2) / 2)
        places = (self._along(state) + deviation * points - deviation**2 / 2) / self.step
        layer = np.array([math.log1p(2 * state.layer / self.sensor.radius_nm) / LAYER_STEP])
        layers, shares = _stencils(layer, 0, np.inf, LAYER_NODES if state.layer else 1)
        mean = np.zeros(self.wavelength_nm.size)
        for layer_node, share in zip(layers[0].tolist(), shares[0], strict=True):
            conditions, (first, last) = self._conditions(state, layer_node), self.nodes(layer_node)
            nodes, factors = _stencils(places.clip(first, last), first, last, NODES)
            used, where = np.unique(nodes, return_inverse=True)
            table = np.array([self._single(conditions, node)[QUANTITIES.index(quantity)] for node in used.tolist()])
            mean += share * weights @ _interpolated(table[where.reshape(nodes.shape)], factors) / weights.sum()
        return through_slit(self.wavelength_nm, mean, self._bandwidth)

    def at_node(self, state: State, node: int, quantity: str) -> BSpline:
        """Return the cross-section of the one particle at a node, with no layer. It is the cheapest to have."""
        values = self._single(self._conditions(state, 0), node)[QUANTITIES.index(quantity)]
        return through_slit(self.wavelength_nm, values, self._bandwidth)

    def nodes(self, layer_node: int = 0) -> tuple[float, float]:
        """Return the first and the last node whose particle can exist."""
        if not self.shape:
            return -math.inf, math.inf
        is_lost = np.array([True, *(isinstance(one, Impossible) for one in self._particles(layer_node)), True])
        lost = np.flatnonzero(is_lost) - self._last - 1
        return int(lost[lost < 0].max() + 1), int(lost[lost >= 0].min() - 1)

    def sizes(self, state: State) -> dict[str, float]:
        """Return the mean sizes in nm: the main one as "radius", and any diameter and length, with no `layer`."""
        own = {key: self._own.columns.get(f"{key}_nm", math.nan) for key in ("diameter", "length")}
        own |= {"radius": self.sensor.size_nm}
        if not self.shape:
            own |= {"radius": self._particles(0)[0].radius_nm}
            own |= {} if "diameter_nm" in self._own.columns else {"diameter": 2 * own["radius"]}
            return {key: nm * math.exp(state.size) for key, nm in own.items()}
        node = 1 if self.nodes()[1] > 0 else -1
        other = self._particles(0)[self._last + node].columns
        columns = {key: f"{self.sensor.size_name if key == 'radius' else key}_nm" for key in own}
        powers = {key: math.log(other[columns[key]] / nm) / (node * self.step) for key, nm in own.items()}
        return {key: nm * math.exp(state.scale + powers[key] * self._along(state)) for key, nm in own.items()}

    def _along(self, state: State) -> float:
        return state.size - state.scale

    def _conditions(self, state: State, layer_node: int) -> Conditions:
        index = None if math.isnan(state.n) else state.n
        return Conditions(index, state.offset, state.scale, state.damping, layer_node, state.doubts)

    def _single(self, conditions: Conditions, node: int) -> Reals:
        if node not in (known := self._spectra(conditions)):
            particle = self._particles(conditions.layer_node)[self._last + node if self.shape else 0]
            if isinstance(particle, Impossible):
                raise InputError(particle.cause)
            factor = math.exp(conditions.scale + (0 if self.shape else node * self.step))
            known[node] = self._cross_sections(particle, conditions, factor)
        return known[node]

    def _cross_sections(self, particle: Particle, conditions: Conditions, factor: float) -> Reals:
        materials = [with_surface_damping(one, conditions.damping) for one in particle.materials]
        index = conditions.n or self.sensor.index_range[0]
        medium = self.sensor.constant_medium(index) if conditions.n else self.sensor.scan.media[0]
        medium = denser(medium, (1 + conditions.offset / index) ** 2 - 1) if conditions.offset else medium
        if any(conditions.doubts):
            *materials, medium = (doubted(one, self.doubts, conditions.doubts) for one in (*materials, medium))
        energy = wavelength(self.wavelength_nm)
        return np.asarray(particle.changed(materials, factor).cross_sections(energy, [medium], self._wave)[:, 0])

    def _new_particles(self, layer_node: int) -> Sequence[Particle | Impossible]:
        axes = {self.layer: np.array([self.sensor.radius_nm / 2 * math.expm1(layer_node * LAYER_STEP)])}
        axes = axes if self.layer else {}
        if self.shape:
            own = self.sensor.scan.sizes(0)[self.shape]
            axes[self.shape] = own * np.exp(self.step * np.arange(-self._last, self._last + 1))
        return self._members(axes) if axes else [self._own]

    def _members(self, axes: dict[str, Reals]) -> Sequence[Particle | Impossible]:
        error = self.sensor.particle.line_error if self.sensor.particle else 0.0
        tolerance = max(error, MESH_TOLERANCE) if error else None
        return self.sensor.scan.members(0, in_rows(axes), wavelength(self.wavelength_nm), tolerance).particles

    def _grid(self, step: float) -> Reals:
        low, high = self._ends
        return np.geomspace(low, high, max(math.ceil(math.log(high / low) / max(step, NARROWEST / 4)), 2 * NODES))

    @property
    def _usual(self) -> Conditions:
        return Conditions(None if self.sensor.knows_medium else float(np.mean(self.sensor.index_range)), 0, 0, 0, 0, ())

    def _narrowest_line(self, particle: Particle) -> float:
        """Return the relative half width of the Lorentzian that bends as sharply as the extinction does at most."""
        own, step = self._cross_sections(particle, self._usual, 1)[0], np.diff(np.log(self.wavelength_nm[:2])).item()
        bend = -np.diff(np.log(own.clip(min=np.finfo(float).tiny)), 2) / step**2
        return math.sqrt(2 / bend[own[1:-1] > VISIBLE * own.max()].max(initial=1.0))

    def _missed(self, step: float) -> float:
        """Return the share of the highest extinction by which the job's own is missed, midway between two nodes."""
        nodes, factors = _stencils(np.array([0.5]), -NODES, NODES, NODES)
        sizes = np.exp(step * (np.r_[0.5, nodes[0]] - 0.5)).tolist()
        own, *around = (self._cross_sections(self._own, self._usual, size)[0] for size in sizes)
        return float(abs(_interpolated(np.array([around]), factors)[0] - own).max() / own.max())


def layer_of(sensor: Sensor) -> str:
    """Return the name of the thickness of the job's outermost layer or coating."""
    names = [
        name
        for name in sensor.job.resonator.named_axes
        if re.match(r"(?!substrate).*(layer|coating).* thickness", name)
    ]
    if not names:
        raise InputError(
            "resonator: in a known medium, a reference gives the thickness of a layer. Add the layer to the job by its "
            "thickness and material; or, for the index, give [medium] a range, such as n = [1.30, 1.45]"
        )
    return names[-1]


def _shape_of(sensor: Sensor) -> str:
    section = sensor.job.resonator
    if sensor.scales_as_a_whole:
        return ""
    if RATIO in section.named_axes and sensor.size_name in ("length", "diameter"):
        return RATIO
    return next(name for name in section.named_axes if StatedSize(section.path_of(name), 0, 0).name == sensor.main_size)


def _interpolated(around: Reals, factors: Reals) -> Reals:
    """Interpolate the reciprocals of cross-sections, which are given as [place, node, wavelength]."""
    inverse = 1 / around.clip(min=np.finfo(float).eps * around.max())
    return np.asarray(1 / np.maximum(np.einsum("pn,pnw->pw", factors, inverse), inverse.min(axis=1) / OVERSHOOT))


def _stencils(places: Reals, first: float, last: float, count: int) -> tuple[Indices, Reals]:
    """Return the whole numbers around each place that lie between two ends, and their factors in Lagrange's formula."""
    count = int(min(count, last - first + 1))
    steps = np.arange(count)
    starts = (np.floor(places) - (count - 1) // 2).clip(first, last - count + 1).astype(int)
    others = np.array([np.delete(steps, at) for at in steps]).reshape(count, count - 1)
    return starts[:, None] + steps, (((places - starts)[:, None, None] - others) / (steps[:, None] - others)).prod(
        axis=2
    )
