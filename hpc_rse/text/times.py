"""The times that people put in names, such as "5 min", and the dates that instruments put in headers."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Sequence
from datetime import UTC

log = logging.getLogger(__name__)

_SECONDS = {
    r"ms|msec": 1e-3,
    r"s|(?i:secs?|seconds?)": 1,
    r"(?i:mins?|minutes?)|(?<=h\d\d)m|(?<=h\d)m|m(?=\d+s)": 60,
    r"h|(?i:hrs?|hours?)": 3600,
    r"(?i:days?)": 86400,
}
_UNIT = "|".join(f"({unit})" for unit in _SECONDS)
_PART = re.compile(rf"(\d+(?:[.,]\d+)?)[ _]?(?:{_UNIT})(?![^\W\d_])")
_SPAN = re.compile(rf"(?:(?<![^\W_])[tT]?|(?<=[a-z]{{2}}))(?:{_PART.pattern}[ _]?)+")
_TIME = re.compile(r"(?<![\d:])(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?( ?[AP]M\b)?", re.IGNORECASE)
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_DATE = re.compile(
    rf"(?<![\d.])(?:\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}(?![\d.])|\d\d?[- ]{_MONTH}[- ]\d{{2,4}})"
    rf"|\b{_MONTH} +\d\d?,? (?:[\d:]+ (?:\S+ )?)?\d{{4}}"
)
_ORDERS = ((False, False), (True, False), (False, True))
"""A date may have its month first, its day or its year."""


def elapsed_in(name: str) -> float:
    """Return the seconds in a name such as "t = 30 s", "run_1h30min" or "00:01:30", or else NaN."""
    if re.search(r"integration|exposure|averag", name, re.IGNORECASE):  # a setting of the instrument
        return math.nan
    if span := _SPAN.search(name):
        factors, parts = list(_SECONDS.values()), _PART.finditer(span[0])
        return sum(float(part[1].replace(",", ".")) * factors[(part.lastindex or 0) - 2] for part in parts)
    if (time := _TIME.search(name)) and time[3] and not time[4] and not _DATE.search(name):
        return 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3].replace(",", "."))
    return math.nan


def stamp_in(text: str) -> str:
    """Return the first date in a text and the time of day in its line or the next, or "" if there are none."""
    lines = text.split("\n")
    for at, line in enumerate(lines):
        if (date := _DATE.search(line)) and (time := _TIME.search(" ".join(lines[at : at + 2]))):
            day = re.sub(r"\d+:[\d:]+ (\S+ )?", "", date[0])
            return f"{day} {time[0].replace(',', '.')}"
    return ""


def since_earliest(stamps: Sequence[str]) -> list[float]:
    """Return the seconds of each stamp from the earliest. Day and month take the order that makes the series short."""
    readings = [[_clock(stamp, *order) for stamp in stamps] for order in _ORDERS]
    starts = [min((one for one in own if not math.isnan(one)), default=0) for own in readings]
    series = [[one - start for one in own] for own, start in zip(readings, starts, strict=True)]
    spans = [max((one for one in own if not math.isnan(one)), default=0) for own in series]
    if len(set(spans)) > 1:
        log.warning("the dates leave the order of day and month open, so they are read to give the shortest series")
    return series[spans.index(min(spans))]


def _clock(stamp: str, day_first: bool, year_first: bool) -> float:
    from dateutil.parser import parse

    try:
        found = parse(stamp, dayfirst=day_first and not stamp[:4].isdigit(), yearfirst=year_first)
    except (ValueError, OverflowError):
        return math.nan
    return found.replace(tzinfo=UTC).timestamp()
