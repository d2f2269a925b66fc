"""CSV and text tables of n, k or ε against wavelength, energy or frequency."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from hpc_rse import units
from hpc_rse.cells import Line, lines_of, number, split
from hpc_rse.errors import InputError
from hpc_rse.materials.data import Curve, Hints, OpticalData, combine

_AXIS = r"wave ?l|wl\b|wvl|lambda|λ|energ|photon|freq|wave ?n|omega|ω|h ?[νv]\b"
_EPS = r"eps|ε|permittivity|dielectric|^e ?(1|2|r|i|re|im|'+)$|^(re|im) e$"
_IMAGINARY = r"\bim|imag|(?<!\d)2\b|''|\"|\bi$|(eps|epsilon|ε|e|n)(i|im)$"
COLUMN_CHOICES = {"n,k": ["n", "k"], "n": ["n"], "k": ["k"], "eps": ["eps1", "eps2"]}
LONGEST_NAME, LONGEST_UNITS_ROW = 60, 30
"""In characters. Longer text is a sentence that happens to mention a wavelength or a unit."""


@dataclass
class _Block:
    """The rows of numbers under one heading."""

    names: list[str] | None = None
    unit: str | None = None
    heading: str = ""
    rows: list[Line] = field(default_factory=list)


def unit_in(heading: str) -> str | None:
    """The unit in "Wavelength (nm)", "wl_um", "E/eV" or "Wavelength, µm"."""
    words = re.findall(r"[^\W\d_]+(?:/s|\^?-1|⁻¹)?|1/[^\W\d_]+", heading)
    for word in reversed(words):
        word = "um" if word.lower() == "mic" else word
        try:
            if (len(word) > 1 and word.lower() not in ("in", "at")) or (word in ("m", "Å") and len(words) > 1):
                units.unit_of(word)
                return str(word)
        except ValueError:
            continue
    return None


def _name(cell: str) -> str:
    """axis, n, k, eps1, eps2, or "" for a column that is none of these."""
    plain = unicodedata.normalize("NFKC", cell).lower().replace("′", "'").replace("’", "'")
    plain = re.sub(r"\s+", " ", re.sub(r"[_()\[\]{}<>#%:.,-]", " ", plain)).strip()
    if re.search(r"\b(err|error|std|sigma|delta|uncertainty|group|dn|dk|alpha|absorption)\b", plain):
        return ""
    if re.search(_EPS, plain):
        return "eps2" if re.search(_IMAGINARY, plain) else "eps1"
    if re.match(r"(k|κ|kappa)\b|extinction", plain):
        return "k"
    if re.search(r"^(re |im |real |imag )?n(r|i|re|im)?\b|index|^ri$", plain):
        return "k" if re.search(_IMAGINARY + r"|\bk$", plain) else "n"
    return "axis" if re.search(_AXIS, plain) or unit_in(cell) else ""


def _heading(line: Line, width: int) -> tuple[list[str], list[str]] | None:
    """The cells and names of a line that heads columns, cut in whichever way gives each column one cell."""
    text = line.text.lstrip("#%/! \t").strip()
    glued = re.sub(r",? +(?=[(\[])", "", text)
    for cells in (
        split(text),
        re.split(r" {2,}", text),
        glued.split(),
        split(text, ","),
        split(re.sub(r", (?=\S)", "_", text)),
    ):
        names = list(map(_name, cells))
        known = [name for name in names if name]
        # A heading may name columns that the first row leaves blank, if its separator is unmistakable.
        fits = len(names) == width or (len(names) > width and cells == split(text) and re.search("[;,\t]", text))
        if fits and "axis" in known and len(known) > 1 and max(map(len, cells)) < LONGEST_NAME:
            return cells, names
    return None


def _blocks(lines: list[Line]) -> list[_Block]:
    blocks: list[_Block] = []
    above: list[Line] = []
    for line in lines:
        numbers = line.numbers
        may_be_row = numbers >= 2 or (bool(blocks) and numbers == 1 and len(line.cells) == 2)
        heads = ((at, _heading(above[at], len(line.cells))) for at in reversed(range(len(above) * may_be_row)))
        found = next(((at, head) for at, head in heads if head), None)
        # Under a heading, a row may have words in it: a column of remarks, or a slip that is reported later.
        if not (may_be_row and (line.values or found or (blocks and not line.text.lstrip().startswith("#")))):
            above.append(line)
            continue
        if found:
            at, (cells, names) = found
            axes = [index for index, name in enumerate(names) if name == "axis"]
            axis = next((index for index in axes if unit_in(cells[index])), axes[0])
            names = ["" if name == "axis" and index != axis else name for index, name in enumerate(names)]
            under = [row.text for row in above[at + 1 : at + 2] if len(row.text) < LONGEST_UNITS_ROW]
            units_row = unit_in(under[0]) if under else None
            blocks.append(_Block(names, unit_in(cells[axis]) or units_row, cells[axis]))
        elif not blocks:
            headed = above and len(above[-1].cells) == len(line.cells)
            blocks.append(_Block(unit=unit_in(above[-1].cells[0]) if headed else None))
        blocks[-1].rows.append(line)
        above = []
    return blocks


def read_table(text: str, hints: Hints, source: object) -> OpticalData:
    blocks, notes = _blocks(lines_of(text, source)), []
    if not blocks:
        raise InputError(f"{source} holds no rows of numbers")
    if not hints.unit and [(b.heading.lower(), b.names) for b in blocks] == [("wl", ["axis", name]) for name in "nk"]:
        notes.append("this has the layout that refractiveindex.info exports, so wl is read in µm")
        blocks[0].unit = "um"
    gathered: dict[str, list[np.ndarray]] = defaultdict(list)
    for block in blocks:
        names, unit = _names(block, hints, source), block.unit or blocks[0].unit
        if unit and hints.unit and units.unit_of(unit) != units.unit_of(hints.unit):
            raise InputError(f"{source} gives its unit as {unit}, but the key unit says {hints.unit}; drop the key")
        if not (unit := unit or hints.unit):
            raise InputError(
                f'{source} does not give the unit of its first column; add the key unit (--unit), as in unit = "nm"'
            )
        rows = np.full((len(block.rows), len(names)), np.nan)
        for row, line in zip(rows, block.rows, strict=True):
            if len(line.cells) > len(names):
                raise InputError(
                    f"{source}, line {line.number}: it has {len(line.cells)} values for {len(names)} columns"
                )
            values = [number(cell) if name else 0.0 for cell, name in zip(line.cells, names, strict=False)]
            row[: len(values)] = [np.inf if value is None else value for value in values]
            if np.isinf(row).any() or np.isnan(row[names.index("axis")]):
                raise InputError(f"{source}, line {line.number}: {line.text.strip()[:60]!r} is not a row of numbers")
        kind, factor = units.unit_of(unit)
        axis = rows[:, names.index("axis")] * factor
        with np.errstate(divide="ignore"):
            energy = units.wavelength(axis) if kind == "length" else axis
        for name, column in zip(names, rows.T, strict=True):
            if name not in ("", "axis"):
                gathered[name].append(np.array([energy, column]))
    curves = {
        name: Curve.tabulated(both[0], both[1], f"{source}, column {name}")
        for name, both in zip(gathered, map(np.hstack, gathered.values()), strict=True)
    }
    return combine(curves, hints, source, notes=tuple(notes))


def _names(block: _Block, hints: Hints, source: object) -> list[str]:
    width = max(len(line.cells) for line in block.rows)
    if hints.columns:
        names = ["axis", *COLUMN_CHOICES[hints.columns]]
        if width > len(names) or (width < len(names) and hints.columns != "eps"):
            raise InputError(f'{source} has {width} columns, but columns = "{hints.columns}" describes {len(names)}')
        return names[:width]
    known = [name for name in block.names or () if name]
    if (
        block.names is None
        or len(set(known)) < len(known)
        or (len(known) == 2 and width == 3 and "" in block.names and block.rows[0].values)
    ):
        raise InputError(
            f'{source} does not say what each column holds; head them like "wavelength (nm), n, k", or add the key '
            'columns (--columns) for those after the first: "n,k", "n", "k" or "eps"'
        )
    return block.names
