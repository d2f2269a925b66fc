"""The unknowns of a colloid, and what is known of each before any measurement."""

from __future__ import annotations

import math
from typing import NamedTuple

from hpc_rse.inference.colloids.colloid import Colloid, State
from hpc_rse.inference.size_errors import SizeErrors
from hpc_rse.materials.damping import USUAL_DAMPING
from hpc_rse.results.columns import RATIO
from hpc_rse.units import wavelength

UNKNOWN_SIZE = 0.5
"""In a known medium, the logarithm of the main size is taken to be known to about this."""
TAIL = 1.5
"""A guess may be far off: beyond so many standard deviations, its distance counts only by its logarithm."""
FARTHEST_GUESS = 4.0
"""Where spectra are cheap, the logarithm of a guessed size is sought this far to either side."""
LARGEST_COLLOID = 30
"""Spheres up to this |n| k R can be fitted as a colloid within a minute."""
UNKNOWN_SCALE = 0.2
"""That of the other sizes, which a spectrum hardly shows, is taken to be known to this."""
BOUND = 4
"""A size stays within so many standard deviations of the job's."""
USUAL_SPREAD = 0.1
"""Colloids are sold with about this spread."""
MOST_SPREAD = 0.3
"""A sample with a wider spread is a mixture."""
OF_VARIANCE = 0.015
"""The square of the spread is known to this, which puts none and 0.16 within one standard deviation."""
OF_DAMPING = 0.7
"""Kreibig's A is known to this. It runs from about 0.1 for bare rods to 2 with strongly bound ligands."""
MOST_DAMPING = 3.0
"""A line that would need a greater A is broad for another reason."""
OF_OFFSET = 0.1
"""With a reference, an offset of the index takes up what the model lacks. A ligand makes it about this."""
LARGEST_OFFSET = 0.25
"""This offset moves a gold sphere's peak by 25 nm, which no ligand does."""
THICKEST = 4.0
"""A layer is at most so many times as thick as the particle's radius. Beyond that it acts as a medium."""
FARTHEST_DOUBT = 8.0
"""A material is off by at most so many standard errors. Its table is another published one at about three."""


class Unknown(NamedTuple):
    """One field of a `State`, with its name in `words` and its bounds.

    Before the measurement it is `usual` to within the standard `deviation`. Slopes are taken over `step`. A distance
    of z deviations counts as `tail` × asinh(z / `tail`).
    """

    words: str
    usual: float
    deviation: float
    low: float
    high: float
    step: float
    tail: float = 1e9


DOUBT = Unknown("", 0.0, 1.0, -FARTHEST_DOUBT, FARTHEST_DOUBT, 0.05)
"""The amount of each doubt about the materials is an unknown too."""


def of_size(words: str, deviation: float) -> Unknown:
    """Make the unknown logarithm of a factor on a size."""
    return Unknown(words, 0.0, deviation, -BOUND * deviation, BOUND * deviation, 2e-3)


def _guessed(words: str, colloid: Colloid) -> Unknown:
    """Make the unknown of a main size that the job only guesses."""
    size = of_size(words, UNKNOWN_SIZE)._replace(tail=TAIL)
    if not colloid.is_cheap:
        return size
    phase = colloid.sensor.largest_phase(wavelength(colloid.wavelength_nm[0]))
    highest = min(max(math.log(LARGEST_COLLOID / phase), UNKNOWN_SIZE), FARTHEST_GUESS)
    return size._replace(low=-FARTHEST_GUESS, high=highest)


def unknowns_of(colloid: Colloid, errors: SizeErrors, has_reference: bool) -> tuple[State, dict[str, Unknown]]:
    """Return the job's own state, and those of its fields that are fitted."""
    sensor, job = colloid.sensor, colloid.sensor.job
    spreads = job.ensemble.spreads(job.resonator.named_axes).values()
    is_held = "spread" in job.infer.hold or (sensor.is_dark_field and not spreads)
    spread = math.hypot(*spreads) if spreads or is_held else USUAL_SPREAD
    is_stated = sensor.states_damping
    damping = (
        max(one.surface_damping for one in sensor.scan.geometry.materials.values()) if is_stated else USUAL_DAMPING
    )
    (low, high), unknowns = sensor.index_range, dict[str, Unknown]()
    if not sensor.knows_medium:
        unknowns["n"] = Unknown("the index", (low + high) / 2, math.inf, low, high, 1e-3)
    main, other = errors.stated(sensor.main_size), errors.stated(sensor.other_extent)
    if colloid.shape == RATIO:
        main, other = None, main
    is_guess = sensor.knows_medium and errors.radius_range and not colloid.layer
    words = f"the {sensor.size_names[-1]}" if colloid.shape else "the size"
    if is_guess and not main:
        unknowns["size"] = _guessed(words, colloid)
    elif deviation := main or errors.radius_range:
        unknowns["size"] = of_size(words, deviation)
    if colloid.shape and (deviation := other or (UNKNOWN_SCALE if is_guess else errors.radius_range)):
        unknowns["scale"] = of_size("the length" if sensor.size_name == "diameter" else "the diameter", deviation)
    if not is_held:
        unknowns["variance"] = Unknown(
            "the spread", min(spread, MOST_SPREAD) ** 2, OF_VARIANCE, 0, MOST_SPREAD**2, 1e-4
        )
    if colloid.is_metal and "surface_damping" not in job.infer.hold:
        most = max(MOST_DAMPING, 2 * damping)
        unknowns["damping"] = Unknown("the surface damping", damping, OF_DAMPING, 0, most, 2e-2)
    if has_reference:
        unknowns["offset"] = Unknown("", 0.0, OF_OFFSET, -LARGEST_OFFSET, LARGEST_OFFSET, 1e-3)
    if colloid.layer:
        thickness, most = sensor.scan.sizes(0)[colloid.layer], THICKEST * sensor.radius_nm
        unknowns["layer"] = Unknown("the layer", min(thickness, most), math.inf, 0, most, 1e-3 * sensor.radius_nm)
    state = State(math.nan, 0.0, 0.0, spread**2, damping * colloid.is_metal, 0.0, 0.0, ())
    return state._replace(**{field: one.usual for field, one in unknowns.items()}, doubts=()), unknowns
