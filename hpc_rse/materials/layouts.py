"""The layouts of Woollam, Sopra and IMD files, rewritten as plain headed tables. Every row stays on its line."""

from __future__ import annotations

import re

import numpy as np

from hpc_rse.errors import InputError
from hpc_rse.text.cells import Cut
from hpc_rse.text.headings import unit_in

_WOOLLAM_COLUMNS = {"nk": "n k", "e1e2": "eps1 eps2"}
_WOOLLAM_MODELS = {"cauchy", "genosc", "osc", "b-spline", "bspline", "sellmeier", "lorentz", "ema"}
_SOPRA_UNITS = {1: "eV", 2: "um", 3: "1/cm", 4: "nm"}
_SOPRA_ROW = re.compile(r"\s*DATA1\*\d+\*", re.IGNORECASE)


def as_table(text: str, name: str) -> str:
    """Any other text comes back as it is."""
    lines = text.split("\n")
    return "\n".join(_woollam(lines, name) or _sopra_mat(lines) or _sopra_nk(lines) or lines)


def is_imd(text: str, name: str) -> bool:
    """Its comments begin with a semicolon, and its columns are Å, n and k, whether or not a comment says so."""
    return name.lower().endswith(".nk") and text.lstrip().startswith(";")


def _woollam(lines: list[str], name: str) -> list[str]:
    """A title, the unit, and NK or E1E2."""
    for at in range(min(len(lines) - 1, 4)):
        first, second = (line.strip(' \t,;"') for line in lines[at : at + 2])
        if second.lower() in _WOOLLAM_MODELS and name.lower().endswith(".mat"):
            raise InputError(f"{name} holds a model of the kind {second}; save its optical constants as a table")
        if (columns := _WOOLLAM_COLUMNS.get(second.lower())) and (unit := unit_in(first)):
            return [*[""] * (at + 1), f"axis({unit}) {columns}", *lines[at + 2 :]]
    return []


def _sopra_mat(lines: list[str]) -> list[str]:
    """Rows of DATA1*number*nm*n*k*, among other records."""
    rows = [_SOPRA_ROW.sub("", line).replace("*", " ") if _SOPRA_ROW.match(line) else "" for line in lines]
    return ["wavelength(nm) n k", *rows[1:]] if any(rows) and not rows[0] else []


def _sopra_nk(lines: list[str]) -> list[str]:
    """The unit's code, the two ends and the number of even steps; then n and k alone."""
    rows = {at: Cut.of(line.replace(", ", " "), " ") for at, line in enumerate(lines) if line.strip()}
    (first, head), *pairs = list(rows.items()) or [(0, Cut.of("", " "))]
    if head.numbers != set(range(4)) or head.words or any(len(cut.cells) != 2 for _, cut in pairs):
        return []
    code, start, stop, steps = np.array(head.values, float)
    if code not in _SOPRA_UNITS or len(pairs) - steps not in (0, 1):
        return []
    table = [""] * len(lines)
    table[first] = f"axis({_SOPRA_UNITS[int(code)]}) n k"
    for (at, cut), place in zip(pairs, np.linspace(start, stop, len(pairs)), strict=True):
        table[at] = f"{place:.12g} {' '.join(cut.cells).replace(',', '.')}"
    return table
