"""The mode that `near` picks in a sphere whose job leaves l or the polarization open."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice, product

import numpy as np

from hpc_rse.basis.labels import told_apart
from hpc_rse.basis.resonator import UnperturbedState
from hpc_rse.errors import ConvergenceError, InputError, RseError
from hpc_rse.geometry.sphere import auto_l
from hpc_rse.geometry.sphere.job import AUTO, SphereJob
from hpc_rse.geometry.sphere.labels import labels
from hpc_rse.geometry.sphere.listing import LEAST_Q
from hpc_rse.geometry.sphere.nearest import weights
from hpc_rse.geometry.sphere.particle import SphereParticle
from hpc_rse.geometry.sphere.resonator import Pick, SphereResonator
from hpc_rse.materials.model import Material
from hpc_rse.modes import picking
from hpc_rse.modes.names import in_words
from hpc_rse.modes.picking import Candidate
from hpc_rse.modes.spreading import Strip, nearest_first, strip_width, strips
from hpc_rse.spectra.particle import Listing
from hpc_rse.units import HBAR_C, wavelength

SMALL = 25.0
"""Below this n k R in the medium every Q is searched, since a bead of low contrast has only broad modes."""
LARGE = 1000.0
"""Above this n k R in the medium, a search of every l takes minutes."""
AROUND = 3
"""The runners-up in a named class are those of so many strips: that of `near`, and one on either side."""


def picked(
    job: SphereJob, sizes: Sequence[SphereResonator], medium_in_ev: Material, anew: bool
) -> list[list[SphereResonator] | RseError]:
    """For each of the sizes, the picked modes, each as the resonator of its class; or the error that left it none.

    Those of the first size that has any are followed, unless each size picks `anew`. It then keeps to their
    polarization. If no size has any, the first error is raised.
    """
    axes = list(product(job.basis.l or [None], job.basis.polarization or [None]))
    first: list[list[SphereResonator]] = []

    def of_size(layers: SphereResonator) -> list[SphereResonator]:
        if not first:
            first.extend([_of_size(job, layers, medium_in_ev, *axis) for axis in axes])
            return [resonator for own in first for resonator in own]
        if not anew:
            return [_followed(resonator, layers) for own in first for resonator in own]
        row = []
        for (l, polarization), own in zip(axes, first, strict=True):
            kinds = {resonator.polarization for resonator in own}
            row += _of_size(job, layers, medium_in_ev, l, kinds.pop() if len(kinds) == 1 else polarization)
        return row

    found: list[list[SphereResonator] | RseError] = []
    for layers in sizes:
        try:
            found.append(of_size(layers))
        except (InputError, ConvergenceError) as error:
            found.append(error)
    if not first and isinstance(found[0], RseError):
        raise found[0]
    return found


def picks_anew(job: SphereJob, sizes: Sequence[SphereResonator], medium_in_ev: Material) -> bool:
    """Whether the l of a whispering-gallery mode has to change with the size, for the mode to stay near."""
    if job.basis.l:
        return job.basis.l == (AUTO,)
    rings = (_is_ring(sizes[0], medium_in_ev, near.real) for near in job.solve.near)
    return not picking.stays_near(layers.radius_nm for layers in sizes) and any(rings)


def _followed(first: SphereResonator, layers: SphereResonator) -> SphereResonator:
    assert first.pick is not None
    pick = first.pick._replace(kr=first.pick.near * layers.radius_nm / HBAR_C, label="", runners_up=())
    return replace(layers.of_class(first.l, first.polarization), pick=pick)


def _of_size(
    job: SphereJob, layers: SphereResonator, medium_in_ev: Material, l: int | None, polarization: str | None
) -> list[SphereResonator]:
    """The modes of every `near`, each once. With l = "auto" the class is picked, and `count` applies within it."""
    polarizations = (polarization,) if polarization else ("mixed",) if job.is_coupled else ("TE", "TM")
    count, within = (1, job.solve.count) if l == AUTO else (job.solve.count, 1)
    rankings = []
    for near in job.solve.near:
        medium = medium_in_ev.frozen_at(near.real)
        ranked: list[Candidate] = []
        if l == AUTO or (l is None and not near.imag and _is_ring(layers, medium, near.real)):
            ranked = _fundamentals(layers, medium, near.real, polarizations, count)
        if not (ranked and (l == AUTO or picking.is_gallery(ranked[0].kr, int(ranked[0].columns["l"])))):
            ranked = _nearest(SphereParticle(layers, (l,) if l else (), polarizations), medium, near, count)
        rankings.append(ranked)
    taken: dict[int, Candidate] = {}
    nears = [near for near in job.solve.near for _ in range(count)]
    for at, one in enumerate(one for ranked in rankings for one in ranked[:count]):
        if not one.is_among(taken.values()):
            taken[at] = one
    names = told_apart(np.array([one.label for one in taken.values()]), np.array([one.kr for one in taken.values()]))
    others, resonators = tuple(picking.runners_up(rankings, list(taken.values()))), []
    for number, ((at, one), label) in enumerate(zip(taken.items(), names.tolist(), strict=True)):
        pick = Pick(nears[at], one.kr, within, number, "" if l == AUTO else label, () if number else others)
        resonators.append(replace(layers.of_class(int(one.columns["l"]), str(one.columns["polarization"])), pick=pick))
    return resonators


def others_of_class(
    resonator: SphereResonator, medium_in_ev: Material, nears: Sequence[complex], picked: Sequence[UnperturbedState]
) -> list[Candidate]:
    """The runners-up of a job that names the class. Where no window can be searched there are none."""
    particle, rankings = SphereParticle(resonator, (resonator.l,), (resonator.polarization,)), []
    for near in nears:
        with suppress(InputError, ConvergenceError):
            medium = medium_in_ev.frozen_at(near.real)
            found = (
                one
                for strip in islice(_strips(particle, medium, near), AROUND)
                for one in _within(particle, medium, near, strip)
            )
            others = [one for one in found if all(abs(one.kr - own.kr) > own.gap / 2 for own in picked)]
            rankings.append(sorted(others, key=lambda one: one.distance))
    return picking.runners_up(rankings, [])


def _is_ring(layers: SphereResonator, medium_in_ev: Material, energy: float) -> bool:
    indices = [material.frozen_at(energy).index for material in layers.materials_in_ev]
    densest = max(index.real for index in indices)
    return (
        densest * energy * layers.radius_nm / HBAR_C > picking.RING
        and densest >= auto_l.LEAST_CONTRAST * medium_in_ev.frozen_at(energy).index.real
        and all(index.imag < index.real for index in indices)
    )


def _candidate(resonator: SphereResonator, kr: complex, medium: Material) -> Candidate:
    label = in_words(str(labels(resonator.sphere, medium, np.array([kr]))[0]))
    return Candidate(kr, label, {"l": resonator.l, "polarization": resonator.polarization})


def _fundamentals(
    layers: SphereResonator, medium_in_ev: Material, energy: float, polarizations: Sequence[str], count: int
) -> list[Candidate]:
    """The fundamental whispering-gallery modes, nearest first. Those that couple TE with TM are sought uncoupled."""
    kr_per_ev, is_mixed = layers.radius_nm / HBAR_C, "mixed" in polarizations
    *materials, medium = (replace(one, pasteur=0.0, tellegen=0.0) for one in (*layers.materials_in_ev, medium_in_ev))
    medium, uncoupled = medium.rescaled(kr_per_ev), replace(layers, materials_in_ev=tuple(materials))
    found = []
    for polarization in ("TE", "TM") if is_mixed else polarizations:
        sphere = uncoupled.of_class(1, polarization).sphere
        for distance, l, kr in auto_l.fundamentals_near(sphere, medium, energy * kr_per_ev, count):
            found.append((distance, layers.of_class(l, "mixed" if is_mixed else polarization), kr))
    return [_candidate(resonator, kr, medium) for _, resonator, kr in sorted(found, key=lambda one: one[0])]


def _nearest(particle: SphereParticle, medium_in_ev: Material, near: complex, count: int) -> list[Candidate]:
    """Return the modes around `near`, nearest first. The first so many are sure to be the nearest of all."""
    if not near.real:
        raise InputError("basis: a mode with no real frequency needs its l and polarization")
    kr_per_ev = particle.radius_nm / HBAR_C
    if not particle.orders and (size := near.real * kr_per_ev * medium_in_ev.index.real) > LARGE:
        raise InputError(
            f"basis.l: missing; {particle} guides no light, and has modes up to l = {size:,.0f}, which are too many to "
            "search. Check its units, or name an l"
        )
    found: list[Candidate] = []
    for first, *beyond in nearest_first(
        _strips(particle, medium_in_ev, near), partial(_within, particle, medium_in_ev, near)
    ):
        found.append(first)
        if len(found) >= count and len(found) + len(beyond) >= count + picking.RUNNERS_UP:
            return [*found, *beyond]
    if len(found) < count:
        raise InputError(
            f"solve.near: {particle} has {len(found) or 'no'} modes that ring near {wavelength(near.real):.5g} nm; "
            "check the units and solve.count. For a mode that is wider than its frequency, give basis.l and "
            "basis.polarization"
        )
    return found


def _strips(particle: SphereParticle, medium_in_ev: Material, near: complex) -> Iterator[Strip]:
    densest = max(material.frozen_at(near.real).index.real for material in (*particle.materials, medium_in_ev))
    return strips(near.real * particle.radius_nm / HBAR_C, partial(strip_width, optical_radius=densest), 0.0, np.inf)


def _within(particle: SphereParticle, medium_in_ev: Material, near: complex, strip: Strip) -> list[Candidate]:
    kr_per_ev = particle.radius_nm / HBAR_C
    medium, target, found = medium_in_ev.rescaled(kr_per_ev), near * kr_per_ev, []
    half_q = near.real / (-4 * near.imag) if near.imag < 0 else np.inf
    min_q = min(half_q, LEAST_Q) if target.real * medium.index.real < SMALL or half_q < LEAST_Q else None
    listings = [Listing(strip.low / kr_per_ev, strip.high / kr_per_ev, medium_in_ev, min_q)]
    for resonator in particle.classes(listings):
        roots = particle.modes(resonator, listings)[0].kr
        distances = abs(roots - target) * weights(resonator.sphere, medium, roots, target)
        for kr, distance in zip(roots.tolist(), distances.tolist(), strict=True):
            if distance < np.inf:
                found.append(_candidate(resonator, kr, medium)._replace(distance=distance))
    return found
