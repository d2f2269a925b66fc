"""The errors that the package raises on purpose, each with a message meant for the user."""


class RseError(Exception):
    """Base class. Raised alike on every rank of a team, so one of them can report it."""


class InputError(RseError, ValueError):
    """The job, a file or an argument is wrong. The message names the key and the cure."""


class ConvergenceError(RseError, ArithmeticError):
    """A number could not be established, so none is given."""
