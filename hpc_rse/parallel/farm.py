"""Work that the leader does alone, but for its long lists, which it farms out to the ranks that wait for it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar, copy_context
from typing import Any, NamedTuple

from hpc_rse.errors import RseError
from hpc_rse.parallel.team import ALONE, Answer, Item, Team

_WAITING = ContextVar[Team]("waiting", default=ALONE)


class _Task(NamedTuple):
    work: Callable[[Any], Any]
    items: Sequence[Any]


def led(team: Team, work: Callable[[], Answer]) -> Answer:
    """Return `team.by_leader(work)`. Meanwhile the other ranks help with each call of `farmed` in the work."""
    context = copy_context()
    context.run(_WAITING.set, team)
    while isinstance(message := team.by_leader(lambda: context.run(work)), _Task):
        with suppress(RseError):  # the leader meets it too, and may go on
            team.share(*message)
    return message


def farmed(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """Return `[work(item) for item in items]`. The work, the items and the answers must pickle."""
    team = _WAITING.get()
    return team.share(*team.broadcast(_Task(work, items)))
