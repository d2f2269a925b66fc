"""What a heading in a spectrometer's file names: the wavelengths, a time, or a setting of the instrument."""

from __future__ import annotations

import re

from hpc_rse.inference.files.measurements import WAVELENGTH_HEADING
from hpc_rse.inference.files.signals import is_processed
from hpc_rse.text.cells import number
from hpc_rse.text.headings import plain, unit_in

_TIME = re.compile(r"(?:elapsed )?(?:time|t|zeit)(?: in)? ?/? ?(ms|s|sec|seconds|min|minutes|h|hr|hours)?")
_SETTING = re.compile(r"(temp|temperature|t°|pixel|pixels|index|cycle|no|nr)( ?\W.*| c| nr)?")
_AMOUNT = re.compile(r"\d[\s_-]*[pnuµμmc]?m(?![a-z])|(?-i:(?<![A-Za-z])[pnuµμm]M\b)", re.IGNORECASE)


def axis_unit(heading: str) -> str | None:
    """Return the unit in a heading of wavelengths. "10 nM", "40 nm gold" and "Absorbance (1/cm)" have none."""
    is_other = (_AMOUNT.search(heading) or is_processed(heading)) and not WAVELENGTH_HEADING.search(heading)
    return None if is_other else unit_in(heading)


def names_axis(heading: str) -> bool:
    """Return whether a heading names wavelengths, energies or the like."""
    return bool(axis_unit(heading) or WAVELENGTH_HEADING.search(heading) or plain(heading) in ("wav", "wave"))


def is_time(heading: str) -> bool:
    return not is_processed(heading) and bool(_TIME.fullmatch(plain(heading)))


def is_setting(heading: str) -> bool:
    """Return whether a heading names something that is logged beside a spectrum, such as the temperature."""
    text = plain(heading)
    return is_time(heading) or text.startswith("t° ") or bool(_SETTING.fullmatch(text) and not re.search(r"\d", text))


def label(heading: str, cell: str) -> str:
    """Return a cell as a sample's name. A number under "time (min)" gets that unit."""
    found = _TIME.fullmatch(plain(heading))
    return f"{cell} {found[1]}" if found and found[1] and cell and number(cell) is not None else cell
