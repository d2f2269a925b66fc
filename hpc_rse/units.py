"""Quantities as people write them, turned into nanometres and electronvolts."""

from __future__ import annotations

import cmath
import math
import re
from functools import cache
from typing import Any

from scipy import constants

from hpc_rse.errors import RseError

HBAR_C = constants.hbar * constants.c / constants.e * 1e9
"""eV nm"""

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = rf"[+-]?\s*{_REAL}(?:\s*[+-]\s*{_REAL})?(?:[ij](?![a-zA-Z]))?"
# Only a name, a ratio of names or a power -1 reaches Pint, whose parser would evaluate any expression.
_UNIT = re.compile(r"(?:[^\W\d]{1,24}|1)(?:/[^\W\d]{1,24})?|[^\W\d]{1,24}\^-1")
_SPELLINGS = {"ev": "eV", "thz": "THz", "ghz": "GHz", "hz": "Hz", "nm": "nm", "um": "um", "mev": "meV"}
_SPELLINGS |= dict.fromkeys(("ångström", "ångstrom", "angström", "angstroem", "ångströms"), "angstrom")
_OWN = {"nm": ("length", 1.0), "um": ("length", 1e3), "eV": ("energy", 1.0)}
"""Most jobs use only these, and are spared the half second that Pint takes to load."""


@cache
def _registry() -> Any:
    try:
        import pint

        return pint.UnitRegistry()
    except Exception as error:  # a fault of the installation must not pass for one of the unit
        raise RseError(f"the package pint does not work ({error!r}); try `pip install --upgrade pint`") from error


def number(text: str) -> complex:
    """A finite number such as "2.1", "0.88-0.43j" or "2 + 0.1i"."""
    if not re.fullmatch(_NUMBER, text.strip()):
        raise ValueError(f'{text!r} is not a number; write it like 2.1 or "2.1+0.05j"')
    try:
        value = complex(re.sub(r"\s", "", text).replace("i", "j"))
    except ValueError:
        raise ValueError(f"{text!r} is not a number; an imaginary part ends in j") from None
    if not cmath.isfinite(value):
        raise ValueError(f"{text!r} is too large")
    return value


@cache
def unit_of(name: str) -> tuple[str, float]:
    """("length", nanometres in one unit) or ("energy", electronvolts of photon energy in one unit).

    Hz and 1/cm count cycles, and rad/s and rad/um radians. A bare 1/s could be either, and is refused.
    """
    name = re.sub(r"(?<=[a-z])-1$", "^-1", name.replace(" ", "").replace("⁻¹", "^-1"))
    name = name.replace("µ", "u").replace("μ", "u")
    if name != "MeV":
        name = _SPELLINGS.get(name.lower(), name.lower() if len(name) > 4 and name.isalpha() else name)
    if name in _OWN:
        return _OWN[name]
    registry = _registry()
    try:
        one = registry.Quantity(1.0, name) if _UNIT.fullmatch(name) else None
    except Exception:  # Pint raises many kinds
        one = None
    if one is not None:
        if one.check("[length]"):
            return "length", float(f"{one.m_as('nm'):.15g}")
        if one.check("[energy]"):
            return "energy", float(f"{one.m_as('eV'):.15g}")
        is_angular = "radian" in str(one.to_root_units().units)
        radians = 1 if is_angular else 2 * math.pi
        if one.check("1/[length]"):
            return "energy", radians * HBAR_C * one.m_as("1/nm")
        if one.check("[frequency]") and (is_angular or "hertz" in str(one.units)):
            return "energy", radians * constants.hbar / constants.e * one.m_as("1/s")
    raise ValueError(f"{name!r} is not a unit of length, energy or frequency; use nm, um, eV, meV, THz or rad/s")


def _split(text: object, example: str) -> tuple[complex, str, float]:
    match = re.fullmatch(rf"\s*\(?({_NUMBER})\)?\s*(\S.*?)?\s*", text) if isinstance(text, str) else None
    if match and re.match(r",\d", match[2] or ""):
        raise ValueError(f"{text!r} has a comma; write decimals with a point and no thousands separator")
    if not match or not match[2]:
        raise ValueError(f'{text!r} needs a number and a unit, in quotes, such as "{example}"')
    return (number(match[1]), *unit_of(match[2]))


def length(text: object) -> float:
    """A positive length, in nm."""
    value, kind, factor = _split(text, "200 nm")
    if kind != "length" or value.imag or value.real <= 0:
        raise ValueError(f'{text!r} must be a positive length, such as "200 nm"')
    return value.real * factor


def coordinate(text: object) -> float:
    """A length of either sign, in nm. Zero needs no unit."""
    value, kind, factor = (0j, "length", 1.0) if text == 0 and text is not False else _split(text, "40 nm")
    if kind != "length" or value.imag:
        raise ValueError(f'{text!r} must be a length, such as "40 nm"')
    return value.real * factor


def energy(text: object) -> complex:
    """An energy or a frequency, as a photon energy in eV."""
    value, kind, factor = _split(text, "0.084 eV")
    if kind != "energy":
        raise ValueError(f'{text!r} must be an energy or a frequency, such as "0.084 eV"')
    return value * factor


def photon_energy(text: object) -> complex:
    """An energy, a frequency or a vacuum wavelength, as a photon energy in eV."""
    value, kind, factor = _split(text, "780 nm")
    if value.real < 0 or not value:
        raise ValueError(f'{text!r} must be positive, such as "780 nm" or "1.6-0.1j eV"')
    return value * factor if kind == "energy" else wavelength(value * factor)


def wavelength(photon: Any) -> Any:
    """nm from eV, or eV from nm."""
    return 2 * math.pi * HBAR_C / photon
