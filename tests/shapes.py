"""Jobs on shapes."""

import tomllib

import hpc_rse


def nm(value):
    return [nm(one) for one in value] if isinstance(value, list) else f"{value} nm"


def body(shape, material, z=None, coating=None, **sizes):
    """Sizes are in nm, and a coating is its thickness and its material."""
    keys = {"shape": shape, "material": material, **{key: nm(value) for key, value in sizes.items()}}
    keys["center"] = keys.get("center") if z is None else [0, 0, nm(z)]
    return keys | {"coating": coating and {"thickness": nm(coating[0]), "material": coating[1]}}


def solid(shape, material, axis=None, turn=None, sides=None, **keys):
    return body(shape, material, **keys) | {"axis": axis, "turn": turn, "sides": sides}


def job(resonator, medium=1.33, basis=None, spectrum=None, **solve):
    resonator = {"bodies": resonator} if isinstance(resonator, list) else resonator
    medium = medium if isinstance(medium, dict) else {"n": medium}
    return {"resonator": resonator, "medium": medium, "basis": basis, "solve": solve or None, "spectrum": spectrum}


def example(name):
    return tomllib.loads(hpc_rse.example(name).read_text(encoding="utf-8"))


def solved(*arguments, **keys):
    return hpc_rse.run(job(*arguments, **keys))


def energies(modes):
    return modes.kr * hpc_rse.units.HBAR_C / modes.radius_nm
