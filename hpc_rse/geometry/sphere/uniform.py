"""A uniform isotropic sphere of radius 1, in TE or TM polarisation.

With b = μ for TE and ε for TM, the secular equation is f = L/(z b) - M/(z b_out) = 0. The transverse part of a
state's field (E for TE, iH for TM) is A J(x r)/J(x), with A² = -1/f', and the other part is its curl over z b.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpc_rse.arrays import Complexes
from hpc_rse.basis.size_parameter import SizeParameter
from hpc_rse.basis.states import ELECTRIC, MAGNETIC, POLE, RESONANT, STATIC, PoleStates, States
from hpc_rse.geometry.sphere.secular import uniform as secular
from hpc_rse.geometry.sphere.secular.packing import pack
from hpc_rse.geometry.sphere.sphere import Sphere
from hpc_rse.geometry.sphere.waves.overlaps import CURL, CURL_PHASE, TRANSVERSE, RegionWaves, Waves
from hpc_rse.geometry.sphere.waves.radial import Ball
from hpc_rse.kernels.riccati import ratios, regular
from hpc_rse.materials.model import Material
from hpc_rse.roots.search import Equation, Roots

GUESS_STEPS, GUESS_SPARE = 20, 4
"""A guess of a cut-off rises to the answer from below, and then adds about one state, since too low costs a search."""


def sphere_cutoff(l: int, size: float, families: float) -> float:
    """Each family has a state for each zero of J_l, and the outgoing wave adds about l leaky ones.

    J_l has about (√(x² - l²) - l arccos(l/x))/π zeros below x.
    """
    cutoff = math.pi * max(size - l, 0.3 * size) / families + l + 2.0
    for _ in range(GUESS_STEPS):
        zeros = (math.sqrt(cutoff**2 - l**2) - l * math.acos(l / cutoff)) / math.pi
        cutoff += math.pi * max((size - l) / families - zeros, 0.0)
    return cutoff + GUESS_SPARE


@dataclass(frozen=True)
class UniformSphere:
    """A `Sphere` of one isotropic material."""

    material: Material
    l: int
    polarization: str
    radii = (1.0,)

    @property
    def materials(self) -> tuple[Material, ...]:
        return (self.material,)

    @cached_property
    def size_parameter(self) -> SizeParameter:
        return SizeParameter(self.materials)

    def factors(self, medium: Material) -> list[Sphere]:
        return [self]

    def equation(self, medium: Material) -> Equation:
        return Equation(secular.in_wave_number, pack(self.l, self.polarization, self.material, medium))

    def cutoff_guess(self, size: int) -> float:
        return sphere_cutoff(self.l, size, 2 + len(self.material.residues))

    def resonant_states(self, medium: Material, roots: Roots) -> States:
        l, z, mu = self.l, roots.value, self.material.mu
        eps = self.material.permittivity(roots.offset, roots.anchor)
        d_eps = self.material.slope(roots.offset, roots.anchor)
        b, b_out = self._contrast(eps, medium)
        ball, outer = self._matched(z, eps, medium)
        d_inner = -ball.self_integrals() * z * mu * (2 * eps + z * d_eps)
        d_outer = ((outer + l) * (l + 1 - outer) - (medium.index * z) ** 2) / z
        d_log_b = d_eps / eps if self.polarization == "TM" else 0
        squared_amplitude = -z / (d_inner / b - (d_outer + outer * d_log_b) / b_out)
        size = np.sqrt(abs(squared_amplitude))
        fields = self._waves(ball, squared_amplitude / size, size, 1 / (z * b))
        kind = np.full(z.size, RESONANT, np.int8)
        return States(roots.anchor, roots.offset, kind, ball.nodes, size**2 / squared_amplitude, fields, True)

    def static_states(self, medium: Material) -> States:
        """The gradient of r^l Y, normalised over all space. There is none where b has a pole at z = 0."""
        l, material = self.l, self.material
        absent = material.order_at_zero == 2 or (material.order_at_zero and self.polarization == "TM")
        zero = np.zeros(0 if absent else 1, complex)
        eps = material.permittivity(zero) if self.polarization == "TM" else zero
        b, b_out = self._contrast(eps, medium)
        squared_amplitude = 1 / ((l + 1) * (b + b_out * (l + 1) / l))
        size = np.sqrt(abs(squared_amplitude))
        curl = np.array([squared_amplitude / size, size])[:, :, None]
        fields = Waves((RegionWaves(Ball(l, zero, zero), {(self._curl_part, CURL): curl}),))
        return States(
            zero, zero, np.full(zero.size, STATIC, np.int8), zero, -(size**2) / squared_amplitude, fields, True
        )

    def pole_equation(self, medium: Material, region: int, kr: complex) -> Equation:
        return Equation(secular.in_node, np.append(pack(self.l, self.polarization, self.material, medium), kr))

    def pole_states(self, medium: Material, region: int, kr: complex, nodes: Complexes) -> PoleStates:
        return self._pole_states_of(self._pole_ball(medium, kr, nodes), medium, kr)

    def rescaled_pole_states(
        self, medium: Material, kr: complex, origin: complex, nodes: Complexes, from_lowest: bool
    ) -> PoleStates:
        """The paper's pRS II, from the nodes at the origin: each keeps its x, but the lowest in TM keeps its ε."""
        ball = self._pole_ball(medium, origin, nodes)
        nodes, rho = ball.nodes.copy(), ball.rho.copy()
        if self.polarization == "TM" and nodes.size and from_lowest:
            nodes[0] *= (kr / origin) ** 2
            rho[0] = nodes[0] * regular(self.l, np.sqrt(nodes[0]))[0]
        return self._pole_states_of(Ball(self.l, nodes, rho), medium, kr)

    def _pole_ball(self, medium: Material, kr: complex, nodes: Complexes) -> Ball:
        return self._matched(np.full(nodes.size, kr), nodes / (kr**2 * self.material.mu), medium)[0]

    def _pole_states_of(self, ball: Ball, medium: Material, kr: complex) -> PoleStates:
        z, eps = np.full(ball.nodes.size, kr), ball.nodes / (kr**2 * self.material.mu)
        curl, integral = 1 / (z * self._contrast(eps, medium)[0]), ball.self_integrals()
        electric = integral if self.polarization == "TE" else curl**2 * (self.l + 1 - ball.rho + ball.nodes * integral)
        size = abs(electric) ** -0.5  # as `PoleStates.normalised` would make it, at a part of the cost
        fields = self._waves(ball, size, size, curl)
        return PoleStates(States(z, 0 * z, np.full(z.size, POLE, np.int8), ball.nodes, 1 + 0 * z, fields, True), eps)

    @property
    def _curl_part(self) -> int:
        return ELECTRIC if self.polarization == "TM" else MAGNETIC

    def _contrast(self, eps: Complexes, medium: Material) -> tuple[Complexes, complex]:
        """b and b_out."""
        return (eps, medium.eps) if self.polarization == "TM" else (np.full_like(eps, self.material.mu), medium.mu)

    def _matched(self, z: Complexes, eps: Complexes, medium: Material) -> tuple[Ball, Complexes]:
        """The radial functions, and M, at solutions of L/b = M/b_out.

        Beside a zero of J or H the rounding of z spoils that side's ratio, so the steadier side gives both.
        """
        l, nodes, y = self.l, z * z * eps * self.material.mu, medium.index * z
        g, sigma = ratios(l, z * np.sqrt(eps * self.material.mu), y)
        b, b_out = self._contrast(eps, medium)
        rho, outer = nodes * g, sigma - l
        inner_drift = abs((rho * (2 * l + 1 - rho) - nodes) / b)
        outer_drift = (abs(sigma * (2 * l + 1 - sigma) - y * y) + abs(outer)) / abs(b_out)
        trust_outer = inner_drift > outer_drift
        rho = np.where(trust_outer, l + 1 - outer * b / b_out, rho)
        return Ball(l, nodes, rho), np.where(trust_outer, outer, (l + 1 - rho) * b_out / b)

    def _waves(self, ball: Ball, left: Complexes, right: Complexes, curl: Complexes) -> Waves:
        transverse = np.array([left, right], complex)
        amplitudes = {
            (1 - self._curl_part, TRANSVERSE): transverse[:, :, None],
            (self._curl_part, CURL): (transverse * curl * CURL_PHASE)[:, :, None],
        }
        return Waves((RegionWaves(ball, amplitudes),))
