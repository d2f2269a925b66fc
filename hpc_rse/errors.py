"""The errors that the package raises on purpose, each with a message for the user and an exit status."""

from __future__ import annotations

import errno
import os


class RseError(Exception):
    """The base of every error that this package raises on purpose."""

    status = 1


class InputError(RseError, ValueError):
    """The job, a file or an argument is wrong. The message names the key and the cure."""

    status = 2


class ConvergenceError(RseError, ArithmeticError):
    """A number could not be established, so none is given."""

    status = 3


class Interrupted(RseError):
    """A signal or the wall time stopped the run. Its finished work is saved, and the same call carries on."""

    status = 75


class StorageError(RseError):
    """The disk did not take what was computed."""

    status = 4

    @classmethod
    def of(cls, path: os.PathLike[str], cause: Exception) -> StorageError:
        code = getattr(cause, "errno", None)
        full = code in (errno.ENOSPC, errno.EDQUOT) or "No space left" in str(cause)
        reason = "the disk or the quota is full" if full else os.strerror(code) if code else str(cause)
        return cls(f"cannot write {path}: {reason}; mend that, and run the same command again")
