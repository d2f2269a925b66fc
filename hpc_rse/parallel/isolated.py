"""Calling compiled code that may crash or never return, in a process of its own."""

from __future__ import annotations

import atexit
import ctypes
import faulthandler
import math
import os
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar, cast

from hpc_rse.errors import RseError

Answer = TypeVar("Answer")

SET_PARENT_DEATH_SIGNAL = 1


class Crashed(Exception):
    """The call raised an error that is not this package's, ended its process, or ran out of time."""


class Isolated:
    """A process that makes one call at a time, prints nothing, and must not use MPI. It ends with its parent.

    It is forked at the first call and then kept, since a process that holds large factors may be refused a fork.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._child: tuple[int, Connection] | None = None
        atexit.register(self.stop)
        if hasattr(os, "fork"):
            os.register_at_fork(after_in_child=self._forget)

    def __call__(self, function: Callable[..., Answer], *arguments: Any, seconds: float = math.inf) -> Answer:
        """The function, its arguments and its answer must pickle. It may be given fewer `seconds` than usual."""
        if not hasattr(os, "fork"):
            return function(*arguments)
        try:
            if self._child and self._child[1].poll():  # it ended while idle, as with the thread that forked it
                self.stop()
            self._child = self._child or self._start()
            pipe = self._child[1]
            pipe.send((function, arguments))
            if not pipe.poll(seconds := min(seconds, self._seconds)):
                raise Crashed(f"it had not finished after {seconds:g} s")
            outcome = pipe.recv()
        except BaseException as error:
            self.stop()
            if isinstance(error, EOFError | OSError):
                raise Crashed(getattr(error, "strerror", "") or "it crashed") from None
            raise
        if isinstance(outcome, Exception):
            raise outcome
        return cast(Answer, outcome)

    def stop(self) -> None:
        if self._child:
            (child, pipe), self._child = self._child, None
            pipe.close()
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)

    def _forget(self) -> None:
        self._child = None

    def _start(self) -> tuple[int, Connection]:
        ours, theirs = Pipe()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about threads, which the child does not need
            child = os.fork()
        if not child:
            try:
                _detach(theirs.fileno())
                self._serve(theirs)
            finally:
                os._exit(0)
        theirs.close()
        return child, ours

    def _serve(self, pipe: Connection) -> None:
        while True:
            function, arguments = pipe.recv()
            signal.alarm(int(2 * self._seconds) + 1)  # in case the parent is killed while this hangs
            try:
                outcome = function(*arguments)
            except Exception as error:
                outcome = error if isinstance(error, RseError) else Crashed(str(error) or type(error).__name__)
            signal.alarm(0)
            pipe.send(outcome)


def _detach(kept: int) -> None:
    """From the parent's signal handlers, and from its locks and other files. Their numbers stay taken."""
    faulthandler.disable()
    with suppress(AttributeError):  # only Linux has this; elsewhere the alarm ends it
        ctypes.CDLL(None).prctl(SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    for number in (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)
    nothing = os.open(os.devnull, os.O_RDWR)
    for name in set(map(int, os.listdir("/dev/fd"))) - {kept, nothing}:
        os.dup2(nothing, name)
