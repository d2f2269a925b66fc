"""The answers of `infer` as the rows of a table, with only the digits that their uncertainties leave."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields
from typing import NamedTuple

from hpc_rse.inference.answer import Inference

NO_SOLUTION = "no solution"
DIGITS = 2
"""An uncertainty has so many significant digits, and its value ends at the same place."""
OTHER_DIGITS = 3
"""A measure of the misfit has so many."""

Row = dict[str, object]


class Answer(NamedTuple):
    """The solutions of one measurement, with the user's `others` cells. Without any, `status` says why."""

    others: Mapping[str, object]
    solutions: Sequence[Inference]
    status: str = NO_SOLUTION
    cause: str = ""

    @property
    def outcome(self) -> str:
        return self.solutions[0].status if self.solutions else self.status


def rows_of(answers: Sequence[Answer], sizes: Sequence[str]) -> list[Row]:
    """Make a row for each solution, or a blank one. The columns of the radius come under each of the names in `sizes`.

    A colloid's column appears only if some row has it. The user's own columns come first.
    """
    solved = [one for answer in answers for one in answer.solutions]
    always = [one.name for one in fields(Inference) if one.default is MISSING or one.default == 0]
    keys = [one.name for one in fields(Inference) if isinstance(one.default, float) or one.name in always]
    keys = [key for key in keys if key in always or any(not math.isnan(getattr(one, key)) for one in solved)]
    has_notes, rows = any(one.notes for one in solved) or any(answer.cause for answer in answers), []
    for count, answer in enumerate(answers):
        every = [(_cells(one, keys, len(answers) > 1), "; ".join(one.notes)) for one in answer.solutions]
        for cells, notes in every or [(dict.fromkeys(keys, ""), answer.cause)]:
            own: Row = {"row": count, "status": answer.outcome}
            own |= {key.replace("radius", size): cell for size in sizes for key, cell in cells.items()}
            own |= {"notes": notes} if has_notes else {}
            rows.append(dict(zip(_apart(list(answer.others), list(own)), answer.others.values(), strict=True)) | own)
    return rows


def _cells(solution: Inference, keys: Sequence[str], is_series: bool) -> dict[str, str]:
    """The rows of a series share the particle's errors, so their indices keep the digits in which they differ."""
    values = {key: float(getattr(solution, key)) for key in keys}
    cells = {key: _digits(value, value, OTHER_DIGITS) for key, value in values.items()}
    for key in (key for key in keys if "_uncertainty" in key):
        cells[key] = _digits(values[key], values[key], DIGITS)
        if (name := key.replace("_uncertainty", "")) in values:
            shared = solution.n_uncertainty_of_particle if is_series and name == "n" else 0.0
            cells[name] = _digits(values[name], math.sqrt(max(values[key] ** 2 - shared**2, 0)), DIGITS)
    return cells


def _digits(value: float, uncertainty: float, digits: int) -> str:
    """Write a value down to the last of so many significant digits of its uncertainty, and with at least one."""
    if not (math.isfinite(value) and 0 < abs(uncertainty) < math.inf):
        return "" if math.isnan(value) else f"{value:.7g}"
    uncertainty = float(f"{uncertainty:.{digits}g}")
    first, of_doubt = (math.floor(math.log10(abs(number or uncertainty))) for number in (value, uncertainty))
    last = min(of_doubt, first + digits - 1) - digits + 1
    return f"{round(value, -last):.{max(-last, 0)}f}" if -8 < first < 6 else f"{value:.{first - last}e}"


def _apart(headings: list[str], taken: list[str]) -> list[str]:
    """The headings of a series' own columns, with a prefix on any that the answer uses too."""
    names: list[str] = []
    for heading in headings:
        name = heading
        while name in (*taken, *names) or (name != heading and name in headings):
            name = f"input_{name}"
        names.append(name)
    return names
