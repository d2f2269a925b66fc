"""How a message names an option: as a flag to one who typed a command, and else as an argument."""

from __future__ import annotations

_is_command = False


def speak_of_flags() -> None:
    global _is_command
    _is_command = True


def option(name: str, value: object = None) -> str:
    """Such as --radius-range 0 and radius_range=0, or --force and force=True."""
    if _is_command:
        return f"--{name.replace('_', '-')}" + ("" if value is None or value is True else f" {value}")
    return name if value is None else f"{name}={value!r}"


def or_flag(name: str) -> str:
    """For after a job's key that a command has as a flag too."""
    return f" ({option(name)})" * _is_command
