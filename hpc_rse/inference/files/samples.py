"""The samples in a spectrometer's file, as it writes them, and the choice of one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpc_rse.arrays import Reals
from hpc_rse.errors import InputError
from hpc_rse.inference.files.signals import as_stated, is_processed

FEWEST_POINTS = 12
"""A fit has up to six unknowns, and needs as many points again to estimate the noise."""
IN_NM = (150, 3400)
"""The range of UV-visible and near-infrared spectrometers. In no other usual unit would a spectrum lie within it."""
MOST_LISTED = 24
"""A message lists so many samples, and not a whole plate."""
SAME_ABSORBANCE = 2e-3
"""Two columns whose absorbances typically differ by less than this are one measurement, rounded in two ways."""
_OF_INSTRUMENT = re.compile(r"^(?!.*(correct|subtr|minus|field)).*(?<![a-z])(dark|lamp|baseline|background)", re.I)
_ERROR = re.compile(r"(?<![a-z])(err|error|std?[. ]*dev|sd|sem|sigma|uncertainty)(?![a-z])|(?<![a-z])std$|[σ±]", re.I)
_RAW = re.compile(r"counts|intensity|^(raw|scope)\b", re.IGNORECASE)
_BEAM = re.compile(r"(?:.*: *)?(ref|reference|sample)( spectrum)?", re.IGNORECASE)
_BLANK = re.compile(r"blank|buffer|solvent|empty", re.IGNORECASE)


class Sample(NamedTuple):
    """A sample has the values `y` under the heading `signal`, at the values `x` under the heading `axis`.

    Its `names` run from its sheet to its own heading. A column that `is_spare` is a sample only if the user says so.
    `stamp` is the date and time of its measurement, if the file gives them.
    """

    names: tuple[str, ...]
    x: Reals
    y: Reals
    axis: str
    signal: str
    number: int = 0
    stamp: str = ""
    is_spare: bool = False


def names_of(samples: Sequence[Sample]) -> list[str]:
    """Return a distinct name for each sample, from the parts that not all of them share."""
    shared = set.intersection(*(set(one.names) for one in samples)) if len(samples) > 1 else set()
    names = [" ".join(dict.fromkeys(part for part in one.names if part and part not in shared)) for one in samples]
    return [
        name if name and names.count(name) == 1 else f"{name or 'sample'} #{one.number}"
        for name, one in zip(names, samples, strict=True)
    ]


def measured(samples: Sequence[Sample]) -> list[Sample]:
    """Return the samples without the errors and the raw readings that an instrument writes beside its results."""
    every = [one for one in samples if not one.is_spare]
    own = [one for one in every if not any(_OF_INSTRUMENT.search(name) or _ERROR.search(name) for name in one.names)]
    if any(is_processed(one.signal) for one in own):
        own = [one for one in own if is_processed(one.signal) or not _RAW.search(one.signal)]
        own = [one for one in own if not (_has_dark(every) and _is_beam(one))] or own
    if len(own) == 2 and _is_same(*own):
        return own[:1]
    return own or every


def _has_dark(samples: Sequence[Sample]) -> bool:
    return any("dark" in name.lower() for one in samples for name in one.names)


def _is_beam(sample: Sample) -> bool:
    """Return whether a sample is a beam's reading. A block inherits the result's units, and a column has its own."""
    beam = _BEAM.fullmatch(sample.names[-1])
    return beam is not None and (beam[1].lower() != "sample" or not is_processed(sample.signal))


def _is_same(one: Sample, other: Sample) -> bool:
    """Return whether two samples are an absorbance and its transmittance."""
    if not np.array_equal(one.x, other.x) or np.allclose(one.y, other.y, atol=SAME_ABSORBANCE, equal_nan=True):
        return False
    difference = abs(as_stated(one.y, one.signal)[0] - as_stated(other.y, other.signal)[0])
    difference = difference[np.isfinite(difference)]
    is_converted = is_processed(one.signal) and is_processed(other.signal) and one.signal != other.signal
    return is_converted and difference.size > 0 and bool(np.median(difference) < SAME_ABSORBANCE)


def chosen(samples: Sequence[Sample], column: str | None, source: str) -> Sample:
    """Return the sample that `column` names, or without it the only one. Any doubt is an error that lists them."""
    usual = [one for one in samples if not one.is_spare]
    named = usual if column is None else _named(samples, column)
    if len(named) == 1:
        return named[0]
    left = measured(named)
    if len(left) == 1 and is_processed(left[0].signal) and not _BLANK.search(" ".join(left[0].names)):
        return left[0]
    if not usual:
        raise InputError(f"{source} has only wavelengths, or values that never change; --column names the signal")
    offered = named or usual
    listed = [f"{one.number} ({name})" for one, name in zip(offered, names_of(offered), strict=True)]
    more = f" and {len(listed) - MOST_LISTED} more" * (len(listed) > MOST_LISTED)
    cause = f"has no sample {column!r}" if not named else "holds several samples"
    raise InputError(
        f"{source} {cause}; choose the signal with --column, from {', '.join(listed[:MOST_LISTED])}{more}, "
        "or fit each with --column all"
    )


def _named(samples: Sequence[Sample], column: str) -> list[Sample]:
    """Return the samples with that name, or else that number, or else with those whole words in a name."""
    wanted = column.strip()
    words = re.compile(rf"(?<![^\W_])(?<!\d[.,]){re.escape(wanted)}(?![^\W_]|[.,]\d)", re.IGNORECASE)
    usual = [one for one in samples if not one.is_spare]
    listed = dict(zip((one.number for one in usual), names_of(usual), strict=True))
    names = [(*one.names, listed.get(one.number, "")) for one in samples]
    for fits in (
        [wanted in own for own in names],
        [wanted == str(one.number) for one in samples],
        [wanted.lower() in map(str.lower, own) for own in names],
        [not wanted.isdigit() and any(map(words.search, own)) for own in names],
    ):
        if any(fits):
            return [one for one, is_named in zip(samples, fits, strict=True) if is_named]
    return []
