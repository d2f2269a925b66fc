"""Which columns of a table hold n, k or ε. None is guessed, and no key overrules a heading."""

from __future__ import annotations

from collections.abc import Sequence

from hpc_rse.errors import InputError
from hpc_rse.options import or_flag
from hpc_rse.text.headings import ABOUT_ANOTHER, ALTERED, quantity_of
from hpc_rse.text.table import Table

COLUMN_CHOICES = {"n,k": ["n", "k"], "n": ["n"], "k": ["k"], "eps": ["eps1", "eps2"]}
QUANTITIES = ("n", "k", "eps1", "eps2")


def places_of(table: Table, axis: int, stated: str | None, example: str, choices: Sequence[str]) -> dict[str, int]:
    """Those of the `QUANTITIES` that it has: by their headings, or as `stated` for the columns after the axis.

    A refusal shows the `example` of a heading, and those `choices` for the key columns that the headings allow.
    """
    headings = [column.heading for column in table.columns]
    names = [ABOUT_ANOTHER if at == axis else quantity_of(one.text) for at, one in enumerate(table.columns)]
    names = [name if name != ALTERED or table.has_numbers(at) else "" for at, name in enumerate(names)]
    if stated:
        return _as_stated(table, axis, stated, names)
    found = {name: [at for at, own in enumerate(names) if own == name] for name in QUANTITIES if name in names}
    found = {name: [at for at in own if headings[at] == name] or own for name, own in found.items()}
    if doubled := next((own for own in found.values() if own[1:]), None):
        both = " and ".join(repr(headings[at]) for at in doubled[:2])
        cure = f", or name the first by the key columns{or_flag('columns') * ('k' in choices)}"
        raise InputError(f"{table.source}: {both} hold the same quantity; keep one{cure}")
    could_be_half = len(names) == 3 and "" in names and table.has_numbers(names.index(""))
    if ALTERED in names and (not found.keys() & {"n", "eps1"} or (len(found) == 1 and len(names) == 3)):
        cure = '; or say columns = "n" to leave it out' * (names[axis + 1 : axis + 2] == ["n"])
        raise InputError(_not_plain(table, names.index(ALTERED)) + cure)
    if not found or (len(found) == 1 and could_be_half):
        raise InputError(
            f"{table.source} does not say what each column holds; head them like {example}, or add the key columns"
            f"{or_flag('columns') * ('k' in choices)} for those after the first: "
            + ", ".join(map('"{}"'.format, choices))
        )
    pair = QUANTITIES[:2] if "n" in found or "eps1" not in found else QUANTITIES[2:]
    return {name: own[0] for name, own in found.items() if name in pair or len(found) == 1}


def _as_stated(table: Table, axis: int, stated: str, names: list[str]) -> dict[str, int]:
    """The key may say that a column headed n holds ε, but not that one of errors or of -ε does."""
    wanted, after = COLUMN_CHOICES[stated], range(axis + 1, len(names))
    if len(after) < len(wanted) and not (stated == "eps" and after):
        raise InputError(
            f'{table.source} has {len(names)} columns, but columns = "{stated}" describes {len(wanted) + 1}'
        )
    places = dict(zip(wanted, after, strict=False))
    if wrong := [at for at in places.values() if names[at] in (ALTERED, ABOUT_ANOTHER)]:
        raise InputError(_not_plain(table, wrong[0]))
    return places


def _not_plain(table: Table, place: int) -> str:
    return f"{table.source}: the column {table.columns[place].text!r} is no plain n, k or ε; convert it to one"
